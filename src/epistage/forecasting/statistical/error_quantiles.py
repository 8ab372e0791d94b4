"""From a median to quantiles, by the errors that the same forecast made at past origins.

The size of an error is regressed on what was known at its origin. Errors over their expected
size then give the shape. With few past errors both lean on a wide prior.
"""

import functools

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.forecasting.hub_format import LEVELS
from epistage.forecasting.statistical.history import History, earlier, smoothed
from epistage.forecasting.statistical.windows import Window

_FIRST_WEEK, _FURTHER_WEEK = 0.25, 0.2  # the prior's mean error in the log
_TAILS = 4  # the degrees of freedom of the prior's shape
_PRIOR_ERRORS = 40.0
_RIDGE = 30.0
_QUIET_WEEKS = 3
_MOST_IN_A_WEEK = 30
_OUTLIER = 5.0
_PASSES = 12
_HALF_LIFE_WEEKS = 26
_RECENT_WEEKS, _USUAL_WEEKS = 1.5, 12


def quantiles(history: History, median: Floats, outcome: Floats, window: Window) -> Floats:
    """Give what to add to the present origin's median, on the log scale [region, level]."""
    errors, weeks = outcome - median, -(-window.end // WEEK)
    adjustment = np.nan_to_num(np.abs(history.reported - history.level))
    drift = _FIRST_WEEK + _FURTHER_WEEK * max(window.end / WEEK - 1, 0)
    prior = np.sqrt(drift**2 + 0.5 * np.exp(-median) + np.minimum(adjustment**2, adjustment) / 4)
    features = _features(history, median, np.abs(errors) / prior, weeks)

    ages = np.arange(errors.shape[1])[::-1] + np.zeros_like(errors)
    offsets = np.empty((len(median), len(LEVELS)))
    # After weeks with no case a forecast is mostly exact, which says nothing about any other.
    is_quiet = np.fmax.reduce([earlier(history.level, lag) for lag in range(_QUIET_WEEKS)]) < 0.5
    for kind in np.unique(is_quiet[:, -1]):
        known, rows = ~np.isnan(errors) & (is_quiet == kind), is_quiet[:, -1] == kind
        weights = 0.5 ** (ages[known] / _HALF_LIFE_WEEKS) / np.sqrt(weeks)  # neighbours overlap
        # Regions err together, so many in a few weeks must not outweigh the prior.
        in_a_week = known.sum() / max(known.any(axis=0).sum(), 1)
        weights /= max(in_a_week / _MOST_IN_A_WEEK, 1)
        slopes = _slopes(features[known], np.abs(errors / prior)[known], weights)
        scale = prior * np.exp(np.clip(features @ slopes, -4, 2))
        offsets[rows] = scale[rows, -1:] * _shape((errors / scale)[known], weights)
    return offsets


def _features(history: History, median: Floats, sizes: Floats, weeks: int) -> Floats:
    """Give the regressors [region, origin, feature] of an error, which is known `weeks` later."""
    seen = earlier(np.minimum(sizes, _OUTLIER), weeks)
    growth_changes = np.abs(history.growth - earlier(history.growth, 1))
    growth_changes /= np.sqrt(_FIRST_WEEK**2 + np.exp(-history.level))
    records = [
        smoothed(seen, _RECENT_WEEKS),
        smoothed(seen, _USUAL_WEEKS),
        smoothed(history.pooled(seen), _RECENT_WEEKS),
        smoothed(growth_changes, _RECENT_WEEKS),
        smoothed(history.pooled(growth_changes), _RECENT_WEEKS),
    ]
    features = [
        np.ones_like(median),
        1 - history.reliability,
        np.exp(-median),
        np.clip(history.pooled(history.growth), -0.5, 0.5),
        np.minimum(np.abs(history.growth), 1) * history.reliability,
        *(np.log(0.8 * record + 0.2) for record in records),
    ]
    return np.asarray(np.nan_to_num(np.stack(features, axis=2)))


def _slopes(design: Floats, sizes: Floats, weights: Floats) -> Floats:
    """Regress the log of the mean size, by Fisher scoring with a ridge and a cap on outliers."""
    slopes = np.zeros(design.shape[1])
    inverse = np.linalg.inv((design.T * weights) @ design + _RIDGE * np.eye(len(slopes)))
    for _ in range(_PASSES):
        excess = np.minimum(sizes * np.exp(-np.clip(design @ slopes, -4, 2)), _OUTLIER) - 1
        slopes += inverse @ (design.T @ (weights * excess) - _RIDGE * slopes)
    return slopes


def _shape(errors: Floats, weights: Floats) -> Floats:
    if not len(errors):
        return _prior_shape()
    order = np.argsort(errors)
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    empirical = np.interp(LEVELS, shares, errors[order]) - np.interp(0.5, shares, errors[order])
    # A quantile far out needs more errors behind it than one in the middle.
    behind = weights.sum() * 4 * np.multiply(LEVELS, np.subtract(1, LEVELS))
    return np.sort((behind * empirical + _PRIOR_ERRORS * _prior_shape()) / (behind + _PRIOR_ERRORS))


@functools.cache
def _prior_shape() -> Floats:
    """Give the quantiles of Student's t, whose mean absolute value is 1 at `_TAILS`."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(_TAILS, LEVELS))
