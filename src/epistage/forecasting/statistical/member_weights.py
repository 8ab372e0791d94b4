"""The members' weights in the ensemble, from their past errors."""

from collections.abc import Mapping

import numpy as np

from epistage.arrays import Floats
from epistage.forecasting.statistical.history import History, earlier

PRIOR = {"trend": 0.85, "compartment": 0.1, "baseline": 0.05}
_PRIOR_WEEKS = 52  # of past errors, that count for as much as the prior
_HALF_LIFE_WEEKS = 26  # short, since a member that learns is better now than it was
_GRID = 10


def weights(history: History, medians: Mapping[str, Floats]) -> dict[str, float]:
    """Choose the weights that would have erred least, near the prior while the past is short."""
    members = np.stack([medians[name] for name in PRIOR], axis=3)
    steps = range(1, members.shape[2] + 1)
    outcomes = np.stack([earlier(history.reported, -step) for step in steps], axis=2)
    errors = members - outcomes[..., None]
    known = ~np.isnan(errors).any(axis=3)
    recency = 0.5 ** (np.arange(members.shape[1])[::-1] / _HALF_LIFE_WEEKS)
    worth = np.broadcast_to((history.weights * recency)[..., None], known.shape)[known]
    errors, prior = errors[known], np.array([*PRIOR.values()])
    shares = [(a, b, _GRID - a - b) for a in range(_GRID + 1) for b in range(_GRID + 1 - a)]
    # Among equals, as when nothing has happened yet, the nearest to the prior wins.
    candidates = sorted(np.divide(shares, _GRID), key=lambda mix: np.abs(mix - prior).sum())
    best = min(candidates, key=lambda mix: round(worth @ np.abs(errors @ mix), 9))
    weeks = recency[np.sum(known, axis=(0, 2)) > 0].sum()
    blended = (weeks * best + _PRIOR_WEEKS * prior) / (weeks + _PRIOR_WEEKS)
    return dict(zip(PRIOR, blended.tolist(), strict=True))
