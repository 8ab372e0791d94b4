"""The people in each compartment over time, which are mostly never observed, and a wave's end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.observation.observation_model import ObservationModel
from epistage.quantiles import HIGH, Interval, Quantiles

_SETTLED = 0.01  # of a total, added in the last month searched
_MONTH = 30


@dataclass(frozen=True)
class Crossing:
    """The day from which a compartment stays below a threshold, if the last stage goes on."""

    name: str
    threshold: float
    day: Interval | None
    """None unless nearly all draws get there within the search."""
    chance: float
    last_searched: int


def sizes(projection: Projection, last_day: int) -> dict[str, Quantiles]:
    """Give the people in each compartment [day], from day 0 and with no observation noise."""
    posterior = projection.estimate.posterior
    people = projection.outputs[:, : last_day - posterior.day_zero + 1, 1:]
    return {
        name: Quantiles.of(people[row]) for row, name in enumerate(posterior.model.compartments)
    }


def table(estimate: Estimate, people: dict[str, Quantiles]) -> pd.DataFrame:
    posterior, region, frames = estimate.posterior, estimate.setup.region, []
    for name, size in people.items():
        days = posterior.day_zero + np.arange(len(size.median))
        keys = {"region": region.name, "date": region.calendar.column(days), "class": name}
        figures = {"median": size.median, "low": size.low, "high": size.high}
        frames.append(pd.DataFrame(keys | figures | {"projected": days > posterior.last_day}))
    return pd.concat(frames, ignore_index=True)


def final_size(projection: Projection, obs_model: ObservationModel) -> Interval | None:
    """Give a count's total from day 0 on, or None if it has not settled where the run ends."""
    daily = obs_model.daily(projection.outputs[obs_model.row])[:, 1:]
    totals = daily.sum(axis=0)
    is_settled = daily[-_MONTH:].sum(axis=0) <= _SETTLED * totals
    return Interval.of(totals) if is_settled.mean() >= HIGH else None


def crossing(projection: Projection, name: str, threshold: float) -> Crossing:
    posterior = projection.estimate.posterior
    is_above = projection.outputs[posterior.model.compartments.index(name), :, 1:] >= threshold
    days = (is_above * np.arange(1, len(is_above) + 1)[:, None]).max(axis=0)
    chance = float(np.mean(days < len(is_above)))
    day_below = Interval(*(posterior.day_zero + round(day) for day in Interval.of(days)))
    last = posterior.day_zero + len(is_above) - 1
    return Crossing(name, threshold, day_below if chance >= HIGH else None, chance, last)
