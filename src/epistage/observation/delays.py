"""Distributions of delays, such as from infection to report, in whole days."""

from typing import Literal

import numpy as np
from scipy import special

from epistage.arrays import Floats


def discretised_gamma(
    mean: float, shape: float, days: int, rounding: Literal["nearest", "linear"]
) -> Floats:
    """Give the probability of each delay from 0 to `days` - 1. The tail beyond is left out.

    "nearest" rounds a delay to the nearest day. "linear" shares it between the days on either
    side, as when both events are known only to the day (double censoring), and keeps the mean.
    """
    if rounding == "nearest":
        below: Floats = special.gammainc(shape, (np.arange(days) + 0.5) * shape / mean)
        return np.diff(below, prepend=0)
    edges = np.maximum(np.arange(-1.0, days + 1), 0)
    scaled = edges * shape / mean
    integral = edges * special.gammainc(shape, scaled) - mean * special.gammainc(shape + 1, scaled)
    return np.asarray(np.maximum(np.diff(integral, 2), 0))
