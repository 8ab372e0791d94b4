"""Identifiability: how many combinations of a model's unknowns the data determine."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.inference.estimate import Estimate
from epistage.language import say

MOST_Z_SD = 1 / 3
"""A z-score's posterior variance is how far its mean follows a shift of the prior: a ninth."""

_POINTS, _QUICK_POINTS = 16, 3
_ROUNDING = 1e-11  # of the largest information: the square of the solver's error, and some


@dataclass(frozen=True)
class Combinations:
    unknowns: int
    visible: int
    """The combinations that the fitted series depend on at all, however exact they were."""
    determined: int
    """The combinations that these data pin down, by the same standard as for one unknown."""

    @property
    def described(self) -> str:
        count, total = self.determined, self.unknowns
        if count == total:
            return say("The data carry enough to determine all {total} fitted values.", total)
        these = say("1 combination") if count == 1 else say("{count} combinations", count)
        sentence = say("These data determine {these} of the {total} fitted values.", these, total)
        if (most := self.visible) < total:
            sentence += say(" No amount of such data could determine more than {count}.", most)
        return sentence


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The Fisher information's eigenvalues at several draws: at the mode it can lose a rank."""

    information: Floats
    axes: Floats
    """The eigenvectors [point, unknown, direction], in the z-scores that the priors take."""
    is_visible: Flags

    @classmethod
    def of(cls, estimate: Estimate) -> "Spectrum":
        posterior, count = estimate.posterior, len(estimate.posterior.parameters.unknowns)
        points = _QUICK_POINTS if estimate.setup.settings.quick else _POINTS
        curvature = posterior.expand(estimate.draws[:, :points]).curvature
        information, axes = np.linalg.eigh(curvature[:, :count, :count] - np.eye(count))
        noise = _ROUNDING * information.max(axis=1, keepdims=True, initial=1.0)
        return cls(information, posterior.parameters.cholesky @ axes, information > noise)

    def combinations(self) -> Combinations:
        visible = int(self.is_visible.sum(axis=1).max())
        determined = np.median((self.information + 1 > MOST_Z_SD**-2).sum(axis=1))
        return Combinations(self.information.shape[1], visible, min(int(determined), visible))

    def unseen_variance(self) -> Floats:
        """Give each of the model's unknowns' prior variance along directions that no data see."""
        return np.asarray(np.median((self.axes**2 * ~self.is_visible[:, None]).sum(axis=2), axis=0))
