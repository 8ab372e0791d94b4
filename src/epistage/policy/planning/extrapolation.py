"""How far a plan goes beyond the mixes of measures and counts that its effects were learnt from."""

import numpy as np

from epistage.arrays import Floats
from epistage.policy.effects.economy import HARMS
from epistage.policy.planning.best_plan import RegionPlan

_USUAL = 0.99  # of the rows that were learnt from


def share_outside(planned: RegionPlan, plan: str) -> float:
    """Return the share of a plan's weeks that are more unusual than nearly all in the data."""
    objective, outcome = planned.objective, planned.outcomes[plan]
    if not len(planned.weeks):
        return 0.0

    def terms(*counts: str) -> Floats:
        periods = np.searchsorted(objective.edges, planned.weeks) - 1
        pressures = [objective.pressure(name, outcome.weekly[name].median) for name in counts]
        return np.vstack([outcome.intensities[:, periods], *pressures]).T

    shares = [0.0]
    if learnt := objective.evidence.transmission:
        shares.append(_share_beyond(learnt.predictors, terms("deaths")))
    if economy := objective.evidence.economy:
        predictors = max((response.predictors for response in economy.responses.values()), key=len)
        shares.append(_share_beyond(-predictors[:, :-1], terms(*(name for name, _ in HARMS))))
    return max(shares)


def _share_beyond(data: Floats, new: Floats) -> float:
    """Compare Mahalanobis distances from the mean of the data. Both are [row, term]."""
    inverse = np.linalg.inv(np.cov(data.T) + 1e-4 * np.eye(data.shape[1]))
    centred = (rows - data.mean(axis=0) for rows in (new, data))
    distances, usual = (np.einsum("ri,ij,rj->r", rows, inverse, rows) for rows in centred)
    return float(np.mean(distances > np.quantile(usual, _USUAL)))
