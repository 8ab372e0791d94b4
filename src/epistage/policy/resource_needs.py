"""The beds, staff and supplies that an outbreak calls for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from epistage import limits
from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.language import say
from epistage.policy.outputs import Output, find
from epistage.quantiles import Interval, Quantiles
from epistage.toml_documents import Section


class Need(Section):
    """Something that is needed in proportion to a compartment or a count."""

    of: str
    ratio: PositiveFloat = 1.0
    stay: Annotated[int, Field(ge=1, le=limits.HORIZON_DAYS)] = 1
    """For a count, the days for which each person needs it."""
    used_up: bool = False
    """For supplies, each day's use adds to the last, and the capacity is a stock."""
    capacity: PositiveFloat | None = None

    def amounts(self, daily: Floats, first: int) -> Floats:
        """Return the amount needed [day, run] from the day `first`, with those admitted before."""
        if self.stay > 1:
            running = np.cumsum(daily, axis=0)
            daily = running.copy()
            daily[self.stay :] -= running[: -self.stay]
        amounts = self.ratio * daily[first:]
        return np.cumsum(amounts, axis=0) if self.used_up else amounts


@dataclass(frozen=True, eq=False)
class Demand:
    """How much of one need there is on each day, and how that compares with its capacity."""

    need: Need
    bands: Quantiles
    peak: Interval
    chance_over: float | None = None
    days_over: Interval | None = None

    @classmethod
    def of(cls, need: Need, amounts: Floats) -> "Demand":
        bands, peak = Quantiles.of(amounts), Interval.of(amounts.max(axis=0))
        if need.capacity is None:
            return cls(need, bands, peak)
        days = np.sum(amounts > need.capacity, axis=0)
        return cls(need, bands, peak, float(np.mean(days > 0)), Interval.of(days))

    @property
    def is_still_rising(self) -> bool:
        return bool(self.bands.median[-1] > self.bands.median[:-1].max(initial=0))


def check_needs(needs: Mapping[str, Need], outputs: Mapping[str, Output]) -> None:
    for name, need in needs.items():
        where = say('the need "{name}"', name)
        if not find(outputs, need.of, where).is_count and need.stay > 1:
            problem = say("{name} is a level, in which people already stay", need.of)
            raise InputError(problem, where, say("Leave out stay, or name a count."))


def demand_table(demands: Mapping[str, Mapping[str, Demand]], heading: str) -> pd.DataFrame:
    """Lay out each scenario's or plan's demands as needs.csv does."""
    rows = [
        (name, need, *d.peak, d.need.capacity, d.chance_over, d.days_over and d.days_over.estimate)
        for name, by_need in demands.items()
        for need, d in by_need.items()
    ]
    columns = [heading, "need", "peak", "low", "high", "capacity", "chance_over", "days_over"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:], float))
