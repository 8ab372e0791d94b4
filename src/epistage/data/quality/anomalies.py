"""Find what is probably an artefact of reporting: backlogs, revisions and batches."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epistage.arrays import Flags, Floats
from epistage.data.series import Periods, Series

_NEIGHBOURS = 7
_SPIKE = 3.0  # times the highest that its neighbours would explain
_SMALLEST_BACKLOG = 30.0
_LONGEST_PAUSE = 20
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
    """The zeros that are days with no report, whose cases came with the next one."""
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
    found = _jumps(counts, is_spike)
    # A jump that is taken back a day or two later is a slip, and the revision puts it right.
    return [
        j for j in found if counts.values[(counts.ends > j.day)][:2].min(initial=0) > -j.excess / 2
    ]


def revisions(series: Series) -> list[Jump]:
    """Falls in a total, other than one to 0, which means that it is no longer kept."""
    counts = series.periods
    totals = series.values[1:] if series.kind == "total" else np.cumsum(series.values)
    return _jumps(counts, (counts.values < 0) & (totals > 0))


def _grown(rates: Floats) -> Floats:
    """What growth as fast as that just before would reach, with no later day to confirm it."""
    earlier = _around(rates, 11)[:, :11]
    weekly = (earlier[:, -4:].sum(axis=1) + 1) / (earlier[:, :4].sum(axis=1) + 1)
    carried = earlier[:, -7:] * np.maximum(weekly, 1)[:, None] ** (np.arange(7, 0, -1) / 7)
    steps = (earlier[:, -3:] + 1) / (earlier[:, -4:-1] + 1)
    steady = earlier[:, -1] * np.fmax.reduce(steps, axis=1) * (steps[:, 1:] > 1).all(axis=1)
    return np.asarray(np.fmax(_second_highest(carried), steady))


def _second_highest(rows: Floats) -> Floats:
    return np.sort(np.nan_to_num(rows), axis=1)[:, -2]


def _around(rates: Floats, reach: int = _NEIGHBOURS) -> Floats:
    """[period, neighbour], with NaN beyond the ends."""
    padded = np.pad(rates, reach, constant_values=np.nan)
    return np.delete(sliding_window_view(padded, 2 * reach + 1), reach, axis=1)


def _jumps(counts: Periods, chosen: Flags) -> list[Jump]:
    if not chosen.any():
        return []
    near = _around(np.maximum(counts.values, 0) / counts.lengths, 3)[chosen]
    found = counts[chosen]
    ordered, known = np.sort(near, axis=1), (~np.isnan(near)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([known // 2, (known - 1) // 2]), 1).mean(axis=1)
    typical = np.nan_to_num(middle * found.lengths).round()
    return list(map(Jump, found.ends.tolist(), found.values.tolist(), typical.tolist()))
