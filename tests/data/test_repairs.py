import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.data.repairs import Backlog, derive_active, spread_backlog
from epistage.data.series import Region


def region(**columns):
    frame = pd.DataFrame(columns).rename_axis("day")
    return Region.of(epistage.read(frame), None)


def values(found, name, kind):
    return found.find(name, [kind])[0].values.tolist()


@pytest.fixture
def backlogged():
    return region(
        total_cases=[10, 30, 60, 180, 200],
        new_cases=[10, 20, 30, 120, 20],
        total_deaths=[0, 1, 2, 3, 4],
        total_recovered=[0, 0, 8, 17, 26],
        active=[None, None, None, 160, 171],
    )


def test_active_cases_fill_only_the_days_without_their_own(backlogged):
    found, repair = derive_active(backlogged)
    assert values(found, "active", "current") == [10, 29, 50, 160, 171]
    assert "3 days" in repair.description


def test_active_cases_need_all_three_totals():
    found, repair = derive_active(region(total_cases=[1, 2], total_deaths=[0, 1]))
    assert (found.names, repair) == (["cases", "deaths"], None)


@pytest.mark.parametrize(
    ("options", "totals"),
    [
        ({"spread": "even"}, [30, 70, 120, 180, 200]),
        ({"spread": "proportional"}, [18, 54, 108, 180, 200]),
        ({"spread": "even", "since": 2}, [10, 30, 100, 180, 200]),
        ({"spread": "proportional", "since": 2}, [10, 30, 60 + 80 * 3 / 7, 180, 200]),
    ],
)
def test_a_backlog_moves_in_every_view_of_the_series(backlogged, options, totals):
    before, _ = derive_active(backlogged)
    after, repair = spread_backlog(before, Backlog(date=3, count=80, **options))
    assert values(after, "cases", "total") == pytest.approx(totals)
    assert values(after, "cases", "new") == pytest.approx(np.diff(totals, prepend=0))
    moved = np.subtract(totals, [10, 30, 60, 180, 200])
    assert values(after, "active", "current") == pytest.approx(
        np.add([10, 29, 50, 160, 171], moved)
    )
    assert values(after, "deaths", "total") == [0, 1, 2, 3, 4]
    assert repair.before in backlogged.series


@pytest.mark.parametrize("spread", ["even", "proportional"])
def test_a_backlog_keeps_the_sum_of_counts_with_missing_days(spread):
    before = region(new_cases=[10, 10, None, 10, 10, 110, 10])
    after, _ = spread_backlog(before, Backlog(date=5, count=100, spread=spread))
    assert values(after, "cases", "new") == pytest.approx([30, 30, 30, 30, 30, 10])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": 3, "count": 121}, "that day reported 120"),
        ({"date": 3, "count": -1}, "above 0"),
        ({"date": 9, "count": 1}, "no value on that day"),
        ({"date": 0, "count": 1}, "no earlier days"),
        ({"date": 3, "count": 1, "series": "case"}, 'Did you mean "cases"'),
    ],
)
def test_a_backlog_that_the_data_do_not_show_is_refused(backlogged, options, message):
    with pytest.raises(InputError, match=message):
        spread_backlog(backlogged, Backlog(**options))
