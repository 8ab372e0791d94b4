"""An iterated local search for the best plan at each weight.

Every plan that is simulated is kept, and each weight's answer is the best of them all. The
trade-off curve is then monotone, and no answer is worse than a plan that was tried for another.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.policy.planning.choices import Choices
from epistage.policy.planning.objective import Losses
from epistage.policy.planning.surrogate import Moves, Surrogate

ENUMERATED = 150_000
"""If the plans times the draws are no more than this, all plans are tried."""

_AT_ONCE = 1000
_BREADTH = 16  # neighbours to simulate at a time
_PATH = (2, 3, 5, 8, 12, 18)  # the steps along the surrogate's own path that are simulated
_MOST_ROUNDS = 60
_RUNS = 250_000  # after this many, no more fresh starts are made
_MOST_RESTARTS = 80
_THOROUGH = 8  # batches of neighbours, where the surrogate's first choices fail


class Search:
    def __init__(self, choices: Choices, effort: float = 1.0) -> None:
        self.choices, self._most_runs = choices, effort * _RUNS
        self._plans: list[Ints] = []
        self._indices: dict[bytes, int] = {}
        self._losses: Floats = np.empty((0, 0))
        self._runs = 0
        self._moves, self._whole = Moves.of(choices), Moves.of(choices, whole=True)

    def __len__(self) -> int:
        return len(self._plans)

    def run(
        self,
        weights: Sequence[float],
        main: float,
        starts: Sequence[Ints],
        rng: np.random.Generator,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Search at every weight, most of all the `main` one. `starts` are plans to begin from."""
        if every := self._every_plan():
            for first in range(0, len(every), _AT_ONCE):
                on_progress(first / len(every))
                self._try(every[first : first + _AT_ONCE])
            return
        ladder, starts = self._ladder(), [plan for plan in starts if self.choices.allows(plan)]
        ordered = sorted({*weights, main}, key=lambda weight: abs(weight - main))
        # Suppressing an outbreak and riding it out are separate valleys, so both ends are starts.
        for start in (ladder[0], ladder[-1], *starts):
            self._descend(start, main)
            on_progress(min(self._runs / self._most_runs, 0.2))
        for done, weight in enumerate(ordered, 1):
            self._descend(self._best_of(ladder, weight), weight, self._whole, patience=2)
            self._descend(self.best(weight), weight, patience=2)
            on_progress(0.2 + 0.5 * done / len(ordered))
        turns = itertools.cycle([turn for other in ordered for turn in (main, other)])
        first, spare = self._runs, max(self._most_runs - self._runs, 1)
        for done, weight in zip(range(1, _MOST_RESTARTS + 1), turns, strict=False):
            self._descend(self._perturbed(self.best(weight), rng), weight, patience=2)
            share = max(done / _MOST_RESTARTS, (self._runs - first) / spare)
            on_progress(0.7 + 0.25 * min(share, 1))
            if share >= 1:
                break
        self._descend(self.best(main), main, patience=_THOROUGH)

    def best(self, weight: float) -> Ints:
        """Return the best plan tried so far; of equals, the one with the fewest measures."""
        values = self._all().penalised(weight)
        return min((self._plans[at] for at in np.flatnonzero(values == values.min())), key=np.sum)

    def losses(self, plans: Sequence[Ints]) -> Losses:
        indices = self._try(plans)
        epidemic, economic, *margins = self._losses[:, indices]
        return Losses(epidemic, economic, np.array(margins))

    def cheapest_within_capacity(self) -> Ints | None:
        margins = self._all().margins
        within = np.flatnonzero((margins[:-1] <= 0).all(axis=0))
        return self._plans[within[margins[-1, within].argmin()]] if len(within) else None

    def _all(self) -> Losses:
        return Losses(self._losses[0], self._losses[1], self._losses[2:])

    def _try(self, plans: Sequence[Ints]) -> list[int]:
        """Simulate those of the plans that are new, and return the indices of them all."""
        if new := {key: plan for plan in plans if (key := plan.tobytes()) not in self._indices}:
            intensities = self.choices.intensities(np.array([*new.values()]))
            losses = np.vstack(self.choices.losses(intensities))
            self._losses = np.hstack([self._losses, losses]) if self._plans else losses
            self._indices |= zip(new, itertools.count(len(self._plans)))
            self._plans += new.values()
            self._runs += len(new) * self.choices.effects.shape[1]
        return [self._indices[plan.tobytes()] for plan in plans]

    def _best_of(self, plans: Sequence[Ints], weight: float) -> Ints:
        return plans[int(self.losses(plans).penalised(weight).argmin())]

    def _descend(
        self, plan: Ints, weight: float, moves: Moves | None = None, patience: int = 1
    ) -> None:
        for _ in range(_MOST_ROUNDS):
            surrogate = Surrogate.at(self.choices, moves or self._moves, plan, weight)
            self._runs += (2 * plan.shape[1] + 1) * self.choices.effects.shape[1]
            path, neighbours = surrogate.path(max(_PATH)), _distinct(surrogate.neighbours())
            tried = [plan, *(path[step - 1] for step in _PATH if step < len(path)), *path[-1:]]
            for _ in range(patience):
                tried += itertools.islice(neighbours, _BREADTH)
                if (best := self._best_of(tried, weight)) is not plan:
                    break
            if best is plan:
                break
            plan = best

    def _ladder(self) -> list[Ints]:
        """List constant plans from none to all, a level at a time, best value for money first."""
        choices = self.choices
        effects, costs = choices.effects.mean(axis=1), choices.costs.mean(axis=1)
        order = np.argsort(costs / np.maximum(effects, 1e-300), kind="stable")
        order = order[effects[order] > 0]
        rungs = np.eye(len(effects), dtype=np.int64)[np.repeat(order, choices.highest[order])]
        return list(choices.constant(np.cumsum(np.vstack([0 * choices.levels, rungs]), axis=0)))

    def _perturbed(self, plan: Ints, rng: np.random.Generator) -> Ints:
        """Put all measures at their lowest, at their highest or at random over some periods."""
        choices, periods = self.choices, self.choices.shape[1]
        start, stop = np.sort(rng.choice(periods + 1, 2, replace=False))
        levels = [0 * choices.highest, choices.highest, rng.integers(choices.highest + 1)]
        perturbed = plan.copy()
        perturbed[:, start:stop] = levels[rng.integers(len(levels))][:, None]
        is_allowed = choices.last_long_enough(perturbed, np.arange(len(plan)))
        return np.where(is_allowed[:, None], perturbed, perturbed[:, start, None])

    def _every_plan(self) -> list[Ints]:
        """List every allowed plan, or none if there are too many."""
        choices, (measures, periods) = self.choices, self.choices.shape
        by_measure = []
        for measure in range(measures):
            levels = range(choices.highest[measure] + 1)
            if len(levels) ** periods > ENUMERATED:
                return []
            rows = np.array([*itertools.product(levels, repeat=periods)])
            by_measure.append(rows[choices.last_long_enough(rows, np.full(len(rows), measure))])
        if math.prod(map(len, by_measure)) * choices.effects.shape[1] > ENUMERATED:
            return []
        return [np.array(rows) for rows in itertools.product(*by_measure)]


def _distinct(plans: Iterable[Ints]) -> Iterable[Ints]:
    seen = set()
    for plan in plans:
        if (key := plan.tobytes()) not in seen:
            seen.add(key)
            yield plan
