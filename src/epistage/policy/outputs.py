"""A model's outputs by name, and the beds, staff and supplies that they call for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from epistage import limits
from epistage.arrays import Floats
from epistage.documents import Section
from epistage.errors import InputError, suggest
from epistage.inference.posterior import Posterior
from epistage.language import say
from epistage.model.definition import Definition
from epistage.quantiles import Interval, Quantiles

Positive = Annotated[float, Field(gt=0)]


class Need(Section):
    """Something that is needed in proportion to a class or a count."""

    of: str
    ratio: Positive = 1.0
    stay: Annotated[int, Field(ge=1, le=limits.HORIZON_DAYS)] = 1
    """For a count, the days for which each person needs it."""
    used_up: bool = False
    """Supplies: each day's use adds to the last, and the capacity is a stock."""
    capacity: Positive | None = None


class Output(NamedTuple):
    row: int
    is_count: bool
    from_level: bool = False

    def daily(self, outputs: Floats) -> Floats:
        """[day, run], from a kernel's outputs."""
        found: Floats = outputs[self.row]
        return np.diff(found, axis=0, prepend=found[:1]) if self.from_level else found


@dataclass(frozen=True, eq=False)
class Demand:
    need: Need
    bands: Floats
    """[low, median, high; day]"""
    peak: Interval
    chance_over: float | None
    days_over: Interval | None

    @classmethod
    def of(cls, need: Need, demand: Floats) -> "Demand":
        """`demand` is [day, run]."""
        peak = Interval.of(demand.max(axis=0))
        if need.capacity is None:
            return cls(need, bands(demand), peak, None, None)
        days = np.sum(demand > need.capacity, axis=0)
        return cls(need, bands(demand), peak, float(np.mean(days > 0)), Interval.of(days))


def named(model: Definition, posterior: Posterior) -> dict[str, Output]:
    """Compartments and reports. `model` is the problem's own, or one that was made from it."""
    totals = {obs_model.name for obs_model in posterior.obs_models if obs_model.from_level}
    found = {name: Output(row, False) for row, name in enumerate(model.compartments)}
    for row, report in enumerate(model.reports, len(model.compartments)):
        is_total = report.name in totals
        found[report.name] = Output(row, report.is_count or is_total, is_total)
    return found


def nameable(outputs: Mapping[str, Output]) -> list[str]:
    """The model's own. Those that a rewrite added have a space, which no user's name can."""
    return [name for name in outputs if " " not in name]


def find(outputs: Mapping[str, Output], name: str, where: str) -> Output:
    if name not in outputs:
        problem = say('the model has no compartment or report "{name}"', name)
        raise InputError(problem, where, suggest(name, nameable(outputs)))
    return outputs[name]


def check_needs(needs: Mapping[str, Need], outputs: Mapping[str, Output]) -> None:
    for name, need in needs.items():
        where = say('the need "{name}"', name)
        if not find(outputs, need.of, where).is_count and need.stay > 1:
            problem = say("{name} is a level, in which people already stay", need.of)
            raise InputError(problem, where, say("Leave out stay, or name a count."))


def demand(need: Need, daily: Floats, first: int) -> Floats:
    """[day, run] from the day `first` on. `daily` also has the days before, as people stay."""
    if need.stay > 1:
        running = np.cumsum(daily, axis=0)
        daily = running.copy()
        daily[need.stay :] -= running[: -need.stay]
    found = need.ratio * daily[first:]
    return np.cumsum(found, axis=0) if need.used_up else found


def bands(curves: Floats) -> Floats:
    """[low, median, high; day], from [day, run]."""
    return Quantiles.of(curves).values


def table(demands: Mapping[str, Mapping[str, Demand]], heading: str) -> pd.DataFrame:
    """From each scenario's or plan's demands."""
    rows = [
        (name, need, *x.peak, x.need.capacity, x.chance_over, x.days_over and x.days_over.estimate)
        for name, found in demands.items()
        for need, x in found.items()
    ]
    columns = [heading, "need", "peak", "low", "high", "capacity", "chance_over", "days_over"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:], float))
