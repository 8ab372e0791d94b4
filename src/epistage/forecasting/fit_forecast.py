"""A fit's forecast, in the layout of the forecast hubs."""

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import LEVELS, SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.observation.observation_model import ObservationModel
from epistage.quantiles import Quantiles


def forecast(estimate: Estimate, horizon: Horizon) -> list[SeriesForecast]:
    origin = estimate.posterior.last_day
    targets = {
        obs_model: horizon.periods(origin, obs_model.cadence, int(obs_model.observed.ends[-1]))
        for obs_model in estimate.posterior.obs_models
    }
    projection = Projection.of(estimate, max(int(ends[-1]) for _, ends in targets.values()))
    regions, forecasts = (estimate.setup.region.name,), []
    for obs_model, (length, ends) in targets.items():
        quantiles = Quantiles.of(_draws(projection, obs_model, length, ends)[None], LEVELS)
        first = int(ends[0])
        forecasts.append(SeriesForecast(obs_model.name, regions, first, length, ends, quantiles))
    return forecasts


def _draws(projection: Projection, obs_model: ObservationModel, length: int, ends: Ints) -> Floats:
    if not obs_model.is_count:
        return projection.reported(obs_model, ends, ends, "forecast")
    starts = np.maximum(ends - length, obs_model.day_zero)
    if obs_model.cadence > 1 or length == 1:
        return projection.reported(obs_model, starts, ends, "forecast")
    # Weeks from daily data: the days already reported count as they were.
    days = np.arange(starts[0], ends[-1]) + 1
    daily = projection.reported(obs_model, days - 1, days, "forecast")
    seen = obs_model.increments
    seen = seen[seen.starts >= starts[0]]
    for start, end, value in zip(seen.starts, seen.ends, seen.values, strict=True):
        daily[start - starts[0] : end - starts[0]] = value / (end - start)
    return np.add.reduceat(daily, starts - starts[0])
