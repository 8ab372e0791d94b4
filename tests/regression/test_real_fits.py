"""How well fits and their projections match real outbreaks.

These pin epistage's own results on real data: they show that nothing changed, and not that it
is right.
"""

import json

import numpy as np
import pandas as pd
import pytest

import epistage

from support import codes, command, quiet_fit

WUHAN = "china/wuhan_2020_daily.csv"
ITALY = "italy/dpc-covid19-ita-andamento-nazionale.csv"


def fitted(file, options, out):
    outcome = command("fit", file, "--out", out, *options.split())
    assert outcome.code == 0, outcome.err
    summary = json.loads((out / "summary.json").read_text())
    (region,) = summary["regions"].values()
    return region, summary["diagnostics"]


def test_wuhan_as_it_is(data, tmp_path):
    region, diagnostics = fitted(data / WUHAN, "--model seirr", tmp_path)
    assert region["metrics"]["fitted"]["active"]["n"] == 99
    assert region["metrics"]["fitted"]["active"]["r2"] > 0.9
    assert ("backlog", "2020-02-12") in [(x["code"], x["values"].get("date")) for x in diagnostics]


def test_wuhan_in_two_stages(data, tmp_path):
    options = "--model seirr --backlog 2020-02-12=12364,even --stages 2020-02-27 --to 2020-04-15"
    region, _ = fitted(data / WUHAN, options, tmp_path)
    peak = region["peaks"]["active"]
    assert region["metrics"]["fitted"]["active"]["r2"] > 0.996
    assert peak["date_low"] <= "2020-02-18" <= peak["date_high"]
    assert peak["size_low"] < 38_020 < peak["size_high"]
    assert round(pd.read_csv(tmp_path / "trajectories.csv").observed[0]) == 1030


def test_wuhans_first_ten_days_do_not_fix_the_wave(data):
    fit = quiet_fit(data / WUHAN, "seirr", end="2020-02-01")
    assert "peak_undetermined" in codes(fit)


def test_italys_first_wave(data, tmp_path):
    options = "--population 6e7 --to 2020-05-01 --stages 2020-03-10,2020-03-20"
    region, _ = fitted(data / ITALY, options, tmp_path)
    assert region["metrics"]["fitted"]["cases"]["r2"] > 0.85
    assert region["stages"][0]["r0_low"] > 2
    assert region["stages"][-1]["r0_high"] < 1


def test_five_years_of_italy_in_one_stage_is_called_a_bad_fit(data, tmp_path):
    region, _ = fitted(data / ITALY, "--model seir --stages none", tmp_path)
    assert "does not describe cases" in region["findings"][0]


def test_a_fall_in_italy_is_found_unaided(data):
    table = epistage.read(next((data / "italy").glob("dpc-covid19-ita-andamento-nazionale.csv")))
    found = quiet_fit(table, "seir", population=6e7, end="2020-06-29", until="2020-06-29").stages
    in_march = pd.to_datetime(found.start).between("2020-03-01", "2020-03-25")
    assert (found.r0.diff()[in_march] < -1).any()


@pytest.mark.long
def test_the_development_score_of_early_forecasts(study):
    fits = study("provinces").loc["Early forecasts, with discharges that rise"]
    assert (len(fits), set(fits.end), set(fits.held_out_n)) == (21, {"2020-02-03"}, {41})
    assert fits.held_out_r2.median() >= 0.85
    regions = [json.loads((f / "summary.json").read_text())["regions"] for f in fits.folder]
    held = [r["metrics"]["held_out"]["active"]["coverage_90"] for x in regions for r in x.values()]
    assert 0.80 <= np.mean(held) <= 0.97


@pytest.mark.long
def test_later_windows_forecast_italy_better(study):
    growing = study("countries").loc["Italy, in a growing window"].sort_values("end")
    assert growing.shared_rmse.is_monotonic_decreasing
