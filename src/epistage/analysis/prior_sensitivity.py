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


def with_vague_modes(estimate: Estimate, previous: Estimate | None) -> Estimate:
    """Refit many times under far wider priors, each centred at random, unless that was done."""
    if estimate.vague_modes is not None:
        return estimate
    best, weights = estimate.best[:, None], np.array([x.weight for x in estimate.residuals])
    is_moved = estimate.posterior.is_of("model")
    centres = _VAGUENESS * is_moved * estimate.rng("rivals").standard_normal((_TRIES, len(best)))
    # A heavier likelihood is as good as a wider prior.
    vague = estimate.posterior.weighted(list(weights * _VAGUENESS**2))
    vague = replace(vague, steps_per_day=_STEPS_PER_DAY)
    # A good fit may lie at another mode, so most tries start far off, or where they ended before.
    starts = np.where(is_moved[:, None] & (np.arange(_TRIES) % 4 > 0), centres.T, best)
    if estimate.is_resumed and previous and previous.vague_modes is not None:
        starts = previous.vague_modes
    modes = maximise(vague.expand, starts, racing=False, centres=centres)
    return replace(estimate, vague_modes=np.ascontiguousarray(modes.z[np.argsort(modes.starts)].T))


def allowed_by_the_data(estimate: Estimate) -> Floats:
    """The best fit, and the vague modes that fit nearly as well: z-scores [unknown, run]."""
    z = np.column_stack([estimate.best, np.asarray(estimate.vague_modes)])
    log_likelihoods = estimate.discounted.log_posterior(z) + 0.5 * np.sum(z**2, axis=0)
    return np.asarray(z[:, log_likelihoods >= log_likelihoods[0] - _RULED_OUT])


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
