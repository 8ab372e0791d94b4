"""How far a result rests on the priors, and not on the data."""

from dataclasses import replace

import numpy as np

from epistage.arrays import Floats
from epistage.inference.estimate import Estimate
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Posterior

_TRIES = 64
_STEPS_PER_DAY = 40  # such priors allow absurd rates, which would take most of the time
_RULED_OUT = 3.32  # the fall in the log likelihood that bounds a 99% interval
_VAGUENESS = 3.0  # in multiples of each prior's own spread


def fits_under_vague_priors(estimate: Estimate) -> Floats:
    """Scores [unknown, run]. Each try has much wider priors, centred at random."""
    best, weights = estimate.best[:, None], np.array([found.weight for found in estimate.residuals])
    is_moved = estimate.posterior.is_of("model")
    centres = _VAGUENESS * is_moved * estimate.rng("rivals").standard_normal((_TRIES, len(best)))
    # A heavier likelihood is as good as a wider prior.
    vague = estimate.posterior.weighted(list(weights * _VAGUENESS**2))
    vague = replace(vague, steps_per_day=_STEPS_PER_DAY)
    # A rival may lie on another summit, so most tries start far off.
    starts = np.where(is_moved[:, None] & (np.arange(_TRIES) % 4 > 0), centres.T, best)
    found = maximise(vague.expand, starts, racing=False, centres=centres).z
    z = np.column_stack([best, found.T])
    fits = estimate.discounted.log_posterior(z)
    fits += 0.5 * np.sum(z**2, axis=0)
    return np.asarray(z[:, fits >= fits[0] - _RULED_OUT])


def prior_influence(posterior: Posterior, z: Floats, result: Floats) -> dict[str, float]:
    """The factor by which a positive result changes if a prior is moved up by its own sd.

    To first order, that is the posterior covariance of the result's log with the prior's score.
    So it needs no second fit. `scores` is [unknown, draw], and `result` is [draw].
    """
    logs = np.log(np.maximum(result, 1e-9))
    shifts = posterior.mixing @ z @ (logs - logs.mean()) / len(logs)
    found: dict[str, float] = {}
    for unknown, shift in zip(posterior.inputs.unknowns, shifts, strict=False):
        # A parameter has one prior, whatever the number of its stages.
        found[unknown.name] = found.get(unknown.name, 1.0) * float(np.exp(shift))
    return found
