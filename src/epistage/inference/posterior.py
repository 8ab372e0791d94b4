"""The posterior density of a fit, and its derivatives.

Every unknown is a standard normal z-score, which its prior maps to a value. `z` is [unknown, run]:
the model's unknowns first, then any unknown dates, then those of each observation model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage import threads
from epistage.arrays import Flags, Floats
from epistage.engine.solver import Schedule, Solution, Solver
from epistage.inference.parameters import Kind, Parameters, Unknown
from epistage.inference.stage_transitions import StageDates
from epistage.model.definition import Definition
from epistage.model.dual_numbers import Dual, value_of
from epistage.model.expression import Number
from epistage.model.priors import Priors
from epistage.observation import weekday
from epistage.observation.observation_model import ObservationModel

_VALUES_AT_ONCE = 500_000
_FEWEST_RUNS, _MOST_RUNS = 16, 300

LogDensity = Callable[[Floats], Floats]
"""A log posterior as a function of z-scores [unknown, run]."""


def log_prior(z: Floats) -> Floats:
    return np.asarray(-0.5 * np.sum(z**2, axis=0))


class Expansion(NamedTuple):
    """The second-order Taylor expansion of the log posterior."""

    value: Floats
    """[run]; minus infinity where the model cannot run."""
    gradient: Floats
    """[run, unknown]"""
    curvature: Floats
    """[run, unknown, unknown]: the Fisher information plus the prior's, so positive definite."""


