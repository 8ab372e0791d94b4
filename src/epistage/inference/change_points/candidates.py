"""Fits of a model with one set of cuts or another, for a search to choose from.

Here a varying parameter's unknowns are its first score and its step at each cut. A cut with no
step then changes nothing, so a fit with some cuts is also a point in any problem with more.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.change_points.subset_selection import Cuts
from epistage.inference.optimiser import maximise
from epistage.inference.posterior import Posterior
from epistage.inference.setup import Setup
from epistage.inference.stage_dates import StageDates
from epistage.observation.observation_model import ObservationModel

_ENOUGH = 0.02  # in log posterior: far less than what a cut costs


class Candidate(NamedTuple):
    cuts: Cuts
    base: Floats
    """The scores of the first stage and of the likelihoods."""
    steps: Floats
    """[cut, varying parameter]"""
    value: float = -np.inf
    """The log posterior."""


@dataclass(frozen=True, eq=False)
class StepPosterior:
    posterior: Posterior
    vary: tuple[str, ...]
    step_sd: float
    """Of a step's prior, in multiples of that of the parameter's own."""

    @classmethod
    def of(
        cls,
        setup: Setup,
        obs_models: tuple[ObservationModel, ...],
        vary: tuple[str, ...],
        dates: StageDates,
        step_sd: float = 1.0,
    ) -> "StepPosterior":
        posterior = setup.posterior_with(dates)
        inputs, mixing = posterior.inputs, posterior.inputs.mixing.copy()
        for name in inputs.vary:
            rows = [row for row, unknown in enumerate(inputs.unknowns) if unknown.name == name]
            sizes = [step_sd if inputs.unknowns[row].stages.start else 1.0 for row in rows]
            mixing[np.ix_(rows, rows)] = np.tri(len(rows)) * sizes
        inputs = replace(inputs, mixing=mixing)
        return cls(replace(posterior, inputs=inputs, obs_models=obs_models), vary, step_sd)

    @property
    def cuts(self) -> Cuts:
        return self.posterior.stage_days[1:]

    @cached_property
    def step_rows(self) -> Ints:
        """[cut, varying parameter]"""
        rows = np.empty((len(self.cuts), len(self.vary)), np.int64)
        for row, unknown in enumerate(self.posterior.inputs.unknowns):
            if unknown.stages.start:
                rows[unknown.stages.start - 1, self.vary.index(unknown.name)] = row
        return rows

    def z(self, trial: Candidate) -> Floats:
        """Of a trial whose cuts are among these."""
        z = np.zeros(len(self.posterior.unknowns))
        z[self._base_rows] = trial.base
        z[self.step_rows[np.searchsorted(self.cuts, trial.cuts)]] = trial.steps / self.step_sd
        return z

    def maximised(self, starts: Floats) -> Candidate:
        """The best from `starts` [unknown, run], with any unknown dates rounded."""
        modes_found = maximise(self.posterior.expand, starts, enough=_ENOUGH)
        z, cuts = modes_found.z[0], list(self.posterior.stage_days)
        days = self.posterior.values(z[:, None])[self.posterior.date_rows, 0]
        for stage, day in zip(self.posterior.dates.moving, days, strict=True):
            cuts[stage] = round(day)
        steps = z[self.step_rows] * self.step_sd
        return Candidate(tuple(cuts[1:]), z[self._base_rows], steps, float(modes_found.value[0]))

    @cached_property
    def _base_rows(self) -> Ints:
        is_base = np.ones(len(self.posterior.unknowns), bool)
        is_base[self.step_rows] = is_base[self.posterior.date_rows] = False
        return np.flatnonzero(is_base)
