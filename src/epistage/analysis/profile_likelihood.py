"""Profile likelihoods: how well the data can be fitted with one unknown held at each value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage import progress
from epistage.arrays import Floats
from epistage.inference.estimate import Estimate
from epistage.inference.optimiser import maximise
from epistage.inference.parameters import Unknown
from epistage.inference.posterior import Expansion, Posterior
from epistage.language import say

LIMIT = 1.92
"""The fall that bounds a 95% interval, from chi-squared with one degree of freedom."""

_STEPS = 12  # on each side
_REACH = 4.0  # in the posterior's standard deviations
_FARTHEST_Z = 5.0
_STIFFNESS = 1e3  # of the spring that holds the unknown, against all else


@dataclass(frozen=True, eq=False)
class Profile:
    unknown: Unknown
    values: Floats
    falls: Floats
    """The log likelihood's fall at each value, with the rest refitted under their priors."""


def profiles(estimate: Estimate) -> list[Profile]:
    unknowns, wanted = estimate.posterior.parameters.unknowns, estimate.setup.settings.profiles
    rows = [row for row, unknown in enumerate(unknowns) if unknown.name in wanted]
    finished = []
    for done, row in enumerate(rows, 1):
        finished.append(_profile(estimate, row))
        progress.report(say("Profiling"), done / len(rows))
    return finished


def table(estimate: Estimate, profiles: list[Profile]) -> pd.DataFrame:
    rows = [
        (estimate.setup.region.name, p.unknown.stages.start + 1, p.unknown.name, *point)
        for p in profiles
        for point in zip(p.values, p.falls, strict=True)
    ]
    return pd.DataFrame(rows, columns=["region", "stage", "parameter", "value", "fall"])


def _profile(estimate: Estimate, row: int) -> Profile:
    # With the same discount for correlated residuals as the intervals have.
    posterior = estimate.discounted
    axis, unknown = posterior.cholesky[row], posterior.unknowns[row]
    centre, spread = axis @ estimate.best, (axis @ estimate.draws).std()
    points = []
    for side in (-1, 1):
        z = estimate.best
        for step in range(0 if side < 0 else 1, _STEPS + 1):  # the centre only once
            held = centre + side * step * _REACH * spread / _STEPS
            if abs(held) > max(_FARTHEST_Z, abs(centre)):
                break
            z, height = _held_at(posterior, axis, held, z)
            if not np.isfinite(height):
                break
            points.append((axis @ z, height))
    held_at, heights = np.array(sorted(points)).T
    return Profile(unknown, unknown.prior.value(held_at), heights.max() - heights)


def _held_at(
    posterior: Posterior, axis: Floats, held: float, start: Floats
) -> tuple[Floats, float]:
    """Fit with one z-score held. Give the best `z`, and its log posterior less that one's prior."""
    start = start + (held - axis @ start) * axis
    stiffness = _STIFFNESS * (axis @ posterior.expand(start[:, None]).curvature[0] @ axis)

    def expand(z: Floats) -> Expansion:
        value, gradient, curvature = posterior.expand(z)
        gap = axis @ z - held
        return Expansion(
            value - 0.5 * stiffness * gap**2,
            gradient - stiffness * np.outer(gap, axis),
            curvature + stiffness * np.outer(axis, axis),
        )

    (best,) = maximise(expand, start[:, None]).z
    return best, float(posterior.log_posterior(best[:, None])[0] + 0.5 * (axis @ best) ** 2)
