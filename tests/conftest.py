import functools
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from support import command

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"not allowed to skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["EPISTAGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("EPISTAGE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real data: set EPISTAGE_DATA to their folder")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def study(data, tmp_path_factory):
    """Runs a built-in study once, and gives its comparison by part and fit."""

    @functools.cache
    def run(name):
        out = tmp_path_factory.mktemp(name)
        outcome = command("run", name, "--out", out)
        assert outcome.code == 0, outcome.err
        table = pd.read_csv(out / "comparison.csv").set_index(["part", "fit"]).sort_index()
        return table.assign(folder=[out / folder for folder in table.folder])

    return run
