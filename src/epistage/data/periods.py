"""The period that each new count covers."""

import numpy as np

from epistage.arrays import Ints

_REGULAR = 0.75  # the share of gaps that must be alike for the rest to be missing values
_MONTH = range(28, 32)


def lengths(days: Ints, listed: Ints) -> Ints:
    """Infer how many days each value on `days` covers. `listed` also has days left empty."""
    gaps = np.diff(days)
    is_weekly = len(gaps) and np.mean(gaps % 7 == 0) >= _REGULAR
    # Empty cells are periods with no value, unless a weekly figure was put in a daily table.
    rows = days if is_weekly else listed
    return _between(rows)[np.searchsorted(rows, days)]


def usual(gaps: Ints) -> int:
    distinct, counts = np.unique(gaps, return_counts=True)
    return int(distinct[counts.argmax()]) if len(gaps) else 1


def _between(days: Ints) -> Ints:
    gaps = np.diff(days)
    if not len(gaps):
        return np.ones(len(days), np.int64)
    base = usual(gaps)
    if base in _MONTH and gaps.min() >= _MONTH.start:
        spans = np.minimum(gaps, _MONTH[-1])
    elif base > 1 and np.mean(gaps == base) < _REGULAR and (gaps % base).any():
        spans = gaps  # bulletins at odd intervals, each with all cases since the last
    else:
        # Reporting may turn from weekly to daily and back. Any other gap has missing values.
        weekly = np.pad(gaps == 7, 1)
        is_period = (gaps == base) | (gaps == 1) | (weekly[1:-1] & (weekly[:-2] | weekly[2:]))
        latest = np.maximum.accumulate(
            np.where(is_period, np.arange(len(gaps)), is_period.argmax())
        )
        spans = np.minimum(gaps, gaps[latest])
    return np.concatenate([spans[:1], spans])