@dataclass(frozen=True, eq=False)
class Posterior:
    solver: Solver
    parameters: Parameters
    obs_models: tuple[ObservationModel, ...]
    dates: StageDates
    last_day: int
    """The last day of the data that are fitted, and so the origin of the fit's forecasts."""
    steps_per_day: int = 300
    """Rates of hundreds a day are not worth waiting for while searching."""

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        observational = (
            Unknown(f"{obs.name}.{name}", prior, "weekday" if name in weekday.PRIORS else "noise")
            for obs in self.obs_models
            for name, prior in obs.priors.items()
        )
        return (*self.parameters.unknowns, *self.dates.unknowns, *observational)

    @property
    def model(self) -> Definition:
        return self.solver.model

    @property
    def stage_days(self) -> tuple[int, ...]:
        return self.dates.days

    @property
    def day_zero(self) -> int:
        return self.stage_days[0]

    @property
    def duration(self) -> int:
        return self.last_day - self.day_zero

    @cached_property
    def date_rows(self) -> slice:
        first = len(self.parameters.unknowns)
        return slice(first, first + len(self.dates.unknowns))

    @cached_property
    def cholesky(self) -> Floats:
        """The matrix that turns the independent z-scores into those that the priors take."""
        cholesky, count = np.eye(len(self.unknowns)), len(self.parameters.unknowns)
        cholesky[:count, :count] = self.parameters.cholesky
        return cholesky

    def obs_model(self, series: str) -> ObservationModel:
        return next(obs_model for obs_model in self.obs_models if obs_model.name == series)

    def values(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.priors.values(self.cholesky @ z)

    def named(self, rows: Sequence[Dual] | Floats) -> dict[str, Number]:
        """Label an array's rows, one for each unknown."""
        return {unknown.label: row for unknown, row in zip(self.unknowns, rows, strict=True)}

    def is_of(self, *kinds: Kind) -> Flags:
        """Flag the unknowns of these kinds."""
        return np.array([unknown.kind in kinds for unknown in self.unknowns])

    def weighted(self, weights: Sequence[float]) -> "Posterior":
        pairs = zip(self.obs_models, weights, strict=True)
        return replace(self, obs_models=tuple(replace(obs, weight=w) for obs, w in pairs))

    def up_to(self, day: int) -> "Posterior":
        """Leave out the data after `day`, and keep the same unknowns and priors."""
        return replace(self, obs_models=tuple(x.up_to(day) for x in self.obs_models), last_day=day)

    def filled(self, values: Floats) -> Floats:
        """Give the kernel's inputs [piece, input, run], from the unknowns' values."""
        return self.dates.blended(self.parameters.filled(values), values[self.date_rows])

    def schedule(self, last_day: int) -> Schedule:
        starts = (min(day, last_day) - self.day_zero for day in self.dates.pieces.tolist())
        return Schedule(last_day - self.day_zero, tuple(starts))

    def solve(self, values: Floats, last_day: int) -> Solution:
        """Run to `last_day`, as patiently as any simulation."""
        return self.solver.many(self.filled(values), self.schedule(last_day))

    def log_posterior(self, z: Floats) -> Floats:
        rows = self.solver.output_rows * (self.duration + 1)
        # The parts do not depend on the number of threads, and so neither does any rounding.
        size = min(max(_VALUES_AT_ONCE // rows, _FEWEST_RUNS), _MOST_RUNS)
        parts = np.array_split(z, -(-z.shape[1] // size), axis=1)
        return np.concatenate(threads.share(self._log_posterior, parts))

    def linearised(self, z: Floats) -> tuple[dict[str, Dual], list[Dual], Flags]:
        """Give the unknowns and each series' output with their slopes in `z`, and failed runs."""
        correlated = self.cholesky @ z
        values = self.priors.values(correlated)
        seeds = self.cholesky[..., None] * self.priors.slopes(correlated, values)[:, None]
        # The kernel depends only on the model's unknowns and the dates, which come first.
        rows, used = self.date_rows, seeds[:, : self.date_rows.stop]
        at = self.parameters.filled(values), values[rows]
        moves = self.dates.blended_seeds(*at, self.parameters.seeds(used), used[rows])
        inputs = self.dates.blended(*at)
        solution, slopes = self.solver.sensitivities(inputs, moves, self._fit_schedule)
        outputs = []
        for obs_model in self.obs_models:
            slope = np.zeros((len(z), *slopes.shape[2:]))
            slope[: slopes.shape[1]] = slopes[obs_model.row]
            outputs.append(Dual(solution.outputs[obs_model.row], slope))
        return self.named(list(map(Dual, values, seeds[:, :, None]))), outputs, solution.failed

    def expand(self, z: Floats, is_curved: bool = True) -> Expansion:
        """Expand the log posterior about `z`. The data add curvature only if `is_curved`."""
        size, runs = z.shape
        value, gradient, curvature = log_prior(z), -z.T, np.zeros((runs, size, size))
        with np.errstate(all="ignore"):
            values, outputs, failed = self.linearised(z)
            for obs_model, output in zip(self.obs_models, outputs, strict=True):
                duals = obs_model.distribution(output, values)
                plain, observed = duals._make(map(value_of, duals)), obs_model.likelihood.response
                value += obs_model.weight * plain.log_density(observed).sum(axis=0)
                for dual, (slope, fisher) in zip(duals, plain.derivatives(observed), strict=True):
                    jacobian, fisher = dual.slope.T, fisher + 0 * slope
                    if jacobian.shape[1] < len(slope):  # it is the same for all observations
                        slope, fisher = slope.sum(axis=0)[None], fisher.sum(axis=0)[None]
                    gradient += obs_model.weight * (slope.T[:, None] @ jacobian)[:, 0]
                    if is_curved:
                        weighted = jacobian * (obs_model.weight * fisher).T[..., None]
                        curvature += weighted.mT @ jacobian
            failed = failed | ~np.isfinite(value + gradient.sum(1) + curvature.sum((1, 2)))
        if failed.any():
            value[failed], gradient[failed], curvature[failed] = -np.inf, 0.0, 0.0
        return Expansion(value, gradient, curvature + np.eye(size))

    def value_and_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log posterior and its gradient at `points` [run, unknown]."""
        return self.expand(points.T, is_curved=False)[:2]

    def residuals(self, z: Floats) -> list[Floats]:
        """Give each series' residuals at one point: standard normal, if the model is right."""
        values = self.values(z[:, None])
        outputs = self.solve(values, self.last_day).outputs
        return [
            obs_model.distribution(outputs[obs_model.row], self.named(values))
            .standardised(obs_model.likelihood.response)
            .ravel()
            for obs_model in self.obs_models
        ]

    def _log_posterior(self, z: Floats) -> Floats:
        values, total = self.values(z), log_prior(z)
        solution = self.solver.many(self.filled(values), self._fit_schedule)
        with np.errstate(all="ignore"):
            for obs in self.obs_models:
                distribution = obs.distribution(solution.outputs[obs.row], self.named(values))
                total += obs.weight * distribution.log_density(obs.likelihood.response).sum(axis=0)
        return np.where(np.isfinite(total) & ~solution.failed, total, -np.inf)

    @cached_property
    def priors(self) -> Priors:
        return Priors([unknown.prior for unknown in self.unknowns])

    @cached_property
    def _fit_schedule(self) -> Schedule:
        return self.schedule(self.last_day)._replace(steps_per_day=self.steps_per_day)
