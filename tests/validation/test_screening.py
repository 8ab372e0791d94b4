"""The Shanghai method, and R against EpiEstim."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from epistage.analysis.assessment import assess
from epistage.inference.estimator_registry import estimate
from epistage.study import compared_fits, steps

from support import command


@pytest.mark.parametrize("name", ["ten stages", "by likelihood"])
def test_shanghai_turns_as_isolation_rises(data, name):
    setup = next(part[name] for part in compared_fits.plan(*steps.load("shanghai")) if name in part)
    found = assess(estimate(setup))
    first, turn = setup.posterior.day_zero, found.rt.turn.estimate
    assert 33 <= turn - first <= 46
    assert all(stage.r0.estimate < 1 for stage in found.stages if stage.start >= turn)
    p = [each.value.estimate for each in found.parameters if each.name == "p"]
    assert p[0] < 0.6 < p[-3] < p[-2] < p[-1]
    scores = found.metrics["fitted"]
    assert scores["positives_in_isolation"].r2 >= 0.9
    assert scores["positives_in_community"].r2 >= 0.8


@pytest.mark.long
def test_every_fit_of_the_shanghai_study_finds_the_turn(study):
    folders = set(study("shanghai").folder)
    assert len(folders) == 8
    for folder in folders:
        found = json.loads((folder / "summary.json").read_text())["regions"]["Shanghai"]
        assert "2022-04-03" <= found["turn"] <= "2022-04-16"


@pytest.mark.parametrize("method", ["parametric_si", "non_parametric_si"])
def test_rt_agrees_with_epiestim(data, method):
    folder, name = data / "outbreaks", "flu_2009_pennsylvania_school"
    chances = pd.read_csv(folder / "serial_intervals.csv").query("dataset == @name").probability
    options = ["--si-mean", 2.6, "--si-sd", 1.5]
    if method == "non_parametric_si":
        options = ["--si", ",".join(map(str, chances))]
    found = pd.read_csv(io.StringIO(command("rt", folder / f"{name}.csv", *options).out))
    expected = pd.read_csv(folder / "flu_2009_epiestim_rt_reference.csv").query("method == @method")
    assert list(found.date) == list(expected.date_end)
    columns = ["mean", "q0.025", "median", "q0.975"]
    np.testing.assert_allclose(found[columns], expected[columns], rtol=0, atol=1e-6)
