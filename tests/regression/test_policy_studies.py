"""The built-in studies of Italy and of measures.

These pin epistage's own results on real data: they show that nothing changed, and not that it
is right.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epistage.policy.planning import best_plan
from epistage.study import steps

import plans
from support import command, quiet_fit


def run(name, out):
    outcome = command("run", name, "--out", out)
    assert outcome.code == 0, outcome.err
    return json.loads((out / "summary.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def italy(data):
    """The built-in study, with Gaussian draws as the sampler takes half a minute."""
    study, _ = steps.load("italy")
    settings = study.fit.model_dump(exclude_unset=True) | {"method": "gaussian", "draws": 200}
    return quiet_fit("italy", study.model, **settings)


def test_italys_first_wave_is_fitted_with_plausible_values(italy):
    fit = italy
    metrics = fit.metrics.set_index("series")
    assert metrics.r2.active > 0.99
    assert (metrics.weekly_r2[["cases", "deaths", "recovered"]] > 0.9).all()
    assert 2 < fit.stages.r0[0] < 3.5
    assert (fit.stages.r0[2:] < 1).all()
    values = fit.parameters.groupby("parameter").estimate.agg(["min", "max"])
    plausible = {
        "c": (1, 15),
        "q": (0.01, 0.5),
        "delta_I": (1 / 14, 1 / 2),
        "gamma_H": (1 / 60, 1 / 10),
    }
    for name, (low, high) in (plausible | {"alpha_H": (0.0005, 0.03)}).items():
        assert low < values["min"][name] <= values["max"][name] < high, name
    assert not any("bound" in warning for warning in fit.warnings)


@pytest.mark.long
def test_the_study_italy(data, tmp_path):
    run("italy", tmp_path)
    deaths = (
        pd.read_csv(tmp_path / "scenarios.csv").query("series == 'deaths'").set_index("scenario")
    )
    assert deaths.averted["No lockdown"] < deaths.averted_low["Lockdown a week later"]
    assert deaths.averted_high["Lockdown a week later"] < 0
    assert (
        deaths.averted_low[["Lockdown a week earlier", "More tracing", "Faster diagnosis"]] > 0
    ).all()


@pytest.fixture(scope="module")
def prepared(data):
    return plans.prepared()


def test_the_measures_help_a_little_on_countries_left_out(prepared):
    _, evidence = prepared
    held_out = evidence.transmission.held_out
    assert held_out.regions > 150
    assert 0 < held_out.gain.low < held_out.gain.high < 0.2
    assert evidence.economy.responses["Weekly tracker"].held_out.gain.estimate > 0
    assert list(evidence.economy.weights("United States")) == list(evidence.economy.indicators)
    # Italy's GDP was 17% to 18% lower in the second quarter of 2020 than at the end of 2019.
    spring = (pd.Timestamp("2020-05-15") - pd.Timestamp(0)).days
    gap = evidence.economy.indicators["GDP"].regions["Italy"].daily(np.array([spring]))
    assert -19 < gap[0] < -16


def test_a_real_plan_keeps_its_constraints(prepared):
    estimates, evidence = prepared
    policy = evidence.sources.policy.model_copy(update={"draws": 16, "periods": 6})
    evidence = replace(evidence, sources=replace(evidence.sources, policy=policy))
    free = best_plan.plan(estimates["Germany"], evidence)
    optimal, actual, none = free.losses.objective(0.7)
    assert optimal < actual < none
    planned = best_plan.plan(estimates["Germany"], plans.constrained(evidence, free))
    rows = list(evidence.measures)
    for point in planned.curve:
        assert not point.plan[rows.index("Close public transport")].any()
        assert point.plan[rows.index("School closing")].max() <= 1
        stands = point.plan[:, 1:] == point.plan[:, :-1]
        assert (stands[:, :-1] | stands[:, 1:]).all()
        assert stands[:, [0, -1]].all()
    assert planned.losses.are_feasible[0]
    assert planned.losses.objective(0.7)[0] > optimal


@pytest.mark.long
@pytest.mark.parametrize("region", ["Italy", "Japan"])
def test_the_best_plan_beats_every_constant_one(prepared, region):
    estimates, evidence = prepared
    free, row = plans.measured(estimates[region], evidence)
    assert row["optimal"] <= min(row["constant"], row["actual"]) + 1e-12
    _, row = plans.measured(estimates[region], plans.constrained(evidence, free))
    assert row["optimal"] <= row["constant"] + 1e-12


@pytest.mark.long
def test_the_study_policy(data, tmp_path):
    assert len(run("policy", tmp_path)["regions"]) == 5
    for _, table in pd.read_csv(tmp_path / "plans.csv").groupby("region"):
        own = table.query("weight == 0.7").set_index("plan").objective
        assert own.optimal < own.actual < own.none
        curve = table.query("plan == 'optimal'").sort_values("weight")
        assert curve.epidemic_loss.is_monotonic_decreasing
        assert curve.economic_loss.is_monotonic_increasing
