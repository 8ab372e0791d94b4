"""Summaries of draws: quantiles of an array of quantities, and one estimate with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epistage.arrays import Floats

LOW, MEDIAN, HIGH = CENTRAL_95 = (0.025, 0.5, 0.975)
SURE = 0.95
"""The share of draws that must agree, for a thing to be stated as a fact."""
Z_95 = 1.959964
"""The standard deviations from the middle of a normal distribution to `HIGH`."""


class Interval(NamedTuple):
    """An estimate and its 95% interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def about(cls, best: float, draws: Floats) -> "Interval":
        """Give a best fit with its draws' central 95%, stretched to it if it lies outside."""
        _, low, high = cls.of(draws)
        return cls(float(best), float(min(low, best)), float(max(high, best)))

    @classmethod
    def of(cls, draws: Floats) -> "Interval":
        """Give the median and the central 95% of these draws."""
        return Quantiles.of(draws).interval()


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Quantiles of an array of quantities, such as a count on each day."""

    levels: tuple[float, ...]
    values: Floats
    """[level, ...], with NaN where a level is not known."""

    @classmethod
    def of(cls, draws: Floats, levels: Sequence[float] = CENTRAL_95) -> "Quantiles":
        """Summarise the last axis. NumPy's own quantiles take several times as long as its sort."""
        ordered = np.sort(draws)
        parts, below = np.modf(np.multiply(levels, ordered.shape[-1] - 1))
        low, high = (ordered[..., (below + step).astype(np.intp)] for step in (0, parts > 0))
        with np.errstate(invalid="ignore"):
            values = np.where(high == low, low, low + parts * (high - low))
        values = np.where(np.isnan(ordered[..., -1:]), np.nan, values)
        return cls(tuple(levels), values.transpose(-1, *range(values.ndim - 1)))

    def __getitem__(self, index: Any) -> "Quantiles":
        """Index the quantities, and keep every level."""
        index = index if isinstance(index, tuple) else (index,)
        return Quantiles(self.levels, self.values[:, *index])

    def at(self, level: float) -> Floats:
        """The quantile at a level, or NaN if that is not among the `levels`."""
        for known, values in zip(self.levels, self.values, strict=True):
            if abs(known - level) < 1e-7:
                return np.asarray(values)
        return np.full(self.values.shape[1:], np.nan)

    @property
    def median(self) -> Floats:
        return self.at(MEDIAN)

    @property
    def low(self) -> Floats:
        return self.at(LOW)

    @property
    def high(self) -> Floats:
        return self.at(HIGH)

    def band(self, share: float) -> tuple[Floats, Floats]:
        """The edges of the central band that holds this share."""
        return self.at((1 - share) / 2), self.at((1 + share) / 2)

    def holds(self, observed: Floats, share: float) -> Floats:
        """1 where a central band holds the value, edges included; NaN where it is not given."""
        low, high = self.band(share)
        return np.where(np.isnan(low + high), np.nan, (low <= observed) & (observed <= high))

    def interval(self) -> Interval:
        """The median and the 95% interval of a single quantity."""
        return Interval(float(self.median), float(self.low), float(self.high))

    def reaching(self, curve: Floats) -> "Quantiles":
        """Stretch the outermost levels, so that they take in a curve that is shown with them."""
        values = self.values.copy()
        values[0], values[-1] = np.minimum(values[0], curve), np.maximum(values[-1], curve)
        return Quantiles(self.levels, values)
