"""A panel by weeks, on the log scale: what the members learn from.

Arrays are [region, week]. The end of each week is an origin, and the last is the present.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.data.calendar import WEEK
from epistage.data.quality import cleaning
from epistage.forecasting.statistical.panel import Panel

_HALF_RELIABLE = 30.0  # the weekly count at which chance and real change are about alike
_HALF_LIFE_WEEKS = 156
_SHRINKAGE = 0.3  # in reliable regions
STEEPEST = 1.5
"""Weekly growth in the log, beyond which it is taken for an accident of reporting."""


@dataclass(frozen=True, eq=False)
class History:
    panel: Panel
    cleaned: Floats
    """[region, day], without artefacts of reporting. NaN only before a region's first value."""
    is_incomplete: Flags
    has_backlog: Flags
    """[region]: what the cleaning found in the last week."""
    populations: Floats
    """[region], NaN where unknown."""

    @classmethod
    def of(cls, panel: Panel, populations: Mapping[str, float]) -> "History":
        sizes = np.array([populations.get(region, np.nan) for region in panel.regions], float)
        # A rate, or a count of tests, is not bounded by the number of people.
        are_people = panel.is_whole & ~(panel.weekly(panel.daily) > sizes[:, None] / 2).any(axis=1)
        sizes, none = np.where(are_people, sizes, np.nan), np.zeros(len(sizes), bool)
        if not panel.is_count:
            return cls(panel, np.maximum(panel.daily, 0), none, none, sizes)
        step = WEEK if panel.cadence >= WEEK else 1
        reported = panel.daily if step == 1 else panel.weekly(panel.daily)
        cleaned = cleaning.clean(reported.T, WEEK // step)
        daily = np.repeat(cleaned.counts.T / step, step, axis=1)
        return cls(panel, daily, cleaned.is_incomplete, cleaned.has_backlog, sizes)

    @functools.cached_property
    def daily(self) -> Floats:
        """The cleaned days, with each region's first week made whole."""
        daily = self.cleaned.copy()
        for row in daily:
            first = int(np.isnan(row).argmin())
            begins, ends = first - first % WEEK, first - first % WEEK + WEEK
            known, after = row[first:ends], row[ends : ends + WEEK]
            if len(after) and after[-len(known) :].sum() > 0:
                share = known.sum() / after[-len(known) :].sum()
                row[begins:first] = share * after[: first - begins]
            else:
                row[begins:first] = known.mean()
        return daily

    @functools.cached_property
    def level(self) -> Floats:
        """The log of each cleaned week, with NaN before a region's first."""
        return np.log1p(self.panel.weekly(self.daily))

    @functools.cached_property
    def reported(self) -> Floats:
        """The log of each week as it would be scored: not cleaned, NaN if unknown or negative."""
        return logged(self.panel.weekly(self.panel.daily))

    @functools.cached_property
    def growth(self) -> Floats:
        return np.clip(self.level - earlier(self.level, 1), -STEEPEST, STEEPEST)

    @functools.cached_property
    def reliability(self) -> Floats:
        """How far each week's growth can be trusted: from 0, where it is all chance, to 1."""
        counts = np.expm1(self.level)
        mean = np.nan_to_num(counts + np.fmax(earlier(counts, 1), 0)) / 2
        return np.asarray(mean / (mean + _HALF_RELIABLE))

    @functools.cached_property
    def weights(self) -> Floats:
        """How much an origin has to teach: recent ones with many cases most."""
        ages = np.arange(self.level.shape[1])[::-1] + self.panel.lags[:, None] // WEEK
        return np.asarray(0.5 ** (ages / _HALF_LIFE_WEEKS) * (self.reliability + 0.1))

    def pooled_change(self, changes: Floats) -> Floats:
        """Pool a change, and shrink it towards none where all regions together have few cases."""
        return self.pooled(changes, _SHRINKAGE)

    def pooled(self, values: Floats, shrinkage: float = 0.0) -> Floats:
        """Average over all regions in the same calendar week, leaning on the reliable ones."""
        lags = self.panel.lags[:, None] // WEEK
        weeks = np.arange(values.shape[1]) + lags.max() - lags
        weights = np.where(np.isnan(values), 0, self.reliability + 0.01)
        sums, totals = (
            np.bincount(weeks.ravel(), part.ravel())
            for part in (weights * np.nan_to_num(values), weights)
        )
        return np.asarray((sums / np.where(totals, totals + shrinkage, np.nan))[weeks])


def logged(values: Floats) -> Floats:
    return np.log1p(np.where(values >= 0, values, np.nan))


def earlier(values: Floats, weeks: int) -> Floats:
    """Give at each origin the value so many weeks before; or after, if `weeks` is negative."""
    shifted, kept = np.full_like(values, np.nan), max(values.shape[1] - abs(weeks), 0)
    if weeks >= 0:
        shifted[:, values.shape[1] - kept :] = values[:, :kept]
    else:
        shifted[:, :kept] = values[:, values.shape[1] - kept :]
    return shifted


def smoothed(values: Floats, half_life: float) -> Floats:
    """Average the known values so far, with weights that halve every `half_life` weeks."""
    from scipy.signal import lfilter

    decay = [1.0], [1.0, -(0.5 ** (1 / half_life))]
    sums, totals = (
        lfilter(*decay, part) for part in (np.nan_to_num(values), 1.0 * ~np.isnan(values))
    )
    return np.asarray(sums / np.where(totals, totals, np.nan))
