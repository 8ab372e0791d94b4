"""Dates with no year, followed across a year's end."""

import numpy as np
import pandas as pd

from epistage.arrays import Ints

_YEAR = 372  # twelve months of 31 days


def years_from(positions: Ints, groups: Ints) -> Ints:
    """Count the years since the earliest row, from each row's position within its year."""
    years = np.zeros(len(positions), np.int64)
    members = list(pd.Series(groups).groupby(groups).indices.values())
    for rows in members:
        years[rows] = _within_series(positions[rows])
    firsts = np.array([(years[rows] * _YEAR + positions[rows]).min() for rows in members])
    for rows, later in zip(members, _after_longest_gap(firsts), strict=True):
        years[rows] += later
    return years


def _within_series(positions: Ints) -> Ints:
    """Count the years of one series. Rows in order, either way, may span any number."""
    steps = (np.diff(positions) + _YEAR // 2) % _YEAR - _YEAR // 2
    if (steps >= 0).all() or (steps <= 0).all():
        years = (positions[0] + np.cumsum([0, *steps])) // _YEAR
        return np.asarray(years - years.min())
    return _after_longest_gap(positions)


def _after_longest_gap(positions: Ints) -> Ints:
    """Split rows in no order between two years, so that they span as little as they can."""
    distinct = np.unique(positions)
    gaps = np.diff(distinct, prepend=distinct[-1] - _YEAR)
    # Short months leave false gaps of a few days.
    start = distinct[gaps.argmax()] if gaps.max() > gaps[0] + 4 else distinct[0]
    return np.asarray(positions < start, np.int64)
