"""Detect artefacts of reporting in a series: backlogs, revisions, batches, gaps and stops."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epistage.arrays import Flags, Floats, Ints
from epistage.data.calendar import WEEK
from epistage.data.quality import cleaning
from epistage.data.series import Periods, Series

_NEIGHBOURS = 7
_SPIKE = 3.0  # times the highest that its neighbours would explain
_SMALLEST_BACKLOG = 30.0
_LONGEST_PAUSE, _FROZEN_DAYS = 20, 14
_BUSY = 5.0  # a day, above which chance seldom gives a zero


@dataclass(frozen=True)
class Jump:
    day: int
    reported: float
    typical: float
    """What the days around it suggest for the same period."""

    @property
    def excess(self) -> float:
        return self.reported - self.typical


def pauses(counts: Periods) -> Flags:
    """Flag the zeros that are days with no report, whose cases came with the next one."""
    values, daily = counts.values, counts.lengths == 1
    is_zero = (values == 0) & daily
    if not is_zero.any():
        return np.zeros(len(values), bool)
    index = np.arange(len(values))
    before = np.maximum.accumulate(np.where(is_zero, -1, index))
    after = np.minimum.accumulate(np.where(is_zero, len(values), index)[::-1])[::-1]
    is_inside = (
        is_zero & (before >= 0) & (after < len(values)) & (after - before <= _LONGEST_PAUSE + 1)
    )
    before, after = np.maximum(before, 0), np.minimum(after, len(values) - 1)
    is_unbroken = counts.ends[after] - counts.ends[before] == after - before
    # Both the last report and the batch, shared out over its days, must make a zero unlikely.
    is_busy = (values[before] >= _BUSY) & (values[after] >= _BUSY * (after - before))
    return np.asarray(is_inside & is_unbroken & is_busy & (values[after] > values[before] / 2))


def without_pauses(counts: Periods) -> Periods:
    is_pause = pauses(counts)
    follows = np.append(False, is_pause[:-1])
    opening = np.maximum.accumulate(np.where(follows, 0, np.arange(len(counts))))
    return Periods(counts.starts[opening], counts.ends, counts.values)[~is_pause]


def backlogs(series: Series) -> list[Jump]:
    counts = without_pauses(series.periods)
    if len(counts) < 5 or counts.values.max() < _SMALLEST_BACKLOG:
        return []
    rates = np.maximum(counts.values, 0) / counts.lengths
    around = _around(rates)
    # One neighbour may be a backlog too. But the same day of the next or last week is a habit.
    habit = np.fmax(around[:, 0], around[:, -1])
    explained = np.fmax.reduce([_second_highest(around), habit, _grown(rates)]) * counts.lengths
    is_spike = counts.values > _SPIKE * explained
    is_spike &= counts.values > explained + _SMALLEST_BACKLOG
    is_spike &= counts.values - explained > 6 * np.sqrt(explained)
    is_spike[:3] = False  # too little before them to judge by, or to spread them over
    jumps = _jumps(counts, is_spike)
    # A jump that is taken back a day or two later is a slip, and the revision puts it right.
    return [
        j for j in jumps if counts.values[(counts.ends > j.day)][:2].min(initial=0) > -j.excess / 2
    ]


def revisions(series: Series) -> list[Jump]:
    """Find the falls in a total, other than one to 0, which means that it is no longer kept."""
    counts = series.periods
    totals = series.values[1:] if series.kind == "total" else np.cumsum(series.values)
    return _jumps(counts, (counts.values < 0) & (totals > 0))


def stop(series: Series) -> Jump | None:
    """Find the day from which a busy series stays at one value, as when reporting stops.

    `typical` is the people that this concerns: those lost, or those that two weeks would bring.
    """
    values, days = series.values, series.days
    if not len(changes := np.flatnonzero(values != values[-1])):
        return None
    since = changes[-1] + 1
    day, previous, is_lasting = int(days[since]), values[since - 1], len(values) - since > 2
    if series.kind != "new" and values[-1] == 0:
        is_lost = is_lasting and previous > 0 if series.kind == "total" else previous >= 4 * _BUSY
        return Jump(day, 0, previous) if is_lost else None
    # A week of zeros is a sign, but other values may stay the same for longer.
    has_none = series.kind == "total" or values[-1] == 0
    last_report = days[since - 1] if has_none and series.kind == "new" else day
    if not is_lasting or days[-1] - last_report < (WEEK if has_none else _FROZEN_DAYS):
        return None
    if len(before := series.between(day - _FROZEN_DAYS, day).periods) < 2:
        return None
    pace = min(values[-1] / 20, _BUSY)
    if series.kind != "current":
        # Where a week's cases come on one day, the median day has none, but no week is without.
        weeks = np.bincount(before.ends > day - WEEK, before.values, 2)
        usual = max(np.median(before.values), weeks.min() / WEEK)
        pace = min(before.values[-4:].sum() / before.lengths[-4:].sum(), usual)
    return Jump(day, values[-1], pace * _FROZEN_DAYS) if pace >= _BUSY else None


def is_incomplete(counts: Periods) -> bool:
    """Say whether the last days or week are so far below those before that reports seem to lag."""
    recent = counts[counts.ends > counts.ends[-1:] - 3 * WEEK]
    is_regular = len(recent) in (3, 3 * WEEK) and (recent.lengths * len(recent) == 3 * WEEK).all()
    return bool(is_regular) and cleaning.ends_incomplete(recent.values, len(recent) // 3)


def irregular_days(counts: Periods) -> tuple[Ints, Ints, Ints]:
    """Find the days whose count is negative, covers several days, or is missing."""
    days = np.arange(counts.starts[0], counts.ends[-1]) + 1
    missing = days[np.isnan(counts.on(days))]
    return counts.ends[counts.values < 0], counts.ends[counts.lengths > 1], missing


def _grown(rates: Floats) -> Floats:
    """Extrapolate the growth just before each period, which a last period is judged against."""
    earlier = _around(rates, 11)[:, :11]
    weekly = (earlier[:, -4:].sum(axis=1) + 1) / (earlier[:, :4].sum(axis=1) + 1)
    carried = earlier[:, -7:] * np.maximum(weekly, 1)[:, None] ** (np.arange(7, 0, -1) / 7)
    steps = (earlier[:, -3:] + 1) / (earlier[:, -4:-1] + 1)
    steady = earlier[:, -1] * np.fmax.reduce(steps, axis=1) * (steps[:, 1:] > 1).all(axis=1)
    return np.asarray(np.fmax(_second_highest(carried), steady))


def _second_highest(rows: Floats) -> Floats:
    return np.sort(np.nan_to_num(rows), axis=1)[:, -2]


def _around(rates: Floats, reach: int = _NEIGHBOURS) -> Floats:
    """Gather each period's neighbours [period, neighbour], with NaN beyond the ends."""
    padded = np.pad(rates, reach, constant_values=np.nan)
    return np.delete(sliding_window_view(padded, 2 * reach + 1), reach, axis=1)


def _jumps(counts: Periods, chosen: Flags) -> list[Jump]:
    if not chosen.any():
        return []
    near = _around(np.maximum(counts.values, 0) / counts.lengths, 3)[chosen]
    odd = counts[chosen]
    ordered, known = np.sort(near, axis=1), (~np.isnan(near)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([known // 2, (known - 1) // 2]), 1).mean(axis=1)
    typical = np.nan_to_num(middle * odd.lengths).round()
    return list(map(Jump, odd.ends.tolist(), odd.values.tolist(), typical.tolist()))
