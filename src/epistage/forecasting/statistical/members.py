"""The quantiles of each member of the ensemble, and of the ensemble itself."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK
from epistage.forecasting.hub_format import LEVELS
from epistage.forecasting.statistical import (
    baseline_member,
    compartment_member,
    error_quantiles,
    member_weights,
    trend_member,
    windows,
)
from epistage.forecasting.statistical.history import History
from epistage.forecasting.statistical.schema import Member
from epistage.forecasting.statistical.windows import Window
from epistage.quantiles import Quantiles

LEARNT_WEEKS = 8
"""Further ahead than this the median stays flat, and the bands widen as a random walk's do."""
_FEWEST_STEPS = 4
_LOW_LEVELS = (0.05, 0.25)
_WIDEST = 12.0  # in the log


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts one series, in the periods of `length` days that close on `ends`."""

    history: History
    others: Sequence[History]
    length: int
    ends: Ints
    seed: int

    def quantiles(self, member: Member) -> Quantiles:
        """Give one member's forecast [region, period]."""
        panel = self.history.panel
        if member == "baseline":
            values = baseline_member.quantiles(self.history, self.length, self.ends, self.seed)
        else:
            values = self._from_errors(self._medians(member))
        values = np.fmin(values * panel.unit, self.history.populations[:, None, None])
        return Quantiles(LEVELS, np.moveaxis(np.round(values) if panel.is_whole else values, -1, 0))

    @functools.cached_property
    def weights(self) -> dict[str, float]:
        first = {name: self._medians(name)[..., :_FEWEST_STEPS] for name in member_weights.PRIOR}
        return member_weights.weights(self.history, first)

    def _medians(self, member: str) -> Floats:
        if member == "ensemble":
            return np.asarray(sum(w * self._medians(name) for name, w in self.weights.items()))
        medians: Floats = getattr(self, f"_{member}")  # one of the three properties below
        return medians

    @functools.cached_property
    def _trend(self) -> Floats:
        return trend_member.medians(self.history, self.others, self._steps)

    @functools.cached_property
    def _compartment(self) -> Floats:
        return compartment_member.medians(self.history, self._steps)

    @property
    def _baseline(self) -> Floats:
        return baseline_member.medians(self.history, self._steps)

    @property
    def _steps(self) -> int:
        farthest = int(self.ends[-1] - self.history.panel.last_days.min())
        return min(max(-(-farthest // WEEK), _FEWEST_STEPS), LEARNT_WEEKS)

    def _from_errors(self, medians: Floats) -> Floats:
        history, panel = self.history, self.history.panel
        path = windows.path(history, medians)

        @functools.cache
        def in_logs(window: Window) -> tuple[Floats, Floats]:
            median = windows.expected(history, path, window)
            outcome = windows.reported(history, window)
            return median[:, -1:], error_quantiles.quantiles(history, median, outcome, window)

        values = np.empty((len(panel.regions), len(self.ends), len(LEVELS)))
        for last in np.unique(panel.last_days):
            rows = panel.last_days == last
            for period, end in enumerate((self.ends - last).tolist()):
                start = end - self.length
                beyond = WEEK * max(-(-end // WEEK) - LEARNT_WEEKS, 0)
                median, offsets = in_logs(Window(max(start - beyond, 0), end - beyond))
                offsets = np.minimum(offsets[rows] * np.sqrt(end / (end - beyond)), _WIDEST)
                values[rows, period] = np.expm1(np.maximum(median[rows] + offsets, 0))
                if start < 0 and panel.is_count:
                    values[rows, period] += self._so_far(-start)[rows]
        return np.maximum(values, 0)

    def _so_far(self, days: int) -> Floats:
        """Sum the last days [region, level]: as reported, or as expected where reports are short.

        They may not be short after all, so the lowest levels come down to what was reported.
        """
        both = (daily[:, -days:] for daily in (self.history.panel.daily, self.history.daily))
        reported, expected = (np.nansum(daily, axis=1, keepdims=True) for daily in both)
        belief = np.interp(LEVELS, _LOW_LEVELS, (0, 1))
        return np.asarray(reported + belief * np.maximum(expected - reported, 0))
