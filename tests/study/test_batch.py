import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import epistage
from epistage import progress, workers
from epistage.language.setting_names import advising
from epistage.storage.checkpoint import NAME
from epistage.study import batch

from support import command, noisy_cases, quiet_fit, quietly, sir_outbreak, waves

TABLES = ("regions.csv", "parameters.csv", "trajectories.csv", "forecast.csv", "summary.json")
SETTINGS = {"population": 1e6, "quick": True, "reports": False}
FLAGS = ("--model", "sir", "--population", "1e6", "--quick")


def regions(count):
    expected = sir_outbreak((0.3, 0.06), change=25).cases
    parts = [noisy_cases(expected, seed).assign(region=f"R{seed:02}") for seed in range(count)]
    parts += [parts[0].assign(region="quiet", new_cases=0)]
    parts += [parts[0].assign(region="too many", new_cases=parts[0].new_cases * 10_000)]
    return pd.concat(parts).reset_index()


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("batch") / "regions.csv"
    regions(40).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def expected(file):
    """With every region fitted in this process, and advice worded for the command line."""
    with pytest.MonkeyPatch.context() as patch, advising("cli"):
        patch.setenv("EPISTAGE_THREADS", "1")
        quietly(epistage.fit_regions, file, file.parent / "out", "sir", **SETTINGS)
    return tables(file.parent / "out")


def tables(folder):
    return {name: (folder / name).read_bytes() for name in TABLES}


def test_each_region_gets_the_fit_that_it_would_get_alone_and_a_bad_one_stops_nothing(tmp_path):
    regions(2).to_csv(tmp_path / "few.csv", index=False)
    options = "--model", "sir", "--population", "1e6", "--draws", 100
    outcome = command("fit", tmp_path / "few.csv", *options, "--out", tmp_path / "out")
    assert outcome.code == 0
    assert "2 of 4 regions were fitted; 1 had too few cases and 1 failed" in outcome.out
    assert "too many could not be fitted" in outcome.err
    table = pd.read_csv(tmp_path / "out/regions.csv").set_index("region")
    assert table.status[["quiet", "too many"]].tolist() == ["too few cases", "failed"]
    assert table.trend.R01 == "shrinking"
    alone = quiet_fit(tmp_path / "few.csv", "sir", region="R01", population=1e6, draws=100)
    together = pd.read_csv(tmp_path / "out/parameters.csv").query("region == 'R01'")
    assert together.estimate.tolist() == pytest.approx(alone.parameters.estimate.tolist(), rel=1e-9)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (list(summary["regions"]), len(summary["not_fitted"])) == (["R00", "R01"], 2)
    assert (tmp_path / "out/fits/2/report.html").is_file()
    assert command("run", tmp_path / "out", "--out", tmp_path / "again").code == 0
    for name in TABLES[1:4]:
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()


def test_a_slip_that_fails_every_region_is_an_error(file, tmp_path):
    outcome = command("fit", file, *FLAGS, "--set", "bta=1", "--out", tmp_path)
    assert outcome.code == 2
    assert 'Did you mean "beta"' in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_cluster_that_loses_a_worker_gives_the_same_results(file, expected, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim, killed = next(iter(cluster.workers.values())).pid, []

        def kill(task, share):
            if task.startswith("Fitting") and share > 0.25 and not killed:
                os.kill(victim, signal.SIGKILL)
                killed.append(share)

        settings = SETTINGS | {"scheduler": cluster.scheduler_address}
        with progress.watched_by(kill), advising("cli"):
            quietly(epistage.fit_regions, file, tmp_path, "sir", **settings)
        assert killed[0] < 0.5
        assert tables(tmp_path) == expected

        counts = waves(regions=3, weeks=12)
        for work in (epistage.forecast, epistage.backtest):
            here = quietly(work, counts).to_frame()
            there = quietly(work, counts, scheduler=cluster.scheduler_address).to_frame()
            pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_a_killed_batch_goes_on_where_it_stopped(file, expected, tmp_path, monkeypatch):
    # Its own processes are started at once, however fast this machine is.
    script = "from epistage import cli, workers; workers._WORTH_STARTING = 1e-9; cli.main()"
    arguments = ["fit", file, *FLAGS, "--out", tmp_path]
    environment = os.environ | {"EPISTAGE_THREADS": "2"}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], env=environment) as running:
        while len(list(tmp_path.glob(f"{NAME}/*/[0-9]*"))) < 8:
            assert running.poll() is None
            time.sleep(0.01)
        children = psutil.Process(running.pid).children()
        running.kill()
    assert len(children) >= 2
    _, alive = psutil.wait_procs(children, timeout=20)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    kept = sorted(tmp_path.glob(f"{NAME}/*/[0-9]*"))
    assert len(kept) < 40
    kept[0].write_bytes(b"damaged")

    fitted, fit = [], batch._fit_region
    monkeypatch.setenv("EPISTAGE_THREADS", "1")
    monkeypatch.setattr(batch, "_fit_region", lambda *job: fitted.append(job) or fit(*job))
    outcome = command(*arguments)
    assert f"{len(kept) - 1} of 42 regions were kept" in outcome.err
    assert len(fitted) == 42 - (len(kept) - 1)
    assert tables(tmp_path) == expected
    assert not (tmp_path / NAME).exists()


