"""Importance weights: their effective size, resampling, and old draws weighted for newer data."""

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.estimate import Estimate
from epistage.inference.posterior import Posterior

_LEAST_EFFECTIVE = 0.1  # of the draws. Fewer would not span the new posterior
_FEWEST_EFFECTIVE = 50


def effective_share(log_weights: Floats) -> float:
    """Give the effective sample size, as a share of the draws."""
    weights = np.exp(log_weights - log_weights.max(initial=-1e300))
    return float(weights.mean() ** 2 / (np.mean(weights**2) + 1e-300))


def resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Resample systematically. That keeps the order, so a chain's copies stay in one half."""
    weights = np.exp(log_weights - log_weights.max())
    marks = (rng.random() + np.arange(count)) / count
    return np.searchsorted(np.cumsum(weights / weights.sum())[:-1], marks)


def carried_over(previous: Estimate, posterior: Posterior) -> tuple[Floats, Floats] | None:
    """Give earlier draws as z-scores [unknown, draw] of the new posterior, with log weights.

    None if they are no start for it, as when a stage was added or the new data are a surprise.
    """
    earlier = previous.discounted
    if [u.label for u in earlier.unknowns] != [u.label for u in posterior.unknowns]:
        return None
    values, z = earlier.values(previous.draws), earlier.cholesky @ previous.draws
    with np.errstate(all="ignore"):
        log_weights = _log_jacobian(earlier, z, values) - earlier.log_posterior(previous.draws)
        # Some priors follow the data, like that of a date, so a value's z-score may have changed.
        for row, (old, new) in enumerate(zip(earlier.unknowns, posterior.unknowns, strict=True)):
            if old.prior != new.prior:
                z[row] = [new.prior.z_score(value) for value in values[row]]
        is_allowed = np.isfinite(z).all(axis=0)
        draws = np.linalg.solve(posterior.cholesky, np.where(is_allowed, z, 0.0)).astype(float)
        log_weights += posterior.log_posterior(draws) - _log_jacobian(posterior, z, values)
    log_weights[~(is_allowed & np.isfinite(log_weights))] = -np.inf
    least = max(_LEAST_EFFECTIVE, _FEWEST_EFFECTIVE / len(log_weights))
    return (draws, log_weights) if effective_share(log_weights) >= least else None


def _log_jacobian(posterior: Posterior, z: Floats, values: Floats) -> Floats:
    """A density over z-scores is one over values, times this Jacobian."""
    return np.asarray(np.log(posterior.priors.slopes(z, values)).sum(axis=0))
