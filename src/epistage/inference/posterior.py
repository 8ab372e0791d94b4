"""The posterior density of a fit, and its derivatives.

Every unknown is a standard normal score that its prior maps to a value. `scores` are
[unknown, run]: the model's unknowns first, then any unknown dates, then each channel's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage import threads
from epistage.arrays import Flags, Floats
from epistage.engine.solver import Schedule, Solution, Solver
from epistage.inference.parameters import Kind, Parameters, Unknown
from epistage.inference.stage_dates import StageDates
from epistage.model.dual_numbers import Dual, value_of
from epistage.model.expression import Number
from epistage.model.priors import Priors
from epistage.observation import weekday
from epistage.observation.observation_model import ObservationModel

_VALUES_AT_ONCE = 500_000
_FEWEST_RUNS, _MOST_RUNS = 16, 300


class Expansion(NamedTuple):
    """The log posterior to second order."""

    value: Floats
    """[run]; minus infinity where the model cannot run."""
    gradient: Floats
    """[run, unknown]"""
    curvature: Floats
    """[run, unknown, unknown]: the Fisher information plus the prior's, so positive definite."""


@dataclass(frozen=True, eq=False)
class Posterior:
    solver: Solver
    inputs: Parameters
    obs_models: tuple[ObservationModel, ...]
    dates: StageDates
    last_day: int
    """Of the data that the fit was shown, and so the origin of its forecasts."""
    steps_per_day: int = 300
    """Rates of hundreds a day are not worth waiting for while searching."""

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        own = (
            Unknown(
                f"{obs_model.name}.{name}", prior, "weekday" if name in weekday.PRIORS else "noise"
            )
            for obs_model in self.obs_models
            for name, prior in obs_model.priors.items()
        )
        return (*self.inputs.unknowns, *self.dates.unknowns, *own)

    @property
    def stage_days(self) -> tuple[int, ...]:
        return self.dates.days

    @property
    def day_zero(self) -> int:
        return self.stage_days[0]

    @cached_property
    def date_rows(self) -> slice:
        first = len(self.inputs.unknowns)
        return slice(first, first + len(self.dates.unknowns))

    @cached_property
    def mixing(self) -> Floats:
        """Turns the independent scores into those that each unknown's own prior takes."""
        mixing, count = np.eye(len(self.unknowns)), len(self.inputs.unknowns)
        mixing[:count, :count] = self.inputs.mixing
        return mixing

    def obs_model(self, series: str) -> ObservationModel:
        return next(each for each in self.obs_models if each.name == series)

    def values(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._priors.values(self.mixing @ z)

    def named(self, rows: Sequence[Dual] | Floats) -> dict[str, Number]:
        """Label an array's rows, one for each unknown."""
        return dict(zip(self._labels, rows, strict=True))

    def is_of(self, *kinds: Kind) -> Flags:
        """Flag the unknowns of these kinds."""
        return np.array([unknown.kind in kinds for unknown in self.unknowns])

    def weighted(self, weights: Sequence[float]) -> "Posterior":
        pairs = zip(self.obs_models, weights, strict=True)
        return replace(self, obs_models=tuple(replace(c, weight=weight) for c, weight in pairs))

    def up_to(self, day: int) -> "Posterior":
        """With the same unknowns and priors, and no data after `day`."""
        return replace(self, obs_models=tuple(c.up_to(day) for c in self.obs_models), last_day=day)

    def filled(self, values: Floats) -> Floats:
        """The kernel's inputs [piece, input, run]."""
        return self.dates.blended(self.inputs.filled(values), values[self.date_rows])

    def schedule(self, last_day: int) -> Schedule:
        starts = (min(day, last_day) - self.day_zero for day in self.dates.pieces.tolist())
        return Schedule(last_day - self.day_zero, tuple(starts))

    def solve(self, values: Floats, last_day: int) -> Solution:
        """Run to `last_day`, as patiently as any simulation."""
        return self.solver.many(self.filled(values), self.schedule(last_day))

    def log_posterior(self, z: Floats) -> Floats:
        rows = self.solver.output_rows * (self.last_day - self.day_zero + 1)
        # The parts do not depend on the number of threads, and so neither does any rounding.
        size = min(max(_VALUES_AT_ONCE // rows, _FEWEST_RUNS), _MOST_RUNS)
        parts = np.array_split(z, -(-z.shape[1] // size), axis=1)
        return np.concatenate(threads.share(self._log_posterior, parts))

    def linearised(self, z: Floats) -> tuple[dict[str, Dual], list[Dual], Flags]:
        """The unknowns and each channel's output, with their slopes in the scores; and failures."""
        own = self.mixing @ z
        values = self._priors.values(own)
        seeds = self.mixing[..., None] * self._priors.slopes(own, values)[:, None]
        solution, moves = self.solver.sensitivities(*self._seeded(values, seeds), self._searching)
        outputs = []
        for obs_model in self.obs_models:
            slope = np.zeros((len(z), *moves.shape[2:]))
            slope[: moves.shape[1]] = moves[obs_model.row]
            outputs.append(Dual(solution.outputs[obs_model.row], slope))
        return self.named(list(map(Dual, values, seeds[:, :, None]))), outputs, solution.failed

    def expand(self, z: Floats, is_curved: bool = True) -> Expansion:
        """If not `is_curved`, the curvature is left at the prior's."""
        size, runs = z.shape
        value, gradient = -0.5 * np.sum(z**2, axis=0), -z.T
        curvature = np.zeros((runs, size, size))
        with np.errstate(all="ignore"):
            values, outputs, failed = self.linearised(z)
            for obs_model, output in zip(self.obs_models, outputs, strict=True):
                moving = obs_model.distribution(output, values)
                found, observed = moving._make(map(value_of, moving)), obs_model.likelihood.response
                value += obs_model.weight * found.log_density(observed).sum(axis=0)
                for parameter, (z_score, weight) in zip(
                    moving, found.scoring(observed), strict=True
                ):
                    jacobian, weight = parameter.slope.T, weight + 0 * z_score
                    if jacobian.shape[1] < len(z_score):  # it is the same for all observations
                        z_score, weight = z_score.sum(axis=0)[None], weight.sum(axis=0)[None]
                    gradient += obs_model.weight * (z_score.T[:, None] @ jacobian)[:, 0]
                    if is_curved:
                        weighted = jacobian * (obs_model.weight * weight).T[..., None]
                        curvature += weighted.mT @ jacobian
            sound = ~failed & np.isfinite(value + gradient.sum(1) + curvature.sum((1, 2)))
        if not sound.all():
            value[~sound], gradient[~sound], curvature[~sound] = -np.inf, 0.0, 0.0
        return Expansion(value, gradient, curvature + np.eye(size))

    def slope(self, points: Floats) -> tuple[Floats, Floats]:
        """The log posterior and its gradient, at `points` [run, unknown]."""
        return self.expand(points.T, is_curved=False)[:2]

    def residuals(self, z: Floats) -> list[Floats]:
        """Each channel's, at one point: independent and standard normal, if all is well."""
        values = self.values(z[:, None])
        outputs = self.solve(values, self.last_day).outputs
        return [
            obs_model.distribution(outputs[obs_model.row], self.named(values))
            .standardised(obs_model.likelihood.response)
            .ravel()
            for obs_model in self.obs_models
        ]

    def _seeded(self, values: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """The kernel's inputs, and their slopes in those scores that the kernel depends on."""
        rows, seeds = self.date_rows, seeds[:, : self.date_rows.stop]
        at = self.inputs.filled(values), values[rows]
        slopes = self.dates.blended_seeds(*at, self.inputs.seeds(seeds), seeds[rows])
        return self.dates.blended(*at), slopes

    def _log_posterior(self, z: Floats) -> Floats:
        values = self.values(z)
        solution = self.solver.many(self.filled(values), self._searching)
        total = -0.5 * np.sum(z**2, axis=0)
        with np.errstate(all="ignore"):
            for obs_model in self.obs_models:
                found = obs_model.distribution(solution.outputs[obs_model.row], self.named(values))
                total += obs_model.weight * found.log_density(obs_model.likelihood.response).sum(
                    axis=0
                )
        return np.where(np.isfinite(total) & ~solution.failed, total, -np.inf)

    @cached_property
    def _labels(self) -> list[str]:
        return [unknown.label for unknown in self.unknowns]

    @cached_property
    def _priors(self) -> Priors:
        return Priors([unknown.prior for unknown in self.unknowns])

    @cached_property
    def _searching(self) -> Schedule:
        return self.schedule(self.last_day)._replace(steps_per_day=self.steps_per_day)
