"""The weighted interval score (WIS) of Bracher, Ray, Gneiting and Reich (2021)."""

from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.quantiles import MEDIAN, Quantiles


class Parts(NamedTuple):
    """The three parts that add up to the score."""

    dispersion: Floats
    overprediction: Floats
    underprediction: Floats


def wis(quantiles: Quantiles, observed: Floats) -> Floats:
    """Score each forecast by twice its mean quantile loss, which is WIS for levels that pair up."""
    excess, levels = quantiles.values - observed, np.array(quantiles.levels)[:, None]
    return np.asarray(2 * np.nanmean(((excess > 0) - levels) * excess, axis=0))


def parts(quantiles: Quantiles, observed: Floats) -> Parts:
    """Split the score. Dispersion is what a forecast would have scored had its median come true."""
    values = quantiles.values
    is_low = ~np.isnan(values) & (np.array(quantiles.levels)[:, None] <= MEDIAN)
    middle = np.maximum(np.where(is_low, values, -np.inf).max(axis=0), np.nanmin(values, axis=0))
    dispersion = wis(quantiles, middle)
    penalty = wis(quantiles, observed) - dispersion
    return Parts(dispersion, penalty * (observed < middle), penalty * (observed > middle))
