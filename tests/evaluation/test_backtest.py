"""Rolling origins: what a round may see, and how well the members do on simulated waves."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import epistage
from epistage.diagnostics import as_json
from epistage.forecasting.statistical.schema import MEMBERS
from epistage.language import speaking

from support import command, quietly, waves

ORIGIN = "2021-04-17"


def backtest(*arguments, **settings):
    return quietly(epistage.backtest, *arguments, **settings)


def published(data):
    """Each Monday gives the days to Saturday at 80%, and the next Monday gives them whole."""
    monday = data["date"] + pd.to_timedelta((5 - data["date"].dt.day_of_week) % 7 + 2, "D")
    first = data.assign(as_of=monday, **(data.filter(like="new_") * 0.8).round())
    return pd.concat([first, data.assign(as_of=monday + pd.Timedelta(days=7))], ignore_index=True)


def spoilt(data, later):
    """With other values, fractions and negative ones among them, and a new region."""
    data = data.astype({"new_cases": float, "new_deaths": float})
    changed = data[later].assign(new_cases=lambda x: 50.5 * x.new_cases, new_deaths=-3.0)
    newcomer = changed.query("region == 'R0'").assign(region="A")
    return pd.concat([data[~later], changed, newcomer], ignore_index=True)


@pytest.mark.parametrize("column", ["date", "as_of"])
@pytest.mark.parametrize("horizon", ["4w", "10d"])
def test_nothing_after_an_origin_changes_its_forecast(column, horizon):
    data, origin = waves(4, 22), ORIGIN
    if column == "as_of":
        data, origin = published(data), "2021-04-19"
    later = data[column] > origin
    rounds = {"start": origin, "end": "2021-04-26", "truth": waves(4, 22)}
    plain, other = (backtest(x, horizon, **rounds) for x in (data, spoilt(data, later)))
    for member in MEMBERS:
        one, two = (list(x.forecasts(member).groupby("reference_date")) for x in (plain, other))
        assert len(one) == len(two) == 2
        pd.testing.assert_frame_equal(one[0][1], two[0][1])
        assert list(one[1][1]["value"]) != list(two[1][1]["value"])
        # And it is what a user would have got on that day.
        then = {"reference_date": origin} if column == "as_of" else {}
        live = quietly(epistage.forecast, data[~later], horizon, member=member, **then).to_frame()
        assert list(live["value"]) == list(one[0][1]["value"])


def test_a_round_sees_the_version_of_its_day_and_is_scored_on_the_last():
    data = waves(1, 22)
    made = backtest(published(data), "1w", start="2021-04-19", end="2021-04-19", series=["cases"])
    daily = data.set_index("date")["new_cases"]
    flat = made.forecasts("baseline").query("output_type_id == 0.5")["value"].item()
    # The revisions to come are allowed for, but only by what earlier ones were.
    assert flat == pytest.approx(daily["2021-04-11":ORIGIN].sum(), rel=0.02)
    assert set(made.each["observed"]) == {daily["2021-04-18":"2021-04-24"].sum()}
    assert "no_versions" not in {d.code for d in made.diagnostics}


def test_a_withdrawn_value_is_unknown_from_then_on():
    rows = [("2021-01-01", "2021-01-02", 5), ("2021-01-02", "2021-01-03", 6)]
    rows += [("2021-01-03", "2021-01-04", 7), ("2021-01-02", "2021-01-04", None)]
    data = quietly(epistage.read, pd.DataFrame(rows, columns=["date", "as_of", "new_cases"]))
    assert list(data.to_frame()["value"]) == [5, 7]


@pytest.fixture(scope="module")
def tested():
    return backtest(waves(12, 70), every=14)


def overall(made):
    return made.to_frame().query("horizon == 'all'").set_index(["target", "model"])


def test_each_member_beats_the_baseline_with_honest_bands(tested):
    scores = overall(tested).drop("baseline", level="model")
    assert (scores["log_ratio"] < 0.97).all()
    assert scores["cov50"].between(0.4, 0.68).all()
    assert scores["cov95"].between(0.88, 0.999).all()
    assert "no_versions" in {d.code for d in tested.diagnostics}


def test_cases_help_to_forecast_deaths(tested):
    alone = backtest(waves(12, 70).drop(columns="new_cases"), every=14)
    led, unled = (overall(x).loc[("deaths", "trend"), "log_wis"] for x in (tested, alone))
    assert led < 0.7 * unled


def test_the_folder_runs_again_and_scores_the_same(tmp_path):
    published(waves(2, 14)).to_csv(tmp_path / "data.csv", index=False)
    waves(2, 14).to_csv(tmp_path / "truth.csv", index=False)
    first, second = tmp_path / "first", tmp_path / "second"
    options = "--from", "2021-03-01", "--truth", tmp_path / "truth.csv", "--out", first
    assert command("backtest", tmp_path / "data.csv", *options).code == 0
    assert command("run", first, "--out", second).code == 0
    for name in ("forecast.csv", "forecast-trend.csv", "scores.csv"):
        assert (first / name).read_text() == (second / name).read_text()
    own = pd.read_csv(first / "scores.csv").query("model == 'ensemble'")
    again = quietly(epistage.score, first, tmp_path / "truth.csv").to_frame()
    np.testing.assert_allclose(again["wis"], own["wis"], rtol=1e-5)


@pytest.fixture(scope="module")
def results():
    table = waves(2, 7)
    table.loc[table.index[-1], "new_cases"] *= 100
    data = epistage.read(table)
    forecasts = quietly(epistage.forecast, data, end="2021-02-13")
    return [data, forecasts, quietly(epistage.score, forecasts.to_frame(), data), backtest(data)]


def test_results_can_be_pickled(results):
    for result in results:
        copy = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())
        assert copy.diagnostics == result.diagnostics != ()
        with speaking("zh"):
            translated = copy.warnings
            assert translated == result.warnings
        assert translated != copy.warnings
    pd.testing.assert_frame_equal(copy.forecasts("trend"), result.forecasts("trend"))


def test_a_summary_lists_the_diagnostics_beside_their_messages(results, tmp_path):
    for number, result in enumerate(results[1:]):
        folder = result.save(tmp_path / str(number)).parent
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        assert summary["diagnostics"] == as_json(result.diagnostics)
        assert summary["warnings"] == result.warnings


def test_too_few_data_are_refused():
    with pytest.raises(epistage.InputError, match="no origin"):
        backtest(waves(1, 1))
