import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.data.quality.anomalies import backlogs
from epistage.data.series import Series
from epistage.language import speaking
from epistage.language.setting_names import advising

from support import quietly


def data(**columns):
    return epistage.read(pd.DataFrame(columns).rename_axis("day"))


STEADY = [99, 101] * 10


@pytest.mark.parametrize(
    ("columns", "code", "values"),
    [
        (
            {"new_cases": [1, 2, 3], "total_cases": [1, 3, 9]},
            "new_and_total_differ",
            {"date": 2, "new": 3, "rise": 6},
        ),
        (
            {"total_recovered": [5, 9, 12, 0, 0, 0]},
            "total_dropped_to_zero",
            {"date": 3, "total": 12},
        ),
        ({"total_cases": np.cumsum(STEADY + [0] * 20)}, "reporting_stopped", {"date": 19}),
        ({"new_deaths": STEADY + [0] * 20}, "reporting_stopped", {"series": "deaths", "date": 20}),
        ({"active": list(range(500, 520)) + [0] * 20}, "reporting_stopped", {"date": 20}),
        (
            {"total_cases": [5, 6], "total_deaths": [1, 2], "total_recovered": [1, 7]},
            "outcomes_exceed_cases",
            {"date": 1, "most": 3},
        ),
        (
            {"new_cases": [*STEADY, 900, *STEADY]},
            "backlog",
            {"date": 20, "reported": 900, "typical": 100},
        ),
        ({"new_cases": STEADY + [0] * 7}, "reporting_stopped", {"date": 20, "value": 0}),
        ({"new_cases": [*STEADY, 90, 60, 10]}, "incomplete_reports", {"date": 22}),
        ({"new_cases": STEADY + [0] * 5}, "incomplete_reports", {"date": 24}),
        ({"new_cases": [*STEADY, 900]}, "backlog", {"date": 20, "reported": 900}),
        ({"new_cases": [*STEADY, -50, *STEADY]}, "revised_down", {"dates": [20], "largest": 50}),
        (
            {"new_cases": [300, 100, 100, 100, 100, 0, 0] * 4 + [300]},
            "batch_reporting",
            {"days": 8},
        ),
    ],
)
def test_what_looks_wrong_is_said(columns, code, values):
    (diagnostic,) = data(**columns).diagnostics
    assert (diagnostic.code, diagnostic.region) == (code, "all")
    assert values.items() <= diagnostic.values.items()


def test_a_warning_is_worded_when_it_is_asked_for():
    read = data(new_cases=[*STEADY, 900])
    assert 'repairs="backlogs"' in read.warnings[0]
    with advising("cli"):
        assert read.warnings[0].endswith("use --repair backlogs, or --backlog 20=COUNT.")
    with advising("app"), speaking("zh"):
        assert read.warnings[0].startswith("第 20 天")
        assert "backlog" not in read.warnings[0]


def test_an_outbreak_that_ends_is_not_wrong():
    cases = np.random.default_rng(0).poisson(500 * np.exp(-(((np.arange(120) - 30) / 12) ** 2)))
    assert data(new_cases=cases, total_cases=cases.cumsum()).warnings == ()


def test_a_fast_fall_to_nothing_is_not_taken_for_missing_reports():
    jiangsu = [35, 33, 31, 29, 27, 24, 28, 23, 25, 26, 27, 23, 27, 23, 11, 13, 9, 3, 2, *[0] * 9]
    for days in range(10, len(jiangsu) + 1):
        assert data(new_cases=jiangsu[:days]).diagnostics == []


def test_a_stop_is_found_where_a_weeks_cases_come_on_one_day():
    codes = {d.code for d in data(new_cases=[0, 0, 0, 0, 0, 0, 700] * 6 + [0] * 14).diagnostics}
    assert "reporting_stopped" in codes


def test_many_regions_give_their_largest_findings_and_a_count_of_the_rest():
    tables = {f"R{n}": pd.DataFrame({"new_cases": [*STEADY, 900 + n]}) for n in range(15)}
    *listed, rest = epistage.read(pd.concat(tables, names=["region", "day"])).diagnostics
    assert [d.region for d in listed] == [f"R{n}" for n in range(14, 2, -1)]
    assert listed[0].message.startswith("R14: ")
    assert (rest.code, rest.values) == ("more_not_listed", {"count": 3})


