"""`forecast` for all regions, on series whose future is known."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epistage
from epistage.forecasting.statistical.schema import MEMBERS
from epistage.language import speaking
from epistage.language.phrases import people

from support import command, quietly, waves

LEVELS = [0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99]
SUNDAY = "2021-01-03"


def series(values, name="new_cases", step="D", start=SUNDAY):
    return pd.DataFrame(
        {"date": pd.date_range(start, periods=len(values), freq=step), name: values}
    )


def steady(weeks=20, mean=1000):
    return np.random.default_rng(0).poisson(mean, 7 * weeks).astype(float)


def forecast(*arguments, **settings):
    return quietly(epistage.forecast, *arguments, **settings)


def at(made, level=0.5):
    return made.to_frame().query("output_type_id == @level")["value"].to_numpy()


def warned(made):
    return {diagnostic.code: diagnostic.values for diagnostic in made.diagnostics}


def assert_sound(table):
    quantiles = table["value"].to_numpy().reshape(-1, 23)
    assert np.isfinite(quantiles).all()
    assert (quantiles >= 0).all()
    assert (np.diff(quantiles) >= 0).all()


@pytest.mark.parametrize("member", MEMBERS)
def test_every_region_and_series_in_the_hubs_layout(member):
    table = forecast(waves(3, 12), member=member).to_frame()
    assert ",".join(table) == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert len(table) == 2 * 3 * 4 * 23
    assert set(table["target"]) == {"cases", "deaths"}
    np.testing.assert_allclose(table["output_type_id"][:23], LEVELS)
    ends = table.groupby("horizon")["target_end_date"].first().astype(str).to_dict()
    assert ends == {0: "2021-04-03", 1: "2021-04-10", 2: "2021-04-17", 3: "2021-04-24"}
    assert set(table["reference_date"].astype(str)) == {"2021-04-03"}
    assert_sound(table)


@pytest.mark.parametrize("member", MEMBERS)
def test_a_steady_series_stays_steady(member):
    made = forecast(series(steady()), member=member)
    np.testing.assert_allclose(at(made), 7000, rtol=0.04)
    assert (np.diff(at(made, 0.975) - at(made, 0.025)) > 0).all()
    assert made.warnings == []


@pytest.mark.parametrize("rate", [-0.025, 0.025])
def test_long_steady_growth_is_carried_on(rate):
    expected = 3000 * np.exp(rate * (np.arange(154) - 140))
    data = series(np.round(expected[:140]))
    last, *coming = expected[133:].reshape(3, 7).sum(axis=1)
    for member in ("ensemble", "trend"):
        np.testing.assert_allclose(at(forecast(data, "2w", member=member)), coming, rtol=0.1)
    # With one region to learn from, transmission keeps to its prior, and moves back towards 1.
    carried = np.log(at(forecast(data, "2w", member="compartment")) / last) / np.log(coming / last)
    assert ((carried > 0.3) & (carried < 1)).all()


def test_the_baseline_is_a_random_walk_of_past_changes():
    weekly = series(np.tile([1000, 1100], 20), step="7D")
    made = forecast(weekly, member="baseline")
    assert (at(made) == 1100).all()
    assert list(at(made, 0.99) - 1100) == [100, 200, 300, 400]


def test_weekly_data_keep_their_weekday():
    table = forecast(series(steady(5), step="7D", start="2021-01-05")).to_frame()
    assert set(pd.to_datetime(table["target_end_date"]).dt.day_name()) == {"Tuesday"}


def test_totals_give_the_forecast_of_their_new_counts():
    new = steady()
    totals = series(np.cumsum([0, *new]), "total_cases", start="2021-01-02")
    np.testing.assert_allclose(at(forecast(totals)), at(forecast(series(new))), rtol=0.01)


def test_a_level_is_not_summed_over_the_week():
    np.testing.assert_allclose(at(forecast(series(steady(), "active"))), 1000, rtol=0.1)


def test_a_rate_is_not_rounded():
    np.testing.assert_allclose(at(forecast(series(steady() / 1e6))), 0.007, rtol=0.05)


def test_day_numbers_stay_day_numbers():
    made = forecast(pd.DataFrame({"day": range(1, 71), "new_cases": steady(10)}), "3d")
    assert list(made.to_frame()["target_end_date"].unique()) == [71, 72, 73]


def test_days_follow_the_weekday_pattern():
    pattern = [0.2, 1.6, 1.3, 1.2, 1.1, 1.0, 0.6]
    made = forecast(series(np.round(steady() * np.tile(pattern, 20))), "14d")
    np.testing.assert_allclose(at(made), 1000 * np.tile(pattern, 2), rtol=0.1)


def test_a_week_under_way_counts_the_days_reported():
    counts = steady()[:-1]
    made = forecast(series(counts))
    assert at(made, 0.01)[0] >= counts[-6:].sum()
    assert at(made)[0] == pytest.approx(counts[-6:].sum() + 1000, abs=60)


@pytest.mark.parametrize(
    ("last", "code"),
    [
        ([20_000], "backlog"),
        ([100], "incomplete_reports"),
        ([0, 0, 0], "incomplete_reports"),
        ([0, 0, 3000], None),
    ],
)
def test_an_accident_of_reporting_does_not_become_a_trend(last, code):
    counts = steady()
    counts[-len(last) :] = last
    made = forecast(series(counts))
    np.testing.assert_allclose(at(made), 7000, rtol=0.15)
    assert list(warned(made)) == ([code] if code else [])


def test_an_incomplete_last_week_does_not_become_a_fall():
    made = forecast(series([*[1000] * 35, 150], step="7D"))
    np.testing.assert_allclose(at(made), 1000, rtol=0.02)
    assert "incomplete_reports" in warned(made)


def test_a_downward_revision_is_passed_over():
    counts = steady()
    counts[-2] = -9000
    np.testing.assert_allclose(at(forecast(series(counts))), 7000, rtol=0.1)


def test_values_that_are_always_revised_are_raised():
    weeks = pd.date_range("2021-01-09", periods=40, freq="7D")
    rows = [
        {"date": week, "as_of": week + pd.Timedelta(days=days), "new_cases": count}
        for week in weeks
        for days, count in ((2, 700), (9, 1000))
    ]
    made = forecast(pd.DataFrame(rows[:-1]))
    np.testing.assert_allclose(at(made), 1000, rtol=0.05)
    assert warned(made)["revisions_expected"]["factor"] > 1


def test_zeros_and_small_counts():
    assert at(forecast(series(np.zeros(140))), 0.75).max() <= 1
    made = forecast(series(steady(60, 0.3)))
    assert (at(made, 0.025) == 0).all()
    assert ((at(made) >= 1) & (at(made) <= 3)).all()
    assert (at(made, 0.99) >= 6).all()  # the Poisson's own


def test_regions_with_no_cases_do_not_narrow_the_bands_of_one_that_has():
    busy = waves(1, 5).drop(columns="new_deaths")
    quiet = [busy.assign(region=f"Q{number}", new_cases=0) for number in range(200)]
    alone, among = (forecast(data, regions=["R0"]) for data in (busy, pd.concat([busy, *quiet])))
    widths = [np.log(at(made, 0.975) / at(made, 0.025)) for made in (alone, among)]
    assert (widths[1] > 0.8 * widths[0]).all()


def test_a_region_with_no_whole_week_is_left_out_of_weekly_data():
    weekly = series(np.full(10, 700), step="7D")
    regions = {"A": weekly, "B": weekly, "C": series([5, 6], start="2021-03-06")}
    made = forecast(pd.concat([table.assign(region=name) for name, table in regions.items()]))
    assert set(made.to_frame()["location"]) == {"A", "B"}
    assert warned(made)["no_whole_week"] == {"series": "cases", "regions": ["C"]}


def test_series_that_are_alike_in_their_shortness_share_a_warning():
    assert warned(forecast(waves(1, 2)))["short_history"] == {
        "names": ["cases", "deaths"],
        "days": 14,
    }


def test_two_weeks_give_wide_bands_and_a_warning():
    with pytest.warns(epistage.EpistageWarning) as caught:
        short = epistage.forecast(series(steady(2)))
    assert [warning.message.diagnostic for warning in caught] == short.diagnostics
    assert warned(short)["short_history"] == {"names": ["cases"], "days": 14}
    width, usual = (
        np.log(at(x, 0.975) / at(x, 0.025)) for x in (short, forecast(series(steady())))
    )
    assert (width > np.maximum(1, 1.5 * usual)).all()


def test_a_region_that_has_stopped_is_forecast_with_a_warning():
    data = waves(3, 20).query("region != 'R1' or date < '2021-04-25'")
    made = forecast(data, series=["cases"])
    assert warned(made)["series_ends_early"]["regions"] == ["R1"]
    assert "R1 (after 2021-04-24)" in made.warnings[0]
    with speaking("zh"):
        assert "R1（2021-04-24 之后）" in made.warnings[0]
    width = np.log(at(made, 0.975) / at(made, 0.025)).reshape(3, 4)
    assert width[1, 0] > 2 * width[[0, 2], 0].max()


def test_choosing_a_region_or_series_changes_nothing_in_its_forecast():
    data = waves(4, 16)
    whole = forecast(data).to_frame().query("location == 'R2' and target == 'deaths'")
    part = forecast(data, regions=["R2"], series=["deaths"]).to_frame()
    pd.testing.assert_frame_equal(part, whole.reset_index(drop=True))


def test_no_forecast_exceeds_the_population():
    rising = series(np.round(np.exp(np.arange(28) / 4))).assign(region="Isle")
    assert at(forecast(rising), 0.99).max() > 20_000
    assert at(forecast(rising, populations={"Isle": 20_000}), 0.99).max() <= 20_000


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([0, 0, 1, 7, 300, 1e9, -5, None]), max_size=60),
    st.sampled_from(["D", "7D"]),
    st.sampled_from(["1d", "10d", "12w"]),
    st.sampled_from(MEMBERS),
)
def test_any_counts_give_ordered_quantiles_or_a_plain_refusal(values, step, horizon, member):
    data = series([3, *values, 0, 2], step=step)
    try:
        assert_sound(forecast(data, horizon, member=member).to_frame())
    except epistage.InputError as error:
        problem = error.problem
    else:
        return
    assert "negative" in problem or "days apart" in problem


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--horizon", "soon"], "like 28d or 4w"),
        (["--member", "trends"], "trend"),
        (["--series", "case"], 'Did you mean "cases"'),
        (["--region", "R9"], "R9"),
        (["--to", "2020-01-01"], "nothing was known by 2020-01-01"),
        (["--reference-date", "2021-01-10"], "--to"),
        (["--populations", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options(tmp_path, options, words):
    waves(2, 6).to_csv(tmp_path / "data.csv", index=False)
    outcome = command("forecast", tmp_path / "data.csv", *options, "--out", tmp_path / "out")
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out").exists()


def test_the_folder_runs_again_and_keeps_names_as_text(tmp_path):
    names = {"R0": "<img src=x onerror=alert(1)>", "R1": "=1+1", "R2": "NA"}
    waves(3, 12).replace(names).to_csv(tmp_path / "data.csv", index=False)
    sizes = pd.DataFrame({"region": names.values(), "population": [1e6, 2e6, 3e6]})
    sizes.to_csv(tmp_path / "sizes.csv", index=False)
    first, second = tmp_path / "first", tmp_path / "second"
    options = "--populations", tmp_path / "sizes.csv", "--to", "2021-03-17", "--out", first
    assert command("forecast", tmp_path / "data.csv", *options).code == 0
    (tmp_path / "data.csv").unlink()
    assert command("run", first, "--out", second).code == 0
    assert (first / "forecast.csv").read_text() == (second / "forecast.csv").read_text()
    assert ",=1+1" not in (first / "forecast.csv").read_text()
    assert "<img src=x" not in (first / "report.html").read_text("utf-8")
    assert set(json.loads((first / "summary.json").read_text())["regions"]) == set(names.values())


def test_a_last_week_that_was_adjusted_is_also_given_as_it_was_reported():
    table = waves(1, 12)[["date", "new_cases"]]
    assert "as reported" not in quietly(epistage.forecast, table).findings[0]
    table.loc[table.index[-3], "new_cases"] *= 12
    reported = people(table.new_cases[-7:].sum())
    assert f"({reported} as reported)" in quietly(epistage.forecast, table).findings[0]


SCHOOL = [1, 2, 3, 6, 11, 19, 31, 48, 66, 76, 56, 32, 24, 13, 16, 11, 5, 7, 3, 5, 2, 3]


def daily(counts):
    return pd.DataFrame(
        {"date": pd.date_range(end="2024-11-23", periods=len(counts)), "new_cases": counts}
    )


def test_an_outbreak_that_ends_quickly_is_not_taken_for_missing_reports():
    found = quietly(epistage.forecast, daily(SCHOOL)).to_frame().query("horizon == 0")
    assert found.query("output_type_id == 0.5").value.item() < sum(SCHOOL[-7:])


def test_days_that_were_filled_in_are_warned_of_and_not_taken_as_certain():
    counts = [200] * 66 + [10, 12, 200]
    made = quietly(epistage.forecast, daily([*counts, 0]), end="2024-11-22")
    assert "incomplete_reports" in warned(made)
    week = made.to_frame().query("horizon == 0").set_index("output_type_id").value
    assert week[0.025] < sum(counts[-6:]) + 200 < 1300 < week[0.5]
