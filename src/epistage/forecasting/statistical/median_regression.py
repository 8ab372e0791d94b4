"""Median regression over all regions and origins, predicting each origin out of sample."""

import numpy as np

from epistage.arrays import Floats

# How many weeks ago the coefficients were renewed. Old errors need not be as fresh as new ones.
_REFITS = (104, 80, 64, 52, 40, 32, 24, 16, 12, 8, 4, 2, 0)
_PASSES, _FINAL_PASSES = 3, 12
_SMALLEST_RESIDUAL = 0.05
_RIDGE = 15.0
# Regions move together, so it is weeks and not rows that teach. The prior counts for this many.
_PRIOR_WEEKS = 4
_MOST_ROWS = 20_000


def predictions(
    features: Floats, outcomes: Floats, weights: Floats, prior: Floats, step: int
) -> Floats:
    """Predict each [region, origin] from the outcomes that were known at that origin.

    `features` is [region, origin, feature], and an origin's outcome is known `step` weeks later.
    The coefficients are drawn towards `prior`, which alone serves until there are outcomes.
    """
    predicted = features @ prior
    origins, regions = np.nonzero(~np.isnan(outcomes.T))
    if len(origins) > _MOST_ROWS:
        # The golden ratio spreads the choice evenly over regions and origins alike.
        kept = np.arange(len(origins)) * 0.6180339887 % 1 < _MOST_ROWS / len(origins)
        origins, regions = origins[kept], regions[kept]
    design, y, w = (array[regions, origins] for array in (features, outcomes - predicted, weights))
    change = np.zeros(len(prior))
    for ago in _REFITS:
        now = outcomes.shape[1] - 1 - ago
        if known := int(np.searchsorted(origins, now - step, "right")):
            weeks = origins[known - 1] - origins[0] + 1
            for _ in range(_PASSES if ago else _FINAL_PASSES):
                change = _reweighted_step(
                    design[:known], y[:known], w[:known], change, _PRIOR_WEEKS / weeks
                )
            predicted[:, now:] = features[:, now:] @ (prior + change)
    return np.asarray(predicted)


def _reweighted_step(
    design: Floats, y: Floats, weights: Floats, start: Floats, shrinkage: float
) -> Floats:
    """Take one step of iteratively reweighted least squares, for absolute errors and a ridge."""
    weighted = design.T * (weights / np.maximum(np.abs(y - design @ start), _SMALLEST_RESIDUAL))
    gram = weighted @ design
    return np.asarray(
        np.linalg.solve(gram + np.diag(_RIDGE + shrinkage * gram.diagonal()), weighted @ y)
    )
