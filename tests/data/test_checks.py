import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.data.quality.anomalies import backlogs
from epistage.data.series import Series


def data(**columns):
    return epistage.read(pd.DataFrame(columns).rename_axis("day"))


STEADY = [99, 101] * 10


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"new_cases": [1, 2, 3], "total_cases": [1, 3, 9]},
            "on 1 date, most of all on day 2: 3 against 6",
        ),
        ({"total_recovered": [5, 9, 12, 0, 0, 0]}, "drop from 12 to 0 on day 3, for good"),
        ({"total_cases": np.cumsum(STEADY + [0] * 20)}, "Total cases stay at 2,000 from day 19"),
        ({"new_deaths": STEADY + [0] * 20}, "New deaths stay at 0 from day 20"),
        ({"active": list(range(500, 520)) + [0] * 20}, "Current cases stay at 0 from day 20"),
        (
            {"total_cases": [5, 6], "total_deaths": [1, 2], "total_recovered": [1, 7]},
            "first on day 1, by up to 3",
        ),
        (
            {"new_cases": [*STEADY, 900, *STEADY]},
            "On day 20, 900 cases were reported where about 100",
        ),
        ({"new_cases": [*STEADY, 900]}, "On day 20, 900 cases"),
        ({"new_cases": [*STEADY, -50, *STEADY]}, "revised down by 50 on day 20"),
        (
            {"new_cases": [300, 100, 100, 100, 100, 0, 0] * 4 + [300]},
            "On 8 dates, no cases were reported",
        ),
    ],
)
def test_what_looks_wrong_is_said(columns, message):
    (warning,) = data(**columns).warnings
    assert message in warning


def test_an_outbreak_that_ends_is_not_wrong():
    cases = np.random.default_rng(0).poisson(500 * np.exp(-(((np.arange(120) - 30) / 12) ** 2)))
    assert data(new_cases=cases, total_cases=cases.cumsum()).warnings == ()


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
