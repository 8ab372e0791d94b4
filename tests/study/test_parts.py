"""Studies with several fits, and their comparison."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epistage
from epistage.inference.schema import Settings
from epistage.study.compared_fits import merged

from support import command, noisy_cases, quiet_fit, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases)
STUDY = """
model = "sir"
data.file = "cases.csv"

[fit]
population = 1e6
end = 2021-04-10
stages = "none"
values.gamma = 0.1
method = "gaussian"

[[parts]]
title = "<b>Stages</b>"
fits."<img src=x>" = {}
fits.two.stages = [2021-03-26]
"""


@pytest.fixture(autouse=True)
def _with_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CASES.to_csv("cases.csv")
    (tmp_path / "study.toml").write_text(STUDY)


def fitted(options):
    options = f"fit cases.csv --out out --population 1e6 --method gaussian {options}"
    outcome = command(*options.split())
    assert outcome.code == 0, outcome.err
    return pd.read_csv("out/comparison.csv")


def test_the_true_model_wins_and_the_folder_runs_again(tmp_path):
    outcome = command("run", "study.toml", "--out", "a")
    assert '"two" came nearest' in outcome.out
    assert '"two" has the lowest AIC' in outcome.out
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert len(summary["regions"]["all"]["stages"]) == 1  # the first fit's
    assert summary["parts"][0]["fits"] == {"<img src=x>": "fits/1", "two": "fits/2"}
    page = (tmp_path / "a/report.html").read_text()
    assert "<img src=x>" not in page
    assert "<b>Stages" not in page

    (tmp_path / "cases.csv").unlink()
    assert command("run", "a", "--out", "b").out.replace("b/", "a/") == outcome.out
    for name in ("comparison.csv", "fits/2/forecast.csv", "study.toml"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    assert command("run", "b", "--out", "b", "--seed", 5).code == 0
    assert json.loads((tmp_path / "b/fits/2/summary.json").read_text())["seed"] == 5
    assert command("run", "a/fits/2", "--out", "b").code == 0
    assert not (tmp_path / "b/fits").exists()


def test_models_are_compared_from_the_command_line():
    table = fitted("--model sir,seir --stages 2021-03-26 --to 2021-04-10")
    assert table[["fit", "model", "shared_n"]].to_numpy().tolist() == [
        ["sir", "sir", 10],
        ["seir", "seir", 10],
    ]


def test_windows_grow_or_move_and_keep_the_stages_within_them():
    options = "--model sir --stages 2021-03-26 --to 2021-03-21 --every 12"
    growing = fitted(options)
    assert list(growing.end) == ["2021-03-21", "2021-04-02", "2021-04-14"]
    assert set(growing.start) == {"2021-03-01"}
    assert list(growing.held_out_n) == [30, 18, 6]
    assert set(growing.shared_n) == {6}
    moving = fitted(f"{options} --window 15")
    assert list(moving.start) == ["2021-03-07", "2021-03-19", "2021-03-31"]
    stages = [pd.read_csv(f"out/{folder}/parameters.csv").stage.max() for folder in moving.folder]
    assert stages == [1, 2, 1]


def test_aic_is_the_textbooks_where_priors_are_weak():
    fit = quiet_fit(CASES[:25], sir(), population=1e6, likelihood="poisson", stages="none")
    track = fit.trajectories
    textbook = 2 * 2 - 2 * stats.poisson.logpmf(track.observed, track.fitted).sum()
    found = epistage.compare_fits({"only": fit}).to_frame().aic.item()
    assert found == pytest.approx(textbook, abs=0.01)


def test_aic_allows_for_a_likelihoods_own_scale():
    """With Poisson-like errors and no memory, the two likelihoods are nearly the same density."""
    active = sir_outbreak(first=2000.0, days=30)[["active"]]
    active["active"] = np.random.default_rng(0).poisson(active.active)
    fits = {
        name: quiet_fit(active, sir(), population=1e6, likelihood=name, stages="none")
        for name in ("poisson", "correlated")
    }
    comparison = epistage.compare_fits(fits)
    assert abs(comparison.to_frame().aic.diff().iloc[1]) < 10
    assert "too little to choose by" in comparison.findings[-1]
    assert len(comparison.plot().vconcat) == 1


def test_aic_does_not_rank_fits_to_different_days():
    ends = ("2021-03-20", "2021-03-25")
    fits = {end: quiet_fit(CASES, sir(), population=1e6, end=end, stages="none") for end in ends}
    assert not any("AIC" in sentence for sentence in epistage.compare_fits(fits).findings)


def test_inner_tables_overrule_outer_ones_name_by_name():
    outer = Settings(values={"a": 1, "b": 2}, priors={"c": "normal(0, 1)"}, draws=200)
    found = merged(outer, Settings(values={"c": 3}, priors={"a": "normal(1, 1)"}))
    assert (found.values, found.priors, found.draws) == (
        {"b": 2, "c": 3},
        {"a": "normal(1, 1)"},
        200,
    )


def test_a_slip_names_its_fit(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY + "fits.three.values.bta = 1")
    outcome = command("run", "study.toml", "--out", "a")
    assert outcome.code == 2
    assert 'the fit "three"' in outcome.err
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("name", ["wuhan", "provinces", "undiscovered"])
def test_a_study_without_its_data_says_where_they_are_published(name, monkeypatch):
    monkeypatch.delenv("EPISTAGE_DATA", raising=False)
    outcome = command("run", name, "--out", "a")
    assert outcome.code == 2
    assert "_2020_daily.csv" in outcome.err
    assert "published by" in outcome.err or "published in" in outcome.err
