"""Quantiles in the layout of the forecast hubs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Ints
from epistage.data.calendar import Calendar
from epistage.quantiles import Quantiles

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
CURRENT = " (current)"
"""The suffix of a level's target, where a count has the same name."""


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """One series' forecast from one origin."""

    target: str
    regions: tuple[str, ...]
    reference: int
    length: int
    """The days in each period."""
    ends: Ints
    quantiles: Quantiles
    """[region, period], at the hubs' `LEVELS`."""

    @property
    def horizons(self) -> Ints:
        """0 for a period that ends on the reference date, and 1 for the first to end after it."""
        return -((self.reference - self.ends) // self.length)


def table(forecasts: Iterable[SeriesForecast], calendar: Calendar) -> pd.DataFrame:
    frames = []
    for forecast in forecasts:
        values = np.moveaxis(forecast.quantiles.values, 0, -1)
        region, period, level = np.indices(values.shape).reshape(3, -1)
        columns = {
            "reference_date": calendar.column(np.full(len(period), forecast.reference)),
            "target": forecast.target,
            "horizon": forecast.horizons[period],
            "target_end_date": calendar.column(forecast.ends[period]),
            "location": pd.Index(forecast.regions).take(region),
            "output_type": "quantile",
            "output_type_id": np.take(LEVELS, level),
            "value": values.ravel(),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
