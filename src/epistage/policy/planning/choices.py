"""The plans that may be chosen, and the losses of each. A plan is levels [measure, period]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.policy.planning.objective import TIE, LossDraws, Losses


@dataclass(frozen=True, eq=False)
class Choices:
    simulate: Callable[[Floats], LossDraws]
    """It gives the losses that follow from changes in log transmission [plan, period, draw]."""
    effects: Floats
    costs: Floats
    """Both [measure, draw], at the highest level."""
    levels: Ints
    highest: Ints
    """[measure]: the highest level that is allowed."""
    shortest: Ints
    years: Floats
    """[period]: its length."""
    years_paid: Floats
    """Like `years`, with any tail for which the last period's measures stand."""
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
        return (spending - self.budget) / (self.costs.mean(axis=1).sum() or 1) - TIE

    def over_capacity(self, peaks: Floats) -> Floats:
        return np.log(np.quantile(peaks, self.confidence, axis=-1, method="inverted_cdf") + 1e-300)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The epidemic's loss with no measures; and the economy's with none or all, if larger."""
        ends = np.array([np.zeros(self.shape), np.ones(self.shape)])
        epidemic, economic, _ = self._unscaled(ends)
        return float(epidemic[0]) or 1.0, float(economic.max()) or 1.0

    def losses(self, intensities: Floats) -> Losses:
        epidemic, economic, margins = self._unscaled(intensities)
        return Losses(epidemic / self.scales[0], economic / self.scales[1], margins)

    def last_long_enough(self, rows: Ints, measures: Ints) -> Flags:
        """Tell which `rows` [row, period], one for each of `measures`, hold levels long enough."""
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

    def _unscaled(self, intensities: Floats) -> Losses:
        draws = self.simulate(self.shifts(intensities))
        control = intensities @ self.years_paid @ self.costs.mean(axis=1)
        margins = [*self.over_capacity(draws.peaks), self.over_budget(self.spending(intensities))]
        economic = control + draws.harm.mean(axis=1)
        return Losses(draws.epidemic.mean(axis=1), economic, np.array(margins))
