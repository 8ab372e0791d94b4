"""An estimate with its interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats

LEVELS = (0.025, 0.975)
Z_95 = 1.959964
"""The standard deviations from the middle of a normal distribution to those levels."""


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """[level, ...], over the last axis. NumPy's own take several times as long as its sort."""
    ordered = np.sort(values)
    parts, below = np.modf(np.multiply(levels, ordered.shape[-1] - 1))
    low, high = (ordered[..., (below + step).astype(np.intp)] for step in (0, parts > 0))
    with np.errstate(invalid="ignore"):
        found = np.where(high == low, low, low + parts * (high - low))
    found = np.where(np.isnan(ordered[..., -1:]), np.nan, found)
    return found.transpose(-1, *range(found.ndim - 1))


class Range(NamedTuple):
    """An estimate and its 95% interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def about(cls, best: float, draws: Floats) -> "Range":
        """A skewed posterior's mode can lie outside its central 95%, which then stretches to it."""
        low, high = quantiles(draws, LEVELS)
        return cls(float(best), float(min(low, best)), float(max(high, best)))

    @classmethod
    def of(cls, draws: Floats) -> "Range":
        return cls.about(float(quantiles(draws, (0.5,))[0]), draws)
