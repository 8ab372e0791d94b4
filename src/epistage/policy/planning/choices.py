"""What may be chosen, and how good each choice is. A plan is levels [measure, period]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage.arrays import Flags, Floats, Ints

_TIE = 1e-12  # at a weight of 0 or 1, the other loss still settles a tie
_PENALTY = 1e3


class Losses(NamedTuple):
    """Each [plan, draw], in natural units."""

    epidemic: Floats
    harm: Floats
    """What the epidemic itself costs the economy."""
    peaks: Floats
    """[capacity, plan, draw], as shares of the capacities."""


class Scores(NamedTuple):
    """Each [plan]. The losses are scaled."""

    epidemic: Floats
    economic: Floats
    margins: Floats
    """[constraint, plan]: above 0 where a capacity, or lastly the budget, is exceeded."""

    def objective(self, weight: float) -> Floats:
        return weight * self.epidemic + (1 - weight) * self.economic

    def merit(self, weight: float) -> Floats:
        """Lower is better, and any plan within the constraints is better than any beyond."""
        return self.objective(min(max(weight, _TIE), 1 - _TIE)) + penalty(self.margins)

    @property
    def are_within(self) -> Flags:
        return np.asarray((self.margins <= 0).all(axis=0))


@dataclass(frozen=True, eq=False)
class Choices:
    simulate: Callable[[Floats], Losses]
    """From the change in log transmission [plan, period, draw]."""
    effects: Floats
    costs: Floats
    """Both [measure, draw], at the highest level."""
    levels: Ints
    highest: Ints
    """That is allowed."""
    shortest: Ints
    years: Floats
    """[period]"""
    years_paid: Floats
    """The same, with any tail for which the last period's measures stand."""
    confidence: float
    budget: float | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.levels), len(self.years)

    def constant(self, levels: Ints) -> Ints:
        return np.repeat(levels[..., None], len(self.years), axis=-1)

    def intensities(self, plans: Ints) -> Floats:
        return plans / self.levels[:, None]

    def shifts(self, intensities: Floats) -> Floats:
        return -intensities.mT @ self.effects

    def spending(self, intensities: Floats) -> Floats:
        return np.asarray(intensities @ self.years @ self.costs.mean(axis=1))

    def over_budget(self, spending: Floats) -> Floats:
        if self.budget is None:
            return np.full_like(spending, -1.0)
        return (spending - self.budget) / (self.costs.mean(axis=1).sum() or 1) - _TIE

    def over_capacity(self, peaks: Floats) -> Floats:
        return np.log(np.quantile(peaks, self.confidence, axis=-1, method="inverted_cdf") + 1e-300)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The epidemic's loss with no measures; the economy's with none or all, the larger."""
        ends = np.array([np.zeros(self.shape), np.ones(self.shape)])
        epidemic, economic, _ = self._natural(ends)
        return float(epidemic[0]) or 1.0, float(economic.max()) or 1.0

    def score(self, intensities: Floats) -> Scores:
        epidemic, economic, margins = self._natural(intensities)
        return Scores(epidemic / self.scales[0], economic / self.scales[1], margins)

    def last_long_enough(self, rows: Ints, measures: Ints) -> Flags:
        """For `rows` [row, period], each of which is the levels of one of the `measures`."""
        shortest, periods = self.shortest[measures, None], np.arange(rows.shape[1])
        if (shortest == 1).all():
            return np.ones(len(rows), bool)
        begins = np.diff(rows, prepend=-1) != 0
        lengths = periods + 1 - np.maximum.accumulate(begins * periods, axis=1)
        return np.asarray((~np.roll(begins, -1, axis=1) | (lengths >= shortest)).all(axis=1))

    def allows(self, plan: Ints) -> bool:
        is_long = self.last_long_enough(plan, np.arange(len(plan))).all()
        return bool(is_long and (plan <= self.highest[:, None]).all())

    def unlimited(self) -> "Choices":
        return replace(self, highest=self.levels)

    def _natural(self, intensities: Floats) -> Scores:
        losses = self.simulate(self.shifts(intensities))
        control = intensities @ self.years_paid @ self.costs.mean(axis=1)
        margins = [*self.over_capacity(losses.peaks), self.over_budget(self.spending(intensities))]
        economic = control + losses.harm.mean(axis=1)
        return Scores(losses.epidemic.mean(axis=1), economic, np.array(margins))


def penalty(margins: Floats) -> Floats:
    excess = margins.clip(0).sum(axis=0)
    return np.asarray(_PENALTY * (excess + (excess > 0)))
