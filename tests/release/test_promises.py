"""The two promises: programs written for a release still work, and what it stored still opens.

Each folder here is a release, as `tests/golden.py` recorded it. These are regression tests: they
show that results have not changed, and not that they are right.
"""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from epistage.engine.solver import TOLERANCE

import golden
from support import command

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/flags.txt"))]
STORED = [release / name for release in RELEASES for name in golden.COMMANDS]
# Sentences may be reworded, and a stored study reads its own copy of the input.
NOT_PROMISED = {"findings", "warnings", "repairs", "version", "input"}


def figures(content, path=()):
    if isinstance(content, dict | list):
        for key, part in content.items() if isinstance(content, dict) else enumerate(content):
            if key not in NOT_PROMISED:
                yield from figures(part, (*path, key))
    else:
        yield path, content


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("part", golden.INTERFACE)
def test_nothing_has_left_the_interface(release, part):
    promised = (release / f"{part}.txt").read_text("utf-8").splitlines()
    assert promised
    assert set(promised) - set(golden.INTERFACE[part]()) == set()


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_study_gives_the_released_figures(stored, tmp_path):
    assert command("run", stored, "--out", tmp_path).code == 0
    tables = [path for path in stored.rglob("*.csv") if path.parent.name != "inputs"]
    assert tables
    for table in tables:
        released = pd.read_csv(table)
        now = pd.read_csv(io.StringIO(golden.thinned(tmp_path / table.relative_to(stored))))
        # A later release may add columns, but only after the released ones.
        now = now.iloc[:, : released.shape[1]]
        pd.testing.assert_frame_equal(now, released, rtol=TOLERANCE, atol=TOLERANCE, obj=table.name)
    for summary in stored.rglob("summary.json"):
        released = dict(figures(json.loads(summary.read_bytes())))
        now = dict(figures(json.loads((tmp_path / summary.relative_to(stored)).read_bytes())))
        for key, value in released.items():
            if isinstance(value, float):
                value = pytest.approx(value, rel=TOLERANCE, abs=TOLERANCE)
            assert now[key] == value, key
