"""The people in each compartment over time, which are mostly never observed, and a wave's end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.fitting.channel import Channel
from epistage.fitting.ranges import LEVELS, Range, quantiles
from epistage.forecasting.projection import Projection

_SETTLED = 0.01  # of a total, added in the last month searched
_MONTH = 30


@dataclass(frozen=True)
class Crossing:
    """The day from which a compartment stays below a threshold, if the last stage goes on."""

    name: str
    threshold: float
    day: Range | None
    """None unless nearly all draws get there within the search."""
    chance: float
    last_searched: int


def table(projection: Projection, last_day: int) -> pd.DataFrame:
    """With no observation noise."""
    problem, region = projection.estimate.problem, projection.estimate.setup.region
    people = projection.outputs[: len(problem.solver.model.compartments), :, 1:]
    found = quantiles(people[:, : last_day - problem.day_zero + 1], (LEVELS[0], 0.5, LEVELS[1]))
    _, count, days = found.shape
    dates = np.tile(problem.day_zero + np.arange(days), count)
    low, median, high = found.reshape(3, -1)
    return pd.DataFrame(
        {
            "region": region.name,
            "date": region.calendar.column(dates),
            "class": np.repeat(problem.solver.model.compartments, days),
            "median": median,
            "low": low,
            "high": high,
            "projected": dates > problem.last_day,
        }
    )


def final_size(projection: Projection, channel: Channel) -> Range | None:
    """All that a count comes to from day 0 on. None if it has not settled where the run ends."""
    daily = channel.daily(projection.outputs[channel.row])[:, 1:]
    totals = daily.sum(axis=0)
    is_settled = daily[-_MONTH:].sum(axis=0) <= _SETTLED * totals
    return Range.of(totals) if is_settled.mean() >= LEVELS[1] else None


def crossing(projection: Projection, name: str, threshold: float) -> Crossing:
    problem = projection.estimate.problem
    is_above = projection.outputs[problem.solver.model.compartments.index(name), :, 1:] >= threshold
    days = (is_above * np.arange(1, len(is_above) + 1)[:, None]).max(axis=0)
    chance = float(np.mean(days < len(is_above)))
    found = Range(*(problem.day_zero + round(day) for day in Range.of(days)))
    last = problem.day_zero + len(is_above) - 1
    return Crossing(name, threshold, found if chance >= LEVELS[1] else None, chance, last)
