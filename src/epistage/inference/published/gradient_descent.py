"""Batch gradient descent on the loss of Sai et al. 2022: squared errors, plus an L2 term.

The paper gives no step size, and no one size suits both a population and a rate. So the steps are
taken in the unknowns' z-scores, with the lengths of Barzilai and Borwein (1988). Priors set the
scales and the bounds, and are no part of the loss.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.diagnostics import Diagnostic, warning
from epistage.inference import initialisation
from epistage.inference.bayesian import SequentialMonteCarlo
from epistage.inference.estimate import Estimate, WarmStart
from epistage.inference.fit_setup import Setup
from epistage.inference.optimiser import maximise, restricted
from epistage.inference.posterior import Posterior
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.language.phrases import number
from epistage.language.setting_names import advise, setting

_LONGEST_STEP = 0.5
_TASK = say("Descending")
_FEWEST_ITERATIONS = 20
_STILL_FALLING = 0.95  # the loss at the end, over that a tenth of the iterations earlier
_MEMORY = 10  # a step may raise the loss, but not above its highest in this many steps


class GradientDescent(SequentialMonteCarlo):
    """The descent gives one point. The usual draws still show how many others fit as well."""

    fits_dates, projects_best_fit = False, True

    def fit(self, setup: Setup, rng: np.random.Generator, warm: WarmStart) -> Estimate:
        sampled = super().fit(setup, rng, warm)
        posterior, settings = setup.posterior, setup.settings
        guess = initialisation.guess(posterior)[:, None]
        starts = guess if settings.guesses else initialisation.starts(setup, posterior, rng)
        end, losses = descend(posterior, starts, settings.l2, settings.iterations)
        if not np.isfinite(losses[-1]):
            raise initialisation.cannot_run(setup, starts[:, :1])
        is_noise = posterior.is_of("noise")
        start = np.where(is_noise, sampled.best, end)[:, None]
        best = maximise(restricted(posterior.expand, is_noise), start).z[0]
        return replace(sampled, best=best, losses=losses)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if (losses := estimate.losses) is not None:
            earlier = losses[-max(_FEWEST_ITERATIONS, len(losses) // 10) :][0]
            if losses[-1] < _STILL_FALLING * earlier:
                text = say("The loss was still falling when the descent ended.")
                advice = advise("Ask for more {setting}.", setting("iterations"))
                yield warning("descent_unfinished", text, advice, loss=losses[-1])
        yield from super().diagnose(estimate)

    def describe(self, settings: Settings) -> str:
        return say(
            "The estimates are where gradient descent ended, after {count:,} iterations with an "
            "L2 weight of {weight}. The ranges come from sampling, as a descent gives none.",
            settings.iterations,
            number(settings.l2),
        )


def loss(posterior: Posterior, z: Floats, l2: float) -> tuple[Floats, Floats]:
    """Give the loss [run], infinite where the model cannot run, and its gradient [unknown, run]."""
    with np.errstate(all="ignore"):
        values, outputs, failed = posterior.linearised(z)
        total, gradient = np.zeros(z.shape[1]), np.zeros(z.shape)
        for unknown in posterior.parameters.unknowns:
            if unknown.name in posterior.model.parameters:
                value = values[unknown.label]
                total += l2 * value.value**2
                gradient += 2 * l2 * value.value * value.slope[:, 0]
        for obs_model, output in zip(posterior.obs_models, outputs, strict=True):
            seen = obs_model.observed
            expected = obs_model.expected(output, values, seen.starts, seen.ends)
            errors = expected.value + (obs_model.base or 0.0) - seen.values[:, None]
            total += np.sum(errors**2, axis=0)
            gradient += 2 * np.sum(errors * expected.slope, axis=1)
        is_finite = ~failed & np.isfinite(total + gradient.sum(axis=0))
    return np.where(is_finite, total, np.inf), gradient


def descend(
    posterior: Posterior, starts: Floats, l2: float, iterations: int
) -> tuple[Floats, Floats]:
    """Descend from the best of `starts` [unknown, run]. Return the end, and each step's loss."""
    values, gradients = loss(posterior, starts, l2)
    first = values.argmin()
    point, gradient = starts[:, first], gradients[:, first]
    best, losses, recent, rate = point, [values[first]], deque([values[first]], _MEMORY), np.inf
    for done in range(1, iterations + 1):
        rate = min(rate, _LONGEST_STEP / float(np.linalg.norm(gradient) + 1e-300))
        step = -rate * gradient
        (value,), gradients = loss(posterior, (point + step)[:, None], l2)
        if value <= max(recent):
            change = gradients[:, 0] - gradient
            point, gradient = point + step, gradients[:, 0]
            recent.append(value)
            rate = float(step @ step / (step @ change)) if step @ change > 0 else 2 * rate
        else:
            rate /= 4
        best = point if value < losses[-1] else best
        losses.append(min(value, losses[-1]))
        if done % 100 == 0:
            progress.report(_TASK, done / iterations)
    progress.report(_TASK, 1.0)
    return best, np.array(losses)
