"""One series in all regions, as a table of days."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.data import periods
from epistage.data.calendar import WEEK
from epistage.data.series import Series

_MOST_WEEKS, _FEWEST_WEEKS = 260, 30
_MOST_REGION_WEEKS = 200_000
_TYPICAL_WEEK = 300.0  # values that are not whole numbers are treated like counts of this size


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    is_count: bool
    """False for a level, such as the patients in hospital."""
    cadence: int
    """The usual days between reports."""
    regions: tuple[str, ...]
    last_days: Ints
    daily: Floats
    """[region, day], in whole weeks. Each row ends on its own last day, and NaN is unknown."""
    unit: float
    """What 1 in `daily` stands for."""
    is_whole: bool

    @classmethod
    def of(cls, series: Mapping[str, Series]) -> "Panel":
        """Make a panel from each region's series of one name."""
        first = next(iter(series.values()))
        last_days = np.array([s.days[-1] for s in series.values()])
        span = max(int(s.days[-1] - s.periods.starts[0]) for s in series.values())
        weeks = np.clip(_MOST_REGION_WEEKS // len(series), _FEWEST_WEEKS, _MOST_WEEKS)
        width = WEEK * min(int(weeks), span // WEEK + 1)
        daily = np.array([by_day(s, width) for s in series.values()])
        is_count = first.kind != "current"
        is_whole = all((s.values % 1 == 0).all() for s in series.values())
        unit = 1.0
        if not is_whole and (daily > 0).any():
            unit = float(np.median(daily[daily > 0])) * (WEEK if is_count else 1) / _TYPICAL_WEEK
        cadence = periods.usual(np.array([s.cadence for s in series.values()]))
        return cls(
            first.name, is_count, cadence, tuple(series), last_days, daily / unit, unit, is_whole
        )

    @property
    def lags(self) -> Ints:
        """The days by which each region's data end before the latest."""
        return np.asarray(self.last_days.max() - self.last_days)

    @property
    def has_whole_week(self) -> Flags:
        return np.asarray(np.isfinite(self.weekly(self.daily)).any(axis=1))

    def weekly(self, daily: Floats) -> Floats:
        """Give each week's sum of a count, or last value of a level [region, week]."""
        blocks = daily.reshape(len(daily), -1, WEEK)
        return np.asarray(blocks.sum(axis=2) if self.is_count else blocks[..., -1])

    def last_periods(self, row: int, length: int, end: int, weeks: int) -> tuple[Ints, Floats]:
        """Give the ends and values of a region's last whole periods that are in step with `end`."""
        spare = int(self.last_days[row] - end) % length
        daily = self.daily[row, : self.daily.shape[1] - spare] * self.unit
        count = min(len(daily), weeks * WEEK) // length
        blocks = daily[len(daily) - count * length :].reshape(count, length)
        days = self.last_days[row] - spare + length * np.arange(1 - count, 1)
        return days, blocks.sum(axis=1) if self.is_count else blocks[:, -1]


def by_day(series: Series, width: int) -> Floats:
    """Give the last `width` days. A count is spread over its period; a level is interpolated."""
    days = series.days[-1] + np.arange(1 - width, 1)
    if series.kind == "current":
        return np.asarray(np.interp(days, series.days, series.values, left=np.nan))
    counts = series.periods
    holder = np.searchsorted(counts.ends, days)
    rates = counts.values / np.maximum(counts.lengths, 1)
    return np.where(days > counts.starts[holder], rates[holder], np.nan)
