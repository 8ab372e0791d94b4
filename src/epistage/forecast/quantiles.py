"""A fit's forecast, in the layout of the forecast hubs."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage import limits
from epistage.arrays import Floats, Ints
from epistage.data.calendar import SATURDAY, weekday
from epistage.errors import InputError
from epistage.fitting.channel import Channel
from epistage.fitting.estimate import Estimate
from epistage.forecast.projection import Projection

HORIZON = "28d"
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True)
class Horizon:
    days: int
    weekly: bool

    @classmethod
    def parse(cls, text: str) -> "Horizon":
        match = re.fullmatch(r"0*([1-9][0-9]{0,11}) ?([dw])", str(text).strip().lower())
        if not match:
            hint = "Give days or weeks, like 28d or 4w."
            raise InputError(f'"{text!s:.40}" cannot be used', "horizon", hint)
        days = int(match[1]) * (7 if match[2] == "w" else 1)
        limits.check(days, limits.HORIZON_DAYS, "days", "horizon", "Give a shorter one.")
        return cls(days, match[2] == "w")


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
    targets = {c: _targets(c, problem.last_day, horizon) for c in problem.channels}
    projection = Projection.of(estimate, max(int(ends[-1]) for _, ends in targets.values()))
    return [
        Quantiles(
            channel, *target, np.quantile(_draws(projection, channel, *target), LEVELS, axis=1)
        )
        for channel, target in targets.items()
    ]


def table(estimate: Estimate, forecasts: Sequence[Quantiles]) -> pd.DataFrame:
    region = estimate.setup.region
    frames = []
    for found in forecasts:
        steps = np.repeat(np.arange(len(found.ends)), len(LEVELS))
        columns = {
            "reference_date": region.calendar.column(np.full(len(steps), found.ends[0])),
            "target": found.channel.name,
            "horizon": steps,
            "target_end_date": region.calendar.column(found.ends[steps]),
            "location": region.name,
            "output_type": "quantile",
            "output_type_id": np.tile(LEVELS, len(found.ends)),
            "value": found.values.T.ravel(),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _targets(channel: Channel, origin: int, horizon: Horizon) -> tuple[int, Ints]:
    """The length of the periods, and the end of each: those not complete at the origin."""
    length = 7 if horizon.weekly else channel.cadence
    anchor = int(channel.observed.ends[-1])
    if horizon.weekly and channel.cadence % 7:
        anchor += SATURDAY - weekday(anchor)
    first = origin + 1 + (anchor - origin - 1) % length
    return length, first + length * np.arange(math.ceil(horizon.days / length))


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
