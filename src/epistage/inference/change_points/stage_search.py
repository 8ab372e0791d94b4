"""The stage search: find the cuts that give a model its highest penalised likelihood.

A flexible fit, with a cut every ten days or so, first gets near the data and shows how noisy they
are. About any fit, one run of the sensitivity equations tells what a cut on each day would do, and
so which set of cuts promises most. That set is fitted in earnest, with its dates free, and is kept
if it is better. This goes on until nothing that promises well is better.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epistage import limits, progress
from epistage.arrays import Floats
from epistage.inference import initialisation
from epistage.inference.change_points import outliers
from epistage.inference.change_points.candidates import Candidate, StepPosterior
from epistage.inference.change_points.subset_selection import CutDays, Subsets
from epistage.inference.fit_setup import Setup
from epistage.inference.residuals import residuals_at
from epistage.inference.stage_transitions import StageDates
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
    """Give how far each cut can move, however its neighbours do, with no stage too short."""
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
    def most_cuts(self) -> int:
        """The most cuts that still leave twice as many values as unknowns."""
        values, used = self._value_count, len(self.setup.posterior.parameters.unknowns)
        room = (values // 2 - used) // (len(self.vary) + 1)
        return min(MOST_CUTS, room, (limits.UNKNOWNS - used) // len(self.vary))

    @cached_property
    def penalty(self) -> float:
        """A cut's cost: the BIC of its steps and date, and 1 more as the date is searched for."""
        return (len(self.vary) + 1) / 2 * math.log(self._value_count) + 1

    def run(self) -> Candidate:
        progress.report(_TASK, 0.0)
        posterior, rng = self.setup.posterior, np.random.default_rng(self.setup.settings.seed)
        starts = initialisation.starts(self.setup, posterior, rng)
        search = replace(self, obs_models=outliers.without_anomalies(self.setup))
        plain = search._stepped(()).maximised(starts)
        if not np.isfinite(plain.value):
            raise initialisation.cannot_run(self.setup, starts[:, :1])
        search, flexible = search._screened(plain, starts)
        progress.report(_TASK, 0.3)
        plain = search._fitted(plain)
        best = search._improved(flexible._replace(value=-np.inf))
        if search._penalised(plain) > search._penalised(best):
            best = search._improved(plain) if best.cuts else plain
        progress.report(_TASK, 1.0)
        return best

    @cached_property
    def _value_count(self) -> int:
        return sum(len(obs_model.observed) for obs_model in self.obs_models)

    def _penalised(self, candidate: Candidate) -> float:
        return candidate.value - self.penalty * len(candidate.cuts)

    def _stepped(self, cuts: CutDays, moves: Sequence[int] = (), sd: float = 1.0) -> StepPosterior:
        dates = StageDates((self.setup.posterior.day_zero, *cuts), tuple(moves))
        posterior = replace(self.setup.posterior_with(dates), obs_models=self.obs_models)
        return StepPosterior.of(posterior, self.vary, sd)

    def _screened(self, plain: Candidate, starts: Floats) -> tuple["Search", Candidate]:
        """Make a flexible fit, and by it drop outliers and discount what no stages explain."""
        spacing = max(_FLEXIBLE_DAYS, self.shortest, len(self.span) // _MOST_FLEXIBLE_CUTS)
        cuts = tuple(self.span[(len(self.span) - 1) % spacing // 2 :: spacing])
        stepped = self._stepped(cuts, sd=_FLEXIBLE_STEP)
        # The plain fit may explain a fall by running out of people: a mode that is hard to leave.
        points = [stepped.z(plain._replace(base=base)) for base in (plain.base, *starts.T[:3])]
        flexible = stepped.maximised(np.transpose(points))
        z = stepped.z(flexible)
        kept = [outliers.is_inlier(residuals) for residuals in stepped.posterior.residuals(z)]
        if not all(flags.all() for flags in kept):
            obs_models = tuple(map(ObservationModel.keeping, self.obs_models, kept))
            stepped = replace(self, obs_models=obs_models)._stepped(cuts, sd=_FLEXIBLE_STEP)
            flexible = stepped.maximised(z[:, None])
        residuals = residuals_at(stepped.posterior, stepped.z(flexible))
        weighted = stepped.posterior.weighted([series.weight for series in residuals])
        return replace(self, obs_models=weighted.obs_models), flexible

    def _improved(self, best: Candidate) -> Candidate:
        tried = {best.cuts} if np.isfinite(best.value) else set()
        for done in range(_ROUNDS):
            for start in self._promising(best):
                if start.cuts in tried:
                    continue
                fitted = self._fitted(start)
                tried |= {start.cuts, fitted.cuts}
                if self._penalised(fitted) > self._penalised(best) + 0.1:
                    best = fitted
                    break
            else:
                break
            progress.report(_TASK, 0.3 + 0.7 * (done + 1) / (done + 3))
        return best

    def _promising(self, candidate: Candidate) -> Iterator[Candidate]:
        cuts, spacing = candidate.cuts, max(_CANDIDATE_DAYS, len(self.span) // _MOST_CANDIDATES)
        days = tuple(sorted({*self.span[::spacing], *cuts}))
        every = self._stepped(days)
        at = every.z(candidate)
        expansion = every.posterior.expand(at[:, None])
        if not np.isfinite(expansion.value[0]):
            return
        subsets = Subsets(at, expansion, days, every.step_rows, self.shortest, self.penalty)
        best = subsets.best(cuts, self.most_cuts)
        yield Candidate(best, *subsets.z(best))
        # The quadratic misjudges large steps, so near misses are tried too.
        now = subsets.penalised(cuts)
        for near, slack in ((subsets.dropped(cuts), 1.5), (subsets.added(cuts), 0.4)):
            if len(near) <= self.most_cuts and subsets.penalised(near) > now - slack * self.penalty:
                yield Candidate(near, *subsets.z(near))

    def _fitted(self, start: Candidate) -> Candidate:
        edges = self.span.start - self.shortest, *start.cuts
        moves = reaches(edges, self.span[-1] + self.shortest, self.shortest)
        stepped = self._stepped(start.cuts, moves)
        return stepped.maximised(stepped.z(start)[:, None])
