"""Fits of a model with one set of cuts or another, for a search to choose from.

Here a varying parameter's unknowns are its first z-score and its step at each cut. A cut with no
step then changes nothing, so a fit with some cuts is also a point in any posterior with more.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.change_points.subset_selection import CutDays
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Posterior

_TOLERANCE = 0.02  # in log posterior: far less than what a cut costs


class Candidate(NamedTuple):
    cuts: CutDays
    base: Floats
    """The z-scores of the first stage and of the observation models."""
    steps: Floats
    """[cut, varying parameter]"""
    value: float = -np.inf
    """The log posterior."""


@dataclass(frozen=True, eq=False)
class StepPosterior:
    """A posterior in which each later stage's unknowns are steps from the stage before."""

    posterior: Posterior
    vary: tuple[str, ...]
    step_sd: float
    """The sd of a step's prior, in multiples of the sd of the parameter's own."""

    @classmethod
    def of(cls, posterior: Posterior, vary: tuple[str, ...], step_sd: float = 1.0) -> Self:
        parameters, cholesky = posterior.parameters, posterior.parameters.cholesky.copy()
        for name in parameters.vary:
            rows = [row for row, unknown in enumerate(parameters.unknowns) if unknown.name == name]
            sizes = [step_sd if parameters.unknowns[row].stages.start else 1.0 for row in rows]
            cholesky[np.ix_(rows, rows)] = np.tri(len(rows)) * sizes
        parameters = replace(parameters, cholesky=cholesky)
        return cls(replace(posterior, parameters=parameters), vary, step_sd)

    @property
    def cuts(self) -> CutDays:
        return self.posterior.stage_days[1:]

    @cached_property
    def step_rows(self) -> Ints:
        """The row of each step among the unknowns, [cut, varying parameter]."""
        rows = np.empty((len(self.cuts), len(self.vary)), np.int64)
        for row, unknown in enumerate(self.posterior.parameters.unknowns):
            if unknown.stages.start:
                rows[unknown.stages.start - 1, self.vary.index(unknown.name)] = row
        return rows

    def z(self, candidate: Candidate) -> Floats:
        """Give the z-scores [unknown] of a candidate whose cuts are among these."""
        z = np.zeros(len(self.posterior.unknowns))
        rows = self.step_rows[np.searchsorted(self.cuts, candidate.cuts)]
        z[self._base_rows], z[rows] = candidate.base, candidate.steps / self.step_sd
        return z

    def maximised(self, starts: Floats) -> Candidate:
        """Find the best fit from `starts` [unknown, run], and round any unknown dates."""
        modes = maximise(self.posterior.expand, starts, tolerance=_TOLERANCE)
        z, cuts = modes.z[0], list(self.posterior.stage_days)
        days = self.posterior.values(z[:, None])[self.posterior.date_rows, 0]
        for stage, day in zip(self.posterior.dates.moving, days, strict=True):
            cuts[stage] = round(day)
        steps = z[self.step_rows] * self.step_sd
        return Candidate(tuple(cuts[1:]), z[self._base_rows], steps, float(modes.value[0]))

    @cached_property
    def _base_rows(self) -> Ints:
        is_base = np.ones(len(self.posterior.unknowns), bool)
        is_base[self.step_rows] = is_base[self.posterior.date_rows] = False
        return np.flatnonzero(is_base)
