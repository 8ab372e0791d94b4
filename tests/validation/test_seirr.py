"""Sai et al. 2022, through the built-in studies."""

import json

import numpy as np
import pytest

from epistage.study import compared_fits, inputs, steps

import early

WHOLE = "The whole wave, in two stages"


@pytest.mark.long
def test_two_stages_fit_all_eleven_places(study):
    r2 = [
        study("wuhan").fitted_r2["One stage or two", "two stages"],
        study("provinces").fitted_r2["Shanghai 2022", "two stages"],
        *study("provinces").fitted_r2[WHOLE],
        *study("countries").fitted_r2[WHOLE],
    ]
    assert len(r2) == 11
    assert r2[0] >= 0.996
    assert min(r2) >= 0.98


def test_the_printed_wuhan_row(study):
    printed = study("wuhan").loc["The printed values"]
    assert list(printed.fitted_r2) == pytest.approx([0.965, 0.992], abs=0.0005)
    assert list(printed.peak) == pytest.approx([39_507.1] * 2, abs=0.05)
    assert set(printed.peak_date) == {"2020-02-18"}


def test_ten_days_fit_peaks_two_hundred_times_apart(study):
    fits = study("wuhan").loc["What ten days can tell"]
    small, large = fits.loc["N of 2 million"], fits.loc["N of 11 million"]
    assert small.peak == pytest.approx(12_900, abs=50)
    assert 2.5e6 < large.peak < 3e6  # on a ridge so flat that the descent never quite ends
    assert large.fitted_rmse == pytest.approx(small.fitted_rmse, rel=0.03)
    for folder in (*fits.folder, *study("wuhan").folder["A true forecast"]):
        summary = json.loads((folder / "summary.json").read_text())
        codes = [diagnostic["code"] for diagnostic in summary["diagnostics"]]
        assert "peak_undetermined" in codes
        assert ("hindsight" in codes) == (folder in set(fits.folder))


@pytest.mark.long
def test_the_simple_early_forecast_scores_as_checked(data):
    study, base = steps.load("provinces")
    part, provinces = study.parts[-1], inputs.read(study.data, base)
    settings = compared_fits.merged(study.fit, part.fit).model_dump() | early.SIMPLE
    r2 = [early.metrics(provinces, settings | {"region": name})["r2"] for name in part.regions]
    assert np.median(r2) == pytest.approx(0.76, abs=0.03)
