"""`score` reproduces the hubs' own scores."""

import numpy as np
import pandas as pd
import pytest

import epistage

from support import quietly

EUROPE = ("euro_covid_forecasts", "euro_covid_truth_weekly")
FILES = {"all": EUROPE, "all_first_release": EUROPE}
FILES["states"] = ("flusight_forecasts", "flusight_truth_weekly")


@pytest.mark.parametrize("subset", FILES)
def test_the_reference_scores(data, subset):
    forecasts, truth = (data / f"hub/{name}.csv.gz" for name in FILES[subset])
    table = pd.read_csv(forecasts, dtype={"location": str}).query("location != 'US'")
    if subset == "all_first_release":
        first = pd.read_csv(data / "hub/euro_covid_ensemble_first_release.csv.gz")
        replaced = table.model.isin(first.model) & table.forecast_date.isin(first.forecast_date)
        table = pd.concat([table[~replaced], first.drop(columns="commit")])
    ours = quietly(epistage.score, table, truth).to_frame().astype({"horizon": str})
    theirs = pd.read_csv(data / "hub/reference_scores.csv").query("subset == @subset")
    keys = ["model", "target", "horizon"]
    ours = ours.replace({"value": "admissions"}).set_index(keys)
    theirs = theirs.set_index(keys)
    assert len(theirs) == 10
    ours = ours.loc[theirs.index]
    assert list(ours["n"]) == list(theirs["n"])
    for column in ("wis", "log_wis", "cov50", "cov95", "ratio", "log_ratio"):
        last_digit = 1e-3 if "ratio" in column else 1e-4
        np.testing.assert_allclose(ours[column], theirs[column], rtol=0, atol=0.51 * last_digit)
