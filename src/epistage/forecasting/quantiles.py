"""A fit's forecast, in the layout of the forecast hubs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.fitting.channel import Channel
from epistage.fitting.estimate import Estimate
from epistage.fitting.ranges import quantiles
from epistage.forecasting import hubverse
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hubverse import LEVELS, Block
from epistage.forecasting.projection import Projection


@dataclass(frozen=True, eq=False)
class Quantiles:
    """One series' forecast."""

    channel: Channel
    length: int
    """The days in each period."""
    ends: Ints
    values: Floats
    """[level, period]"""

    def at(self, level: float) -> Floats:
        row: Floats = self.values[LEVELS.index(level)]
        return row


def forecast(estimate: Estimate, horizon: Horizon) -> list[Quantiles]:
    problem = estimate.problem
    targets = {
        channel: horizon.periods(problem.last_day, channel.cadence, int(channel.observed.ends[-1]))
        for channel in problem.channels
    }
    projection = Projection.of(estimate, max(int(ends[-1]) for _, ends in targets.values()))
    return [
        Quantiles(channel, *target, quantiles(_draws(projection, channel, *target), LEVELS))
        for channel, target in targets.items()
    ]


def table(estimate: Estimate, forecasts: Sequence[Quantiles]) -> pd.DataFrame:
    region = estimate.setup.region
    blocks = [
        Block(f.channel.name, (region.name,), int(f.ends[0]), f.length, f.ends, f.values.T[None])
        for f in forecasts
    ]
    return hubverse.table(blocks, region.calendar)


def _draws(projection: Projection, channel: Channel, length: int, ends: Ints) -> Floats:
    if not channel.is_count:
        return projection.reported(channel, ends, ends, "forecast")
    starts = np.maximum(ends - length, channel.day_zero)
    if channel.cadence > 1 or length == 1:
        return projection.reported(channel, starts, ends, "forecast")
    # Weeks from daily data: the days already reported count as they were.
    days = np.arange(starts[0], ends[-1]) + 1
    daily = projection.reported(channel, days - 1, days, "forecast")
    seen = channel.increments
    seen = seen[seen.starts >= starts[0]]
    for start, end, value in zip(seen.starts, seen.ends, seen.values, strict=True):
        daily[start - starts[0] : end - starts[0]] = value / (end - start)
    return np.add.reduceat(daily, starts - starts[0])
