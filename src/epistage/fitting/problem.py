"""The posterior density of a fit, and its derivatives.

Every unknown is a standard normal score that its prior maps to a value. `scores` are
[unknown, run]: the model's unknowns first, then any unknown dates, then each channel's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage import threads
from epistage.arrays import Flags, Floats
from epistage.engine.solver import Schedule, Solution, Solver
from epistage.fitting.channel import Channel
from epistage.fitting.dates import Dates
from epistage.fitting.unknowns import Inputs, Unknown
from epistage.model.dual import Dual, value_of
from epistage.model.expression import Number
from epistage.model.priors import Priors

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
class Problem:
    solver: Solver
    inputs: Inputs
    channels: tuple[Channel, ...]
    dates: Dates
    last_day: int
    """Of the data that the fit was shown, and so the origin of its forecasts."""
    steps_per_day: int = 300
    """Rates of hundreds a day are not worth waiting for while searching."""

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        own = (
            Unknown(f"{channel.name}.{name}", prior)
            for channel in self.channels
            for name, prior in channel.priors.items()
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

    def values(self, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._priors.values(self.mixing @ scores)

    def with_own(self, rows: Sequence[Dual] | Floats) -> Iterator[tuple[Channel, Number]]:
        """Each channel, with those of the unknowns' `rows` that are its own."""
        first = self.date_rows.stop
        for channel in self.channels:
            yield channel, rows[first : first + len(channel.priors)]
            first += len(channel.priors)

    def weighted(self, weights: Sequence[float]) -> "Problem":
        pairs = zip(self.channels, weights, strict=True)
        return replace(self, channels=tuple(replace(c, weight=weight) for c, weight in pairs))

    def up_to(self, day: int) -> "Problem":
        """With the same unknowns and priors, and no data after `day`."""
        return replace(self, channels=tuple(c.up_to(day) for c in self.channels), last_day=day)

    def filled(self, values: Floats) -> Floats:
        """The kernel's inputs [piece, input, run]."""
        return self.dates.blended(self.inputs.filled(values), values[self.date_rows])

    def schedule(self, last_day: int) -> Schedule:
        starts = (min(day, last_day) - self.day_zero for day in self.dates.pieces.tolist())
        return Schedule(last_day - self.day_zero, tuple(starts))

    def solve(self, values: Floats, last_day: int) -> Solution:
        """Run to `last_day`, as patiently as any simulation."""
        return self.solver.many(self.filled(values), self.schedule(last_day))

    def log_posterior(self, scores: Floats) -> Floats:
        rows = self.solver.output_rows * (self.last_day - self.day_zero + 1)
        # The parts do not depend on the number of threads, and so neither does any rounding.
        size = min(max(_VALUES_AT_ONCE // rows, _FEWEST_RUNS), _MOST_RUNS)
        parts = np.array_split(scores, -(-scores.shape[1] // size), axis=1)
        return np.concatenate(threads.share(self._log_posterior, parts))

    def linearised(self, scores: Floats) -> tuple[list[Dual], list[Dual], Flags]:
        """The unknowns and each channel's output, with their slopes in the scores; and failures."""
        own = self.mixing @ scores
        values = self._priors.values(own)
        seeds = self.mixing[..., None] * self._priors.slopes(own, values)[:, None]
        solution, moves = self.solver.sensitivities(*self._seeded(values, seeds), self._searching)
        outputs = []
        for channel in self.channels:
            slope = np.zeros((len(scores), *moves.shape[2:]))
            slope[: moves.shape[1]] = moves[channel.row]
            outputs.append(Dual(solution.outputs[channel.row], slope))
        return list(map(Dual, values, seeds[:, :, None])), outputs, solution.failed

    def expand(self, scores: Floats, is_curved: bool = True) -> Expansion:
        """If not `is_curved`, the curvature is left at the prior's."""
        size, runs = scores.shape
        value, gradient = -0.5 * np.sum(scores**2, axis=0), -scores.T
        curvature = np.zeros((runs, size, size))
        with np.errstate(all="ignore"):
            values, outputs, failed = self.linearised(scores)
            for (channel, own), output in zip(self.with_own(values), outputs, strict=True):
                moving = channel.distribution(output, own)
                found, observed = moving._make(map(value_of, moving)), channel.likelihood.response
                value += channel.weight * found.log_density(observed).sum(axis=0)
                for parameter, (score, weight) in zip(moving, found.scoring(observed), strict=True):
                    jacobian, weight = parameter.slope.T, weight + 0 * score
                    if jacobian.shape[1] < len(score):  # it is the same for all observations
                        score, weight = score.sum(axis=0)[None], weight.sum(axis=0)[None]
                    gradient += channel.weight * (score.T[:, None] @ jacobian)[:, 0]
                    if is_curved:
                        weighted = jacobian * (channel.weight * weight).T[..., None]
                        curvature += weighted.mT @ jacobian
            sound = ~failed & np.isfinite(value + gradient.sum(1) + curvature.sum((1, 2)))
        if not sound.all():
            value[~sound], gradient[~sound], curvature[~sound] = -np.inf, 0.0, 0.0
        return Expansion(value, gradient, curvature + np.eye(size))

    def slope(self, points: Floats) -> tuple[Floats, Floats]:
        """The log posterior and its gradient, at `points` [run, unknown]."""
        return self.expand(points.T, is_curved=False)[:2]

    def residuals(self, scores: Floats) -> list[Floats]:
        """Each channel's, at one point: independent and standard normal, if all is well."""
        values = self.values(scores[:, None])
        outputs = self.solve(values, self.last_day).outputs
        return [
            channel.distribution(outputs[channel.row], own)
            .standardised(channel.likelihood.response)
            .ravel()
            for channel, own in self.with_own(values)
        ]

    def _seeded(self, values: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """The kernel's inputs, and their slopes in those scores that the kernel depends on."""
        rows, seeds = self.date_rows, seeds[:, : self.date_rows.stop]
        at = self.inputs.filled(values), values[rows]
        slopes = self.dates.blended_seeds(*at, self.inputs.seeds(seeds), seeds[rows])
        return self.dates.blended(*at), slopes

    def _log_posterior(self, scores: Floats) -> Floats:
        values = self.values(scores)
        solution = self.solver.many(self.filled(values), self._searching)
        total = -0.5 * np.sum(scores**2, axis=0)
        with np.errstate(all="ignore"):
            for channel, own in self.with_own(values):
                found = channel.distribution(solution.outputs[channel.row], own)
                total += channel.weight * found.log_density(channel.likelihood.response).sum(axis=0)
        return np.where(np.isfinite(total) & ~solution.failed, total, -np.inf)

    @cached_property
    def _priors(self) -> Priors:
        return Priors([unknown.prior for unknown in self.unknowns])

    @cached_property
    def _searching(self) -> Schedule:
        return self.schedule(self.last_day)._replace(steps_per_day=self.steps_per_day)