@pytest.mark.parametrize("change", [{}, {"seed": 1}, {"data": regions(2).assign(new_cases=50)}])
def test_other_data_or_settings_start_afresh(tmp_path, monkeypatch, change):
    monkeypatch.setenv("EPISTAGE_THREADS", "1")
    settings = SETTINGS | {"data": regions(2), "folder": tmp_path, "model": "sir"}

    def interrupt(task, share):
        if share > 0.5:
            raise KeyboardInterrupt

    with progress.watched_by(interrupt), pytest.raises(KeyboardInterrupt):
        epistage.fit_regions(**settings)
    with pytest.warns(epistage.EpistageWarning) as caught:
        epistage.fit_regions(**settings | change)
    assert ("batch_resumed" in [warning.message.diagnostic.code for warning in caught]) == (
        not change
    )


def test_an_address_where_nothing_answers(file, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
    outcome = command("fit", file, "--scheduler", address, "--out", tmp_path)
    assert outcome.code == 2
    assert "no scheduler answers" in outcome.err


def test_a_turn_that_the_fit_missed_is_flagged(tmp_path):
    steady = noisy_cases(sir_outbreak((0.16,), days=70).cases, dispersion=0.01)
    turned = steady.copy()
    turned.iloc[-6:] //= 2
    table = pd.concat([steady.assign(region="steady"), turned.assign(region="turned")])
    found = quietly(epistage.fit_regions, table, tmp_path, "sir", stages="none", **SETTINGS)
    assert found.status.tolist() == ["fitted", "look closer"]
    assert "the last week went the other way" in found.reason[1]


def test_a_slip_does_not_cost_an_interrupted_batch_its_regions(tmp_path, monkeypatch):
    monkeypatch.setenv("EPISTAGE_THREADS", "1")
    settings = SETTINGS | {"data": regions(2), "folder": tmp_path, "model": "sir"}
    monkeypatch.setattr(batch, "_files", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        epistage.fit_regions(**settings)
    kept = sorted(tmp_path.glob(f"{NAME}/*/*"))
    with pytest.raises(epistage.InputError, match="Check --from"):
        epistage.fit_regions(**settings, start="2030-01-01")
    assert sorted(tmp_path.glob(f"{NAME}/*/*")) == kept != []


def test_one_region_with_a_table_of_populations_is_an_ordinary_fit(file, tmp_path):
    (tmp_path / "people.csv").write_text("region,population\nR01,1234567\n")
    options = "--region", "R01", "--populations", tmp_path / "people.csv", "--quick"
    outcome = command("fit", file, *options, "--out", tmp_path / "out")
    assert "The reproduction number" in outcome.out
    assert "no one population" not in outcome.err
    assert "R01,1,N,1234567," in (tmp_path / "out/parameters.csv").read_text()


def test_a_quick_fit_draws_no_population_that_the_cases_rule_out():
    cases = noisy_cases(sir_outbreak(days=25).cases)
    fit = quiet_fit(cases, "sir", stages="none", quick=True)
    assert cases.new_cases.sum() < fit.parameters.set_index("parameter").low.N
