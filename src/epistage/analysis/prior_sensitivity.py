"""How far a result rests on the priors, and not on the data."""

from dataclasses import replace

import numpy as np

from epistage.arrays import Floats
from epistage.inference.estimate import Estimate
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Posterior, log_prior

_STARTS = 64
_STEPS_PER_DAY = 40  # such priors allow absurd rates, which would take most of the time
_RULED_OUT = 3.32  # the fall in the log likelihood that bounds a 99% interval
_VAGUENESS = 3.0  # in multiples of each prior's own spread


def with_vague_modes(estimate: Estimate, previous: Estimate | None) -> Estimate:
    """Refit many times under far wider priors, each centred at random, unless that was done."""
    if estimate.vague_modes is not None:
        return estimate
    best, is_moved = estimate.best[:, None], estimate.posterior.is_of("model")
    centres = _VAGUENESS * is_moved * estimate.rng("rivals").standard_normal((_STARTS, len(best)))
    # A heavier likelihood is as good as a wider prior.
    vague = estimate.posterior.weighted([r.weight * _VAGUENESS**2 for r in estimate.residuals])
    vague = replace(vague, steps_per_day=_STEPS_PER_DAY)
    # A good fit may lie at another mode, so most starts are far off, or where they ended before.
    starts = np.where(is_moved[:, None] & (np.arange(_STARTS) % 4 > 0), centres.T, best)
    if estimate.is_resumed and previous and previous.vague_modes is not None:
        starts = previous.vague_modes
    modes = maximise(vague.expand, starts, keep_all=True, prior_means=centres)
    return replace(estimate, vague_modes=np.ascontiguousarray(modes.z[np.argsort(modes.starts)].T))


def allowed_by_the_data(estimate: Estimate) -> Floats:
    """Give z-scores [unknown, run] of the best fit and the vague modes that fit nearly as well."""
    z = np.column_stack([estimate.best, np.asarray(estimate.vague_modes)])
    log_likelihoods = estimate.discounted.log_posterior(z) - log_prior(z)
    return np.asarray(z[:, log_likelihoods >= log_likelihoods[0] - _RULED_OUT])


def prior_influence(posterior: Posterior, z: Floats, result: Floats) -> dict[str, float]:
    """Give the factor by which a positive result changes if each prior is moved up by its sd.

    To first order, that is the posterior covariance of the result's log with the prior's z-score.
    So it needs no second fit. `z` is [unknown, draw], and `result` is [draw].
    """
    logs = np.log(np.maximum(result, 1e-9))
    shifts = posterior.cholesky @ z @ (logs - logs.mean()) / len(logs)
    factors: dict[str, float] = {}
    for unknown, shift in zip(posterior.parameters.unknowns, shifts, strict=False):
        # A parameter has one prior, whatever the number of its stages.
        factors[unknown.name] = factors.get(unknown.name, 1.0) * float(np.exp(shift))
    return factors
