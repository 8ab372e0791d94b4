"""Find the posterior's modes by Fisher scoring in a trust region, from many starts at once.

SciPy's optimisers take one start at a time, and its least squares has no place for a fitted
dispersion. Here all starts share each call of the engine, so a dozen cost little more than one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.inference.posterior import Expansion

Expand = Callable[[Floats], Expansion]

_ITERATIONS = 400
_TOLERANCE = 1e-5  # the gain in log posterior that is not worth another step
_CONVERGED = 0.05  # a start with less than this to gain counts as converged
_WIDEST, _NARROWEST = 2.0, 1e-9
_PATIENCE = 15
_MOST_MODES = 3
_LEAST_MODE_SHARE = 0.01
_MODE_SEPARATION = 4.0  # in standard deviations


class Modes(NamedTuple):
    """Where each start ended, highest first."""

    z: Floats
    """[run, unknown]"""
    value: Floats
    curvature: Floats
    converged: Flags
    starts: Ints
    """The start that each came from."""

    def shares(self) -> dict[int, float]:
        """Give the separate modes that matter, with their shares by Laplace's approximation."""
        mass, kept = self.value - 0.5 * np.linalg.slogdet(self.curvature).logabsdet, [0]
        for other in np.flatnonzero(self.converged & (mass > mass[0] + np.log(_LEAST_MODE_SHARE))):
            gaps = self.z[other] - self.z[kept]
            distances = np.einsum("mi,mij,mj->m", gaps, self.curvature[kept], gaps)
            if distances.min() > _MODE_SEPARATION**2 and len(kept) < _MOST_MODES:
                kept.append(int(other))
        weights = np.exp(mass[kept] - mass[kept].max())
        return dict(zip(kept, weights / weights.sum(), strict=True))

    def allotted(self, draws: int) -> list[tuple[Floats, Floats, int]]:
        """List each separate mode with its curvature and its share of this many draws."""
        shares = self.shares().items()
        return [(self.z[i], self.curvature[i], max(1, round(share * draws))) for i, share in shares]


def restricted(expand: Expand, is_free: Flags) -> Expand:
    """Wrap `expand` so that the optimiser moves only the free unknowns."""
    kept = np.outer(is_free, is_free)

    def expand_free(z: Floats) -> Expansion:
        value, gradient, curvature = expand(z)
        return Expansion(value, gradient * is_free, np.where(kept, curvature, np.eye(len(kept))))

    return expand_free


def maximise(
    expand: Expand,
    starts: Floats,
    on_progress: Callable[[float], None] = lambda share: None,
    keep_all: bool = False,
    prior_means: Floats | None = None,
    tolerance: float = _TOLERANCE,
) -> Modes:
    """Find a mode from each of `starts` [unknown, run]. Unless `keep_all`, laggards are given up.

    `prior_means` [run, unknown] move each run's prior away from 0.
    """
    points = starts.T.copy()

    def expanded(runs: Ints, at: Floats) -> Expansion:
        value, gradient, curvature = expand(at.T)
        if prior_means is not None:
            value = value + np.sum(prior_means[runs] * at, axis=1)
            gradient = gradient + prior_means[runs]
        return Expansion(value, gradient, curvature)

    value, gradient, curvature = expanded(np.arange(len(points)), points)
    radius, gap = np.ones(len(points)), np.full(len(points), np.inf)
    active, earlier = np.flatnonzero(np.isfinite(value)), value.copy()
    for iteration in range(1, _ITERATIONS + 1):
        step, predicted, gap[active] = _step(gradient[active], curvature[active], radius[active])
        going = (gap[active] > tolerance) & (radius[active] > _NARROWEST)
        if iteration % _PATIENCE == 0:
            # A start that could not catch up, even at ten times its pace, is given up.
            pace = value[active] - earlier[active]
            has_hope = value[active] + 10 * pace + _PATIENCE > value.max()
            going &= pace > _CONVERGED if keep_all else has_hope
            earlier = value.copy()
        active, step, predicted = active[going], step[going], predicted[going]
        if not len(active):
            break
        proposal = expanded(active, points[active] + step)
        ratio = (proposal.value - value[active]) / predicted
        length = np.linalg.norm(step, axis=1)
        grown = np.where(ratio > 0.6, np.maximum(radius[active], 2 * length), radius[active])
        radius[active] = np.minimum(np.where(ratio < 0.2, length / 3, grown), _WIDEST)
        better = ratio > 0
        moved = active[better]
        points[moved] += step[better]
        value[moved], gradient[moved], curvature[moved] = (part[better] for part in proposal)
        on_progress(max(iteration / _ITERATIONS, 1 - len(active) / len(points)))
    order = np.argsort(-value, kind="stable")
    return Modes(points[order], value[order], curvature[order], gap[order] < _CONVERGED, order)


def _step(gradient: Floats, curvature: Floats, radius: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the best step within the radius, its predicted gain, and the gain with no radius."""
    precisions, axes = np.linalg.eigh(curvature)
    precisions = np.maximum(precisions, 1.0)  # the prior's share, which rounding can eat into
    rotated = (gradient[:, None] @ axes)[:, 0]
    damping = np.zeros((len(rotated), 1))
    with np.errstate(all="ignore"):
        for _ in range(8):  # Newton's method on the step's length (Moré and Sorensen 1983)
            step = rotated / (precisions + damping)
            squared = np.sum(step**2, axis=1, keepdims=True)
            excess = np.sqrt(squared) / radius[:, None] - 1
            if not (excess > 0.05).any():
                break
            slope = np.sum(step**2 / (precisions + damping), axis=1, keepdims=True)
            damping += np.where(excess > 0.05, excess * squared / slope, 0.0)
        predicted = np.sum(step * (rotated - 0.5 * precisions * step), axis=1)
        unlimited = 0.5 * np.sum(rotated**2 / precisions, axis=1)
        return (axes @ step[..., None])[..., 0], predicted, unlimited