@pytest.mark.parametrize(
    ("last", "code"),
    [([0] * 9, "reporting_stopped"), ([90, 60, 10], "incomplete_reports"), ([2000], "backlog")],
)
def test_every_command_gives_an_artefact_the_same_code(last, code):
    read = data(new_cases=STEADY * 4 + last)
    with pytest.warns(epistage.EpistageWarning) as caught:
        epistage.rt(read, si_mean=4, si_sd=2)
    of_rt = [warning.message.diagnostic for warning in caught]
    for diagnostics in (read.diagnostics, quietly(epistage.forecast, read).diagnostics, of_rt):
        assert code in {d.code for d in diagnostics}
    assert not any("repair" in d.message or "`end`" in d.message for d in of_rt)


def test_rt_says_how_the_series_that_it_uses_was_read_and_filled_in():
    days = {"day": [1, 2, 3, *range(5, 22)], "daily new cases": [-3, *STEADY[1:]]}
    table = pd.DataFrame(days | {"deaths": np.arange(20), "tests": "5 (1)"})
    with pytest.warns(epistage.EpistageWarning) as caught:
        epistage.rt(table.assign(reported=[True] * 19 + [False]), si_mean=4, si_sd=2)
    values = {w.message.diagnostic.code: w.message.diagnostic.values for w in caught}
    assert values.keys() == {"unreported_rows", "negative_values_zeroed", "missing_days_filled"}
    assert values["missing_days_filled"] == {"series": "cases", "dates": [4]}


def counts(values, step=1):
    days = step * np.arange(len(values))
    return Series("cases", "new", days, np.array(values, float), np.full(len(days), step))


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("factor", [1.1, 1.5, 2, 3, 5, 10])
def test_exponential_growth_is_no_backlog_wherever_the_data_end(factor, step):
    curve = np.round(2 * factor ** np.arange(12))
    for end in range(1, 13):
        assert backlogs(counts(curve[:end], step)) == []
    assert backlogs(counts([*curve, *curve[-2::-1]], step)) == []


def test_noisy_growth_is_seldom_a_backlog_and_a_real_one_is_found():
    rng, false, found = np.random.default_rng(0), [], []
    for _ in range(500):
        days = rng.integers(15, 40)
        pattern = np.resize([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5], days)
        mean = 3 * np.exp(rng.uniform(0.05, 0.35) * np.arange(days)) * pattern
        values = rng.negative_binomial(10, 10 / (10 + mean))
        false.append(bool(backlogs(counts(values))))
        values[days - 3] += 10 * mean[-1] + 50
        found.append(days - 3 in [jump.day for jump in backlogs(counts(values))])
    assert np.mean(false) <= 0.01
    assert np.mean(found) >= 0.97


def test_a_weekly_figure_beside_daily_ones():
    daily = data(total_cases=np.arange(15) ** 2)
    weekly = epistage.read(pd.DataFrame({"day": [7, 14, 21], "new_cases": [49, 150, 9]}))
    table = daily.compare(weekly)
    assert table[["date", "first", "second", "difference"]].to_numpy().tolist() == [
        [7, 49, 49, 0],
        [14, 147, 150, 3],
    ]
    with pytest.raises(InputError, match='no region and period of "deaths"'):
        daily.compare(weekly, "deaths")


def test_regions_are_matched_by_their_codes(load):
    first = load(
        "date,country,iso_code,total_cases\n2020-01-23,Italy,ITA,1\n2020-01-23,Korea,KOR,2\n"
    )
    second = load(
        "date,country,iso_code,total_cases\n2020-01-23,Italia,ITA,4\n2020-01-23,Peru,PER,2\n"
    )
    assert first.compare(second)[["region", "difference"]].to_numpy().tolist() == [["Italy", 3]]


def test_countries_that_are_sums_are_compared_in_the_same_order_every_time(load):
    rows = "".join(f"{part},{country},0,0,1,2\n" for country in "ABCDEFGH" for part in "xy")
    found = load("Province/State,Country/Region,Lat,Long,1/22/20,1/23/20\n" + rows, "confirmed.csv")
    assert found.compare(found)["region"].unique().tolist()[-8:] == list("ABCDEFGH")
