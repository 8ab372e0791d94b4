"""Fit the stages one after another, so that later data never change an earlier estimate.

Every draw of the earlier stages gets its own fit of the next, so their uncertainty carries on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.diagnostics import Diagnostic
from epistage.errors import InputError
from epistage.inference.estimate import Estimate, Estimator, WarmStart
from epistage.inference.fit_setup import FEWEST_VALUES, Setup
from epistage.inference.optimiser import maximise, restricted
from epistage.inference.posterior import Posterior
from epistage.inference.residuals import residuals_at
from epistage.language import say

_RUNS_AT_ONCE = 256


@dataclass(frozen=True)
class Sequential(Estimator):
    first: Estimator
    """The estimator of the first stage."""
    fits_dates = takes_start = False

    def check(self, setup: Setup) -> None:
        settings, posterior = setup.settings, setup.posterior
        if settings.method not in ("auto", "gaussian") or settings.profiles:
            other = "profiles" if settings.profiles else settings.method
            problem = say(
                "it cannot go with {other}, for which all stages are taken together", other
            )
            raise InputError(problem, "sequential", say("Leave one of them out."))
        for end in posterior.stage_days[1:2]:
            if min(np.sum(o.observed.ends <= end) for o in posterior.obs_models) < FEWEST_VALUES:
                day = setup.region.calendar.label(end)
                problem = say("too few data up to {day} to fit that stage alone", day)
                raise InputError(problem, "sequential", say("Fit the stages together."))

    def fit(self, setup: Setup, rng: np.random.Generator, warm: WarmStart) -> Estimate:
        posterior = setup.posterior
        if len(posterior.stage_days) == 1:
            return self.first.fit(setup, rng, warm)
        first, *later = map(posterior.up_to, (*posterior.stage_days[1:], posterior.last_day))
        estimate = self.first.fit(replace(setup, posterior=first), rng, WarmStart())
        for stage, part in enumerate(later, 1):
            z = np.column_stack([estimate.best, estimate.draws])
            # The best fit comes first, as its errors say how far the data are to be discounted.
            residuals = residuals_at(part, _fit_stage(part, stage, z[:, :1], rng)[0][:, 0])
            z, settled = _fit_stage(part.weighted([r.weight for r in residuals]), stage, z, rng)
            converged = estimate.converged and settled
            estimate = Estimate(setup, z[:, 0], z[:, 1:], residuals, converged, estimate.trusted)
        return estimate

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        return self.first.diagnose(estimate)


def _fit_stage(
    posterior: Posterior, stage: int, z: Floats, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """Fit this stage for each of `z` [unknown, run], the best first. Say if that converged."""
    is_free = np.array([not u.stages or u.stages.start == stage for u in posterior.unknowns])
    expand, z = restricted(posterior.expand, is_free), z.copy()
    for row, unknown in enumerate(posterior.unknowns):
        # A varying parameter's stages are neighbours, and the one before is the best first guess.
        if unknown.stages and is_free[row] and posterior.unknowns[row - 1].name == unknown.name:
            z[row, 0] = z[row - 1, 0]
    starts = np.repeat(z[:, :1], 8, axis=1)
    starts[is_free, 1:] += rng.standard_normal((is_free.sum(), 7))
    best = maximise(expand, starts)
    z[is_free] = best.z[0, is_free, None]
    parts, task = [best.z[:1]], say("Fitting stage {stage}", stage + 1)
    for first in range(1, z.shape[1], _RUNS_AT_ONCE):
        modes = maximise(expand, z[:, first : first + _RUNS_AT_ONCE], keep_all=True)
        noise = is_free * rng.standard_normal(modes.z.shape)
        offsets = np.linalg.solve(np.linalg.cholesky(modes.curvature).mT, noise[..., None])[..., 0]
        parts.append((modes.z + offsets)[np.isfinite(modes.value)])
        progress.report(task, (first + len(noise)) / z.shape[1])
    return np.concatenate(parts).T, bool(best.converged[0])
