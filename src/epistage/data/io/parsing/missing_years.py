"""Dates with no year, followed across a year's end."""

import numpy as np
import pandas as pd

from epistage.arrays import Ints

_YEAR = 372  # twelve months of 31 days


def years_from(positions: Ints, groups: Ints) -> Ints:
    """For each row's position within its year, the years since that of the earliest row."""
    years = np.zeros(len(positions), np.int64)
    members = list(pd.Series(groups).groupby(groups).indices.values())
    for rows in members:
        years[rows] = _within_series(positions[rows])
    firsts = np.array([(years[rows] * _YEAR + positions[rows]).min() for rows in members])
    for rows, later in zip(members, _after_longest_gap(firsts), strict=True):
        years[rows] += later
    return years


def _within_series(positions: Ints) -> Ints:
    """Rows in order, oldest or newest first, may span any number of years."""
    steps = (np.diff(positions) + _YEAR // 2) % _YEAR - _YEAR // 2
    if (steps >= 0).all() or (steps <= 0).all():
        years = (positions[0] + np.cumsum([0, *steps])) // _YEAR
        return np.asarray(years - years.min())
    return _after_longest_gap(positions)


def _after_longest_gap(positions: Ints) -> Ints:
    """Rows in no order are taken to span as little of one year as they can."""
    distinct = np.unique(positions)
    gaps = np.diff(distinct, prepend=distinct[-1] - _YEAR)
    # Short months leave false gaps of a few days.
    start = distinct[gaps.argmax()] if gaps.max() > gaps[0] + 4 else distinct[0]
    return np.asarray(positions < start, np.int64)
