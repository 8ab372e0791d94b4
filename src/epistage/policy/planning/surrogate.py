"""A quadratic surrogate for the objective near a plan, which picks the neighbours to simulate.

Measures act only through each period's transmission. So two runs for each period give the slope and
the curvature in all measures at once, and thousands of moves can be ranked with no more runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.policy.planning.choices import Choices
from epistage.policy.planning.objective import penalty

_PROBE = 0.04  # in log transmission
_CARRY_OVER = 0.6  # how far one period's transmission can stand in for the next one's
_PAIRED = 300
_LENGTHS = (1, 2, 3, 4, 6, 9, 13, 20, 30)


class Moves(NamedTuple):
    """Each sets one measure to one level, over a run of periods."""

    measure: Ints
    level: Ints
    during: Flags
    """[move, period]"""

    @classmethod
    def of(cls, choices: Choices, whole: bool = False) -> "Moves":
        """List the moves. If `whole`, each spans all periods, so that a constant plan stays so."""
        periods = choices.shape[1]
        runs = [
            (start, stop)
            for start in range(periods)
            for stop in range(start + 1, periods + 1)
            if not start or stop == periods or stop - start in (*_LENGTHS, *choices.shortest)
            if not whole or stop - start == periods
        ]
        pairs = [
            (row, level) for row, top in enumerate(choices.highest) for level in range(top + 1)
        ]
        measure, level = np.repeat(pairs, len(runs), axis=0).T
        starts, stops = np.tile(runs, (len(pairs), 1)).T[..., None]
        return cls(measure, level, (starts <= np.arange(periods)) & (np.arange(periods) < stops))


class _Options(NamedTuple):
    """Moves from one plan, and what each would change."""

    measure: Ints
    rows: Ints
    shifts: Floats
    """[move, period]"""
    deltas: Floats
    """[move]: the change in the objective."""
    margins: Floats
    """[constraint, move]"""


@dataclass(frozen=True, eq=False)
class Surrogate:
    choices: Choices
    moves: Moves
    plan: Ints
    gradient: Floats
    """[measure, period]: the objective's slope in each intensity."""
    curvature: Floats
    """[period, period], in log transmission."""
    margins: Floats
    """[constraint]"""
    slopes: Floats
    """[capacity, period]"""

    @classmethod
    def at(cls, choices: Choices, moves: Moves, plan: Ints, weight: float) -> "Surrogate":
        intensities, periods = choices.intensities(plan), choices.shape[1]
        probes = _PROBE * np.vstack([np.zeros(periods), np.eye(periods), -np.eye(periods)])
        losses = choices.simulate(choices.shifts(intensities) + probes[..., None])
        of_epidemic, of_economy = weight / choices.scales[0], (1 - weight) / choices.scales[1]
        objective = of_epidemic * losses.epidemic + of_economy * losses.harm
        (here,), up, down = np.split(objective, [1, periods + 1])
        gradient = choices.effects @ (down - up).T / (2 * _PROBE * len(here))
        gradient += of_economy * np.outer(choices.costs.mean(axis=1), choices.years_paid)
        root_curvatures = np.sqrt(np.mean(up + down - 2 * here, axis=1).clip(0)) / _PROBE
        apart = np.abs(np.subtract.outer(range(periods), range(periods)))
        excess = choices.over_capacity(losses.peaks)
        over, higher, lower = np.split(excess, [1, periods + 1], axis=1)
        slopes = (higher - lower) / (2 * _PROBE)
        margins = np.append(over, choices.over_budget(choices.spending(intensities)))
        curvature = np.outer(root_curvatures, root_curvatures) * _CARRY_OVER**apart
        return cls(choices, moves, plan, gradient, curvature, margins, slopes)

    def neighbours(self) -> Iterator[Ints]:
        """Yield the plans one or two moves away, the most promising first."""
        return (plan for _, plan in self._ranked(self.plan))

    def path(self, steps: int) -> list[Ints]:
        """List the plans that are reached by taking the best move again and again."""
        plans = [self.plan]
        for _ in range(steps):
            delta, plan = next(self._ranked(plans[-1], 0), (0.0, self.plan))
            if delta >= 0:  # pairs take longer to rank
                delta, plan = next(self._ranked(plans[-1]), (0.0, self.plan))
            if delta >= 0:
                break
            plans.append(plan)
        return plans[1:]

    def _ranked(self, plan: Ints, paired: int = _PAIRED) -> Iterator[tuple[float, Ints]]:
        options, margins = self._options(plan)
        alone = options.deltas + penalty(margins[:, None] + options.margins)
        # A pair may make up for a move that breaks a constraint, so those are paired too.
        best = np.union1d(*(np.argsort(key)[: paired // 2] for key in (alone, options.deltas)))
        first, second = np.triu_indices(len(best), 1)
        crossed = (options.shifts[best] @ self.curvature @ options.shifts[best].T)[first, second]
        first, second = best[first], best[second]
        both = options.deltas[first] + options.deltas[second] + crossed
        both += penalty(margins[:, None] + options.margins[:, first] + options.margins[:, second])
        deltas = np.append(alone, both) - penalty(margins)
        singles = np.arange(len(alone))
        first, second = np.append(singles, first), np.append(singles, second)
        for at in _ascending(deltas):
            moved = plan.copy()
            for move in {first[at], second[at]}:
                measure, row = options.measure[move], options.rows[move]
                moved[measure] += row - plan[measure]
            if (moved >= 0).all() and self.choices.allows(moved):
                yield float(deltas[at]), moved

    def _options(self, plan: Ints) -> tuple[_Options, Floats]:
        """Return the allowed moves from `plan`, and its own margins."""
        choices, moves = self.choices, self.moves
        effects, costs = choices.effects.mean(axis=1), choices.costs.mean(axis=1)
        differs = (plan[moves.measure] != moves.level[:, None]) & moves.during
        # A run that begins or ends where nothing changes repeats a shorter one.
        ends = moves.during & ~(np.roll(moves.during, 1, 1) & np.roll(moves.during, -1, 1))
        is_new = differs.any(axis=1) & ((differs == ends) | ~ends).all(axis=1)
        is_new |= differs.any(axis=1) & (choices.shortest[moves.measure] > 1)
        measure = moves.measure[is_new]
        rows = np.where(moves.during[is_new], moves.level[is_new, None], plan[measure])
        is_allowed = choices.last_long_enough(rows, measure)
        measure, rows = measure[is_allowed], rows[is_allowed]

        changes = (rows - plan[measure]) / choices.levels[measure, None]
        shifts, so_far = -changes * effects[measure, None], choices.intensities(plan - self.plan)
        shifted = -effects @ so_far
        deltas = np.sum(changes * self.gradient[measure], axis=1)
        deltas += np.sum(shifts @ self.curvature * (shifted + shifts / 2), axis=1)
        spent = choices.spending(choices.intensities(plan))
        before = np.append(self.margins[:-1] + self.slopes @ shifted, choices.over_budget(spent))
        budget = choices.over_budget(spent + changes @ choices.years * costs[measure]) - before[-1]
        margins = np.vstack([self.slopes @ shifts.T, budget])
        return _Options(measure, rows, shifts, deltas, margins), before


def _ascending(values: Floats) -> Iterator[int]:
    """Yield indices from the lowest value up. Often only the first is wanted, so sort late."""
    if len(values):
        yield int(values.argmin())
        yield from np.argsort(values, kind="stable")[1:].tolist()
