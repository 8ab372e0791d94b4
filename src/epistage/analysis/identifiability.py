"""How many combinations of a model's unknowns the data determine."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.inference.estimate import Estimate
from epistage.language import say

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
