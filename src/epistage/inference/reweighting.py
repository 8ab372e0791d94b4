"""Carry a fit's draws over to the posterior of newer data, by importance weights."""

import numpy as np

from epistage.arrays import Floats
from epistage.inference.estimate import Estimate
from epistage.inference.importance import effective_share
from epistage.inference.posterior import Posterior
from epistage.model.priors import Priors

_LEAST_EFFECTIVE = 0.1  # of the draws. Fewer would not span the new posterior
_FEWEST_EFFECTIVE = 50


def carried_over(previous: Estimate, posterior: Posterior) -> tuple[Floats, Floats] | None:
    """The earlier draws as z-scores [unknown, draw] of the new posterior, and their log weights.

    None if they are no start for it, as when a stage was added or the new data are a surprise.
    """
    earlier = previous.discounted
    if [u.label for u in earlier.unknowns] != [u.label for u in posterior.unknowns]:
        return None
    values, z = earlier.values(previous.draws), earlier.mixing @ previous.draws
    with np.errstate(all="ignore"):
        log_weights = _log_slope(earlier, z, values) - earlier.log_posterior(previous.draws)
        # Some priors follow the data, like that of a date, so a value's z-score may have changed.
        for row, (old, new) in enumerate(zip(earlier.unknowns, posterior.unknowns, strict=True)):
            if old.prior != new.prior:
                z[row] = [new.prior.z_score(value) for value in values[row]]
        is_allowed = np.isfinite(z).all(axis=0)
        draws = np.linalg.solve(posterior.mixing, np.where(is_allowed, z, 0.0)).astype(float)
        log_weights += posterior.log_posterior(draws) - _log_slope(posterior, z, values)
    log_weights[~(is_allowed & np.isfinite(log_weights))] = -np.inf
    least = max(_LEAST_EFFECTIVE, _FEWEST_EFFECTIVE / len(log_weights))
    return (draws, log_weights) if effective_share(log_weights) >= least else None


def _log_slope(posterior: Posterior, z: Floats, values: Floats) -> Floats:
    """A density over z-scores is one over values, times this Jacobian."""
    slopes = Priors([unknown.prior for unknown in posterior.unknowns]).slopes(z, values)
    return np.asarray(np.log(slopes).sum(axis=0))
