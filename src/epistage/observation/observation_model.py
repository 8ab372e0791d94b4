"""One data series, and how a model's output is compared with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.data.series import Periods, new_in, noun
from epistage.language import say
from epistage.model.dual_numbers import linear, value_of
from epistage.model.expression import Number
from epistage.model.priors import Prior
from epistage.observation import weekday
from epistage.observation.likelihoods import Likelihood, Named


@dataclass(frozen=True, eq=False)
class ObservationModel:
    name: str
    row: int
    """The report's row in the kernel's outputs."""
    day_zero: int
    cadence: int
    likelihood: Likelihood
    is_count: bool
    from_level: bool = False
    """Whether the model reports a running total, whose daily rise is the count."""
    base: float | None = None
    """Where totals are fitted as they stand: the total from which their periods start."""
    has_weekday: bool = False
    stated_priors: Mapping[str, Prior] = field(default_factory=dict)
    weight: float = 1.0
    """Below 1 where the observations tell less than their number suggests."""

    @property
    def observed(self) -> Periods:
        return self.likelihood.observed

    @property
    def is_by_period(self) -> bool:
        """Whether each observation counts its own period alone."""
        return self.is_count and self.base is None

    @property
    def increments(self) -> Periods:
        """The observations, with totals that were fitted as they stand turned to new counts."""
        seen = self.observed
        if self.base is None:
            return seen
        return Periods(seen.ends[:-1], seen.ends[1:], np.diff(seen.values))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The priors of its own unknowns: the likelihood's, then the weekday pattern's."""
        pattern = weekday.PRIORS if self.has_weekday else {}
        return {**self.likelihood.priors, **self.stated_priors, **pattern}

    def counted(self, days: int = 1) -> str:
        """Say what a value for a period of `days` is, like "new cases a week"."""
        return new_in(self.name, days) if self.is_count else noun(self.name)

    @property
    def as_fitted(self) -> str:
        """What the fitted values are, in words."""
        is_total = self.base is not None
        return say("total {series}", noun(self.name)) if is_total else self.counted(self.cadence)

    def up_to(self, day: int) -> "ObservationModel":
        return self.keeping(self.observed.ends <= day)

    def keeping(self, kept: Flags) -> "ObservationModel":
        """Keep only these observations, and the same priors."""
        likelihood = type(self.likelihood)(self.observed[kept])
        priors = {name: self.priors[name] for name in likelihood.priors}
        return replace(self, likelihood=likelihood, stated_priors=priors)

    def noise(self, unknowns: Named) -> dict[str, Number]:
        """Pick the likelihood's unknowns, like cases.dispersion, from all those of a fit."""
        return {name: unknowns[f"{self.name}.{name}"] for name in self.likelihood.priors}

    def weekdays(self, unknowns: Named) -> list[Number]:
        """Pick the weekday pattern's unknowns from all those of a fit."""
        return [unknowns[f"{self.name}.{name}"] for name in weekday.PRIORS]

    def daily(self, output: Number) -> Number:
        """Give each day's count or level [day, run], without the weekday pattern."""
        if not self.from_level:
            return output
        return linear(lambda a: np.diff(a, axis=-2, prepend=a[..., :1, :]), output)

    def expected(self, output: Number, unknowns: Named, starts: Ints, ends: Ints) -> Number:
        """Give expected values [period, run] from the `output` [day, run], without any `base`."""
        first, last = starts - self.day_zero, ends - self.day_zero
        daily = self.daily(output)
        if self.has_weekday:
            days = len(value_of(output))
            daily = daily * weekday.on_days(self.weekdays(unknowns), self.day_zero, days)
        if (last - first <= 1).all():
            return linear(lambda a: a[..., last, :], daily)

        def summed(array: Floats) -> Floats:
            running = np.cumsum(array, axis=-2)
            return running[..., last, :] - running[..., first, :]

        return linear(summed, daily)

    def distribution(self, output: Number, unknowns: Named) -> Number:
        expected = self.expected(output, unknowns, self.observed.starts, self.observed.ends)
        if self.base:
            expected = expected + self.base
        return self.likelihood.distribution(expected, self.noise(unknowns))
