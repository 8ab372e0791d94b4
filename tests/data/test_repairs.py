import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.data.repairs import Backlog, automatic, derive_active, spread_backlog


def region(**columns):
    frame = pd.DataFrame(columns).rename_axis("day")
    return epistage.read(frame)._dataset.region()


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


def repaired(before, kind, last=np.inf):
    return automatic(before, [kind], ["cases"], last)


@pytest.mark.parametrize("kind", ["new", "total"])
def test_a_revision_is_absorbed_and_the_total_kept(kind):
    new = np.array([10.0, 20, 30, 40, -30, 20, 20, 20])
    before = region(**{f"{kind}_cases": new if kind == "new" else new.cumsum()})
    after, (repair,) = repaired(before, "revisions")
    found = np.array(values(after, "cases", kind))
    assert (found if kind == "new" else np.diff(found, prepend=0)).tolist() == pytest.approx(
        [*np.multiply([10, 20, 30, 40, 20], 70 / 120), 20, 20, 20]
    )
    assert repair.before.values.tolist() == values(before, "cases", kind)


@pytest.mark.parametrize("seed", range(30))
def test_any_repairs_keep_the_final_total_and_leave_no_negative_count(seed):
    rng = np.random.default_rng(seed)
    new = rng.poisson(40, 60).astype(float)
    new[rng.integers(10, 60, 2)] += 900
    new[rng.integers(10, 60, 3)] = -rng.integers(1, 100, 3)
    new[rng.integers(10, 59, 5)] = 0
    before = region(new_cases=new, total_cases=new.cumsum())
    after, _ = automatic(before, ["batches", "revisions", "backlogs"], ["cases"], np.inf)
    assert sum(values(after, "cases", "new")) == pytest.approx(new.sum())
    assert values(after, "cases", "total") == pytest.approx(
        np.cumsum(values(after, "cases", "new"))
    )
    assert min(values(after, "cases", "new")) >= 0
    assert after.find("cases", ["new"])[0].lengths.sum() == 60


def test_a_backlog_that_is_found_is_spread():
    after, (repair,) = repaired(region(new_cases=[100] * 9 + [1100] + [100] * 5), "backlogs")
    assert values(after, "cases", "new") == pytest.approx([200] * 10 + [100] * 5)
    assert "1,000 on day 9" in repair.description


def test_a_daily_column_without_the_revision_is_left_alone():
    before = region(total_cases=[50, 100, 150, 120, 170], new_cases=[None, None, None, 50, 50])
    after, _ = repaired(before, "revisions")
    assert values(after, "cases", "new") == [50, 50]
    assert (np.diff(values(after, "cases", "total")) > 0).all()


def test_weekend_zeros_join_their_batch():
    after, _ = repaired(region(new_cases=[20, 20, 0, 0, 60, 20, 1, 0, 1]), "batches")
    assert values(after, "cases", "new") == [20, 20, 60, 20, 1, 0, 1]
    assert after.series[0].lengths.tolist() == [1, 1, 3, 1, 1, 1, 1]


@pytest.mark.parametrize("kind", ["batches", "revisions", "backlogs"])
def test_nothing_after_the_last_day_is_looked_at(kind):
    before = region(new_cases=[50] * 9 + [0, 100, -20, 900, 50])
    assert repaired(before, kind)[1]
    assert repaired(before, kind, last=9) == (before, [])


def test_active_cases_end_where_recoveries_are_no_longer_kept():
    before = region(
        total_cases=[10, 20, 30, 40], total_deaths=[0, 0, 1, 1], total_recovered=[0, 5, 0, 0]
    )
    assert values(derive_active(before)[0], "active", "current") == [10, 15]
