"""Fisher scoring in a trust region, from many starts at once.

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
_ENOUGH = 1e-5  # the gain in log posterior that is not worth another step
_NEARLY = 0.05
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
        """The separate modes that matter, with their shares of the posterior by Laplace's rule."""
        mass, kept = self.value - 0.5 * np.linalg.slogdet(self.curvature).logabsdet, [0]
        for other in np.flatnonzero(self.converged & (mass > mass[0] + np.log(_LEAST_MODE_SHARE))):
            gaps = self.z[other] - self.z[kept]
            distances = np.einsum("mi,mij,mj->m", gaps, self.curvature[kept], gaps)
            if distances.min() > _MODE_SEPARATION**2 and len(kept) < _MOST_MODES:
                kept.append(int(other))
        weights = np.exp(mass[kept] - mass[kept].max())
        return dict(zip(kept, weights / weights.sum(), strict=True))


def holding(expand: Expand, is_free: Flags) -> Expand:
    """As `expand`, but a climb on it leaves all other unknowns where they start."""
    kept = np.outer(is_free, is_free)

    def partly(z: Floats) -> Expansion:
        value, gradient, curvature = expand(z)
        return Expansion(value, gradient * is_free, np.where(kept, curvature, np.eye(len(kept))))

    return partly


def maximise(
    expand: Expand,
    starts: Floats,
    on_progress: Callable[[float], None] = lambda share: None,
    racing: bool = True,
    centres: Floats | None = None,
    enough: float = _ENOUGH,
) -> Modes:
    """`starts` is [unknown, run]. If they are `racing`, only the highest summits matter.

    `centres` [run, unknown] move each run's prior away from 0.
    """
    points = starts.T.copy()

    def expanded(runs: Ints, at: Floats) -> Expansion:
        found = expand(at.T)
        if centres is None:
            return found
        value = found.value + np.sum(centres[runs] * at, axis=1)
        return Expansion(value, found.gradient + centres[runs], found.curvature)

    value, gradient, curvature = expanded(np.arange(len(points)), points)
    radius, left = np.ones(len(points)), np.full(len(points), np.inf)
    active, earlier = np.flatnonzero(np.isfinite(value)), value.copy()
    for iteration in range(1, _ITERATIONS + 1):
        step, promised, left[active] = _step(gradient[active], curvature[active], radius[active])
        going = (left[active] > enough) & (radius[active] > _NARROWEST)
        if iteration % _PATIENCE == 0:
            # A start that could not catch up, even at ten times its pace, is given up.
            pace = value[active] - earlier[active]
            has_hope = value[active] + 10 * pace + _PATIENCE > value.max()
            going &= has_hope if racing else pace > _NEARLY
            earlier = value.copy()
        active, step, promised = active[going], step[going], promised[going]
        if not len(active):
            break
        trial = expanded(active, points[active] + step)
        ratio = (trial.value - value[active]) / promised
        length = np.linalg.norm(step, axis=1)
        grown = np.where(ratio > 0.6, np.maximum(radius[active], 2 * length), radius[active])
        radius[active] = np.minimum(np.where(ratio < 0.2, length / 3, grown), _WIDEST)
        better = ratio > 0
        moved = active[better]
        points[moved] += step[better]
        value[moved], gradient[moved], curvature[moved] = (part[better] for part in trial)
        on_progress(max(iteration / _ITERATIONS, 1 - len(active) / len(points)))
    order = np.argsort(-value, kind="stable")
    return Modes(points[order], value[order], curvature[order], left[order] < _NEARLY, order)


def _step(gradient: Floats, curvature: Floats, radius: Floats) -> tuple[Floats, Floats, Floats]:
    """The best step within the radius, the gain it promises, and the gain with no radius."""
    stiffness, axes = np.linalg.eigh(curvature)
    stiffness = np.maximum(stiffness, 1.0)  # the prior's share, which rounding can eat into
    pull = (gradient[:, None] @ axes)[:, 0]
    damping = np.zeros((len(pull), 1))
    with np.errstate(all="ignore"):
        for _ in range(8):  # Newton's method on the step's length (Moré and Sorensen 1983)
            step = pull / (stiffness + damping)
            squared = np.sum(step**2, axis=1, keepdims=True)
            excess = np.sqrt(squared) / radius[:, None] - 1
            if not (excess > 0.05).any():
                break
            slope = np.sum(step**2 / (stiffness + damping), axis=1, keepdims=True)
            damping += np.where(excess > 0.05, excess * squared / slope, 0.0)
        promised = np.sum(step * (pull - 0.5 * stiffness * step), axis=1)
        return (axes @ step[..., None])[..., 0], promised, 0.5 * np.sum(pull**2 / stiffness, axis=1)
