"""How many combinations of a model's unknowns the data determine, and what the priors decide."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.inference.estimate import Estimate
from epistage.inference.posterior import Posterior

MOST_SCORE_SD = 1 / 3
"""A score's posterior variance is how far its mean follows a shift of the prior: here, a ninth."""

_POINTS, _QUICK_POINTS = 16, 3
_ROUNDING = 1e-11  # of the largest information: the square of the solver's error, and some


@dataclass(frozen=True)
class Combinations:
    unknowns: int
    visible: int
    """The combinations that the fitted series depend on at all, however exact they were."""
    determined: int
    """Those that these data pin down, by the same standard as for a single unknown."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of the Fisher information at several draws: at the mode itself it can lose a rank."""

    information: Floats
    axes: Floats
    """[point, unknown, direction], in the scores that the unknowns' own priors take."""
    is_visible: Flags

    @classmethod
    def of(cls, estimate: Estimate) -> "Spectrum":
        posterior, count = estimate.posterior, len(estimate.posterior.inputs.unknowns)
        points = _QUICK_POINTS if estimate.setup.settings.quick else _POINTS
        found = posterior.expand(estimate.draws[:, :points])
        information, axes = np.linalg.eigh(found.curvature[:, :count, :count] - np.eye(count))
        noise = _ROUNDING * information.max(axis=1, keepdims=True, initial=1.0)
        return cls(information, posterior.inputs.mixing @ axes, information > noise)

    def combinations(self) -> Combinations:
        visible = int(self.is_visible.sum(axis=1).max())
        determined = np.median((self.information + 1 > MOST_SCORE_SD**-2).sum(axis=1))
        return Combinations(self.information.shape[1], visible, min(int(determined), visible))

    def unseen_variance(self) -> Floats:
        """For each of the model's scores, its prior variance along directions that no data see."""
        return np.asarray(np.median((self.axes**2 * ~self.is_visible[:, None]).sum(axis=2), axis=0))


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
