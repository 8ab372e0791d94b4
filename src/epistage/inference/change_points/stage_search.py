"""The cuts that give a model its highest penalised likelihood.

A flexible fit, with a cut every ten days or so, first gets near the data and shows how noisy they
are. About any fit, one run of the sensitivity equations tells what a cut on each day would do, and
so which set of cuts promises most. That set is fitted in earnest, with its dates free, and is kept
if it is better. This goes on until nothing that promises well is better.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epistage import limits, progress
from epistage.arrays import Floats
from epistage.inference import initialisation
from epistage.inference.change_points import outliers
from epistage.inference.change_points.candidates import Candidate, StepPosterior
from epistage.inference.change_points.subset_selection import Cuts, Subsets
from epistage.inference.residuals import residuals_at
from epistage.inference.setup import Setup
from epistage.inference.stage_dates import StageDates
from epistage.language import say
from epistage.observation.observation_model import ObservationModel

_SHORTEST_STAGE = 7
MOST_CUTS = 29
_FARTHEST_MOVE = 14
_FLEXIBLE_DAYS, _MOST_FLEXIBLE_CUTS = 10, 60
_FLEXIBLE_STEP = 0.5
_CANDIDATE_DAYS, _MOST_CANDIDATES = 2, 150
_ROUNDS = 12
_TASK = say("Finding the stages")


def reaches(days: tuple[int, ...], last_day: int, shortest: int = 1) -> tuple[int, ...]:
    """How far each cut can move, however its neighbours do, and leave no stage too short."""
    room = (np.diff([*days, last_day]) - shortest) // 2
    return tuple(np.minimum(room[:-1], room[1:]).clip(0, _FARTHEST_MOVE).tolist())


@dataclass(frozen=True, eq=False)
class Search:
    setup: Setup
    vary: tuple[str, ...]
    obs_models: tuple[ObservationModel, ...]

    @cached_property
    def shortest(self) -> int:
        return max(_SHORTEST_STAGE, 2 * min(obs_model.cadence for obs_model in self.obs_models))

    @cached_property
    def span(self) -> range:
        """The days on which a cut may lie."""
        posterior = self.setup.posterior
        first = min(int(obs_model.observed.starts[0]) for obs_model in self.obs_models)
        first = max(first + self.shortest, posterior.day_zero + self.setup.settings.delay + 1)
        return range(first, posterior.last_day - self.shortest + 1)

    @cached_property
    def most(self) -> int:
        """Cuts, so that there are still twice as many values as unknowns."""
        values, used = self._values, len(self.setup.posterior.inputs.unknowns)
        room = (values // 2 - used) // (len(self.vary) + 1)
        return min(MOST_CUTS, room, (limits.UNKNOWNS - used) // len(self.vary))

    @cached_property
    def penalty(self) -> float:
        """Schwarz's, for a cut's steps and its date; and 1 more, as the date is searched for."""
        return (len(self.vary) + 1) / 2 * math.log(self._values) + 1

    def run(self) -> Candidate:
        progress.report(_TASK, 0.0)
        posterior, rng = self.setup.posterior, np.random.default_rng(self.setup.settings.seed)
        starts = initialisation.starts(self.setup, posterior, rng)
        search = replace(self, obs_models=outliers.ordinary(self.setup))
        plain = search._stepped(()).maximised(starts)
        if not np.isfinite(plain.value):
            raise initialisation.cannot_run(self.setup, starts[:, :1])
        search, flexible = search._screened(plain, starts)
        progress.report(_TASK, 0.3)
        plain = search._fitted(plain)
        found = search._improved(flexible._replace(value=-np.inf))
        if search._merit(plain) > search._merit(found):
            found = search._improved(plain) if found.cuts else plain
        progress.report(_TASK, 1.0)
        return found

    @cached_property
    def _values(self) -> int:
        return sum(len(obs_model.observed) for obs_model in self.obs_models)

    def _merit(self, trial: Candidate) -> float:
        return trial.value - self.penalty * len(trial.cuts)

    def _stepped(
        self, cuts: Cuts, moves: tuple[int, ...] = (), step_sd: float = 1.0
    ) -> StepPosterior:
        dates = StageDates((self.setup.posterior.day_zero, *cuts), moves)
        return StepPosterior.of(self.setup, self.obs_models, self.vary, dates, step_sd)

    def _screened(self, plain: Candidate, starts: Floats) -> tuple["Search", Candidate]:
        """A search without outliers, and discounted for what no stages explain; a flexible fit."""
        spacing = max(_FLEXIBLE_DAYS, self.shortest, len(self.span) // _MOST_FLEXIBLE_CUTS)
        cuts = tuple(self.span[(len(self.span) - 1) % spacing // 2 :: spacing])
        stepped = self._stepped(cuts, step_sd=_FLEXIBLE_STEP)
        # The plain fit may explain a fall by running out of people, which is hard to climb out of.
        points = [stepped.z(plain._replace(base=base)) for base in (plain.base, *starts.T[:3])]
        flexible = stepped.maximised(np.transpose(points))
        z = stepped.z(flexible)
        kept = [outliers.is_inlier(residuals) for residuals in stepped.posterior.residuals(z)]
        if not all(flags.all() for flags in kept):
            obs_models = tuple(map(ObservationModel.keeping, self.obs_models, kept))
            stepped = replace(self, obs_models=obs_models)._stepped(cuts, step_sd=_FLEXIBLE_STEP)
            flexible = stepped.maximised(z[:, None])
        residuals = residuals_at(stepped.posterior, stepped.z(flexible))
        weighted = stepped.posterior.weighted([found.weight for found in residuals])
        return replace(self, obs_models=weighted.obs_models), flexible

    def _improved(self, best: Candidate) -> Candidate:
        tried = {best.cuts} if np.isfinite(best.value) else set()
        for done in range(_ROUNDS):
            for start in self._promising(best):
                if start.cuts in tried:
                    continue
                found = self._fitted(start)
                tried |= {start.cuts, found.cuts}
                if self._merit(found) > self._merit(best) + 0.1:
                    best = found
                    break
            else:
                break
            progress.report(_TASK, 0.3 + 0.7 * (done + 1) / (done + 3))
        return best

    def _promising(self, trial: Candidate) -> Iterator[Candidate]:
        spacing = max(_CANDIDATE_DAYS, len(self.span) // _MOST_CANDIDATES)
        days = tuple(sorted({*self.span[::spacing], *trial.cuts}))
        every = self._stepped(days)
        at = every.z(trial)
        expansion = every.posterior.expand(at[:, None])
        if not np.isfinite(expansion.value[0]):
            return
        subsets = Subsets(at, expansion, days, every.step_rows, self.shortest)
        best = subsets.best(trial.cuts, self.penalty, self.most)
        yield Candidate(best, *subsets.z(best))
        # The quadratic misjudges large steps, so near misses are tried too.
        least = subsets.gain(trial.cuts) - self.penalty * len(trial.cuts)
        for cuts, doubt in ((subsets.dropped(trial.cuts), 1.5), (subsets.added(trial.cuts), 0.4)):
            merit = subsets.gain(cuts) - self.penalty * len(cuts)
            if len(cuts) <= self.most and merit > least - doubt * self.penalty:
                yield Candidate(cuts, *subsets.z(cuts))

    def _fitted(self, start: Candidate) -> Candidate:
        edges = self.span.start - self.shortest, *start.cuts
        moves = reaches(edges, self.span[-1] + self.shortest, self.shortest)
        stepped = self._stepped(start.cuts, moves)
        return stepped.maximised(stepped.z(start)[:, None])
