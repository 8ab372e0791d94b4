"""Batch gradient descent on the loss of Sai et al. 2022: squared errors, plus an L2 term.

The paper gives no step size, and no one size suits both a population and a rate. So the steps are
taken in the unknowns' scores, with the lengths of Barzilai and Borwein (1988). Priors set the
scales and the bounds, and are no part of the loss.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats
from epistage.inference.posterior import Posterior

_LONGEST_STEP = 0.5
_MEMORY = 10  # a step may raise the loss, but not above its highest in this many steps


@dataclass(frozen=True, eq=False)
class Descent:
    z: Floats
    """[unknown], where the loss was lowest."""
    losses: Floats
    """The lowest so far: at the start, and after each iteration."""

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"iteration": np.arange(len(self.losses)), "loss": self.losses})


def loss(posterior: Posterior, z: Floats, l2: float) -> tuple[Floats, Floats]:
    """[run], infinite where the model cannot run, and its gradient [unknown, run]."""
    parameters = posterior.solver.model.parameters
    with np.errstate(all="ignore"):
        values, outputs, failed = posterior.linearised(z)
        total, gradient = np.zeros(z.shape[1]), np.zeros(z.shape)
        for unknown, value in zip(posterior.inputs.unknowns, values, strict=False):
            if unknown.name in parameters:
                total += l2 * value.value**2
                gradient += 2 * l2 * value.value * value.slope[:, 0]
        for (obs_model, own), output in zip(posterior.with_own(values), outputs, strict=True):
            seen = obs_model.observed
            expected = obs_model.expected(output, own, seen.starts, seen.ends)
            errors = expected.value + (obs_model.base or 0.0) - seen.values[:, None]
            total += np.sum(errors**2, axis=0)
            gradient += 2 * np.sum(errors * expected.slope, axis=1)
        sound = ~failed & np.isfinite(total + gradient.sum(axis=0))
    return np.where(sound, total, np.inf), gradient


def descend(
    posterior: Posterior,
    starts: Floats,
    l2: float,
    iterations: int,
    on_progress: Callable[[float], None],
) -> Descent:
    """From whichever of `starts` [unknown, run] has the lowest loss."""
    values, gradients = loss(posterior, starts, l2)
    first = values.argmin()
    point, gradient = starts[:, first], gradients[:, first]
    best, losses, recent, rate = point, [values[first]], deque([values[first]], _MEMORY), np.inf
    for done in range(1, iterations + 1):
        rate = min(rate, _LONGEST_STEP / float(np.linalg.norm(gradient) + 1e-300))
        step = -rate * gradient
        (value,), found = loss(posterior, (point + step)[:, None], l2)
        if value <= max(recent):
            change = found[:, 0] - gradient
            point, gradient = point + step, found[:, 0]
            recent.append(value)
            rate = float(step @ step / (step @ change)) if step @ change > 0 else 2 * rate
        else:
            rate /= 4
        best = point if value < losses[-1] else best
        losses.append(min(value, losses[-1]))
        if done % 100 == 0:
            on_progress(done / iterations)
    on_progress(1.0)
    return Descent(best, np.array(losses))
