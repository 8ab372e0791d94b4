"""The data and the projection on one footing, period for period, so that they can be compared."""

from dataclasses import replace

import numpy as np

from epistage import threads
from epistage.analysis.posterior_predictive import Predictive, predictive
from epistage.data.series import Periods
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.observation.observation_model import ObservationModel

_HELD_OUT_DAYS = 90


def projected(estimate: Estimate, horizon_days: int) -> list[Predictive]:
    """Predict each fitted series to the horizon, or further through its held-out days."""
    posterior, fitted_series = estimate.posterior, estimate.setup.fitted_series
    origin = posterior.last_day
    limit = origin + max(_HELD_OUT_DAYS, origin - posterior.day_zero)
    last = max(origin + horizon_days, min(limit, max(s.last_day for s in fitted_series)))
    projection = Projection.of(estimate, last)
    return threads.share(lambda s: _per_period(predictive(projection, s, last)), fitted_series)


def observed_like(forecast: SeriesForecast, obs_model: ObservationModel) -> Periods:
    """Sum the observed counts over periods like the forecast's, and keep only whole ones."""
    observed, anchor, length = obs_model.increments, forecast.ends[0], forecast.length
    if not obs_model.is_count or length == obs_model.cadence:
        return observed
    ends = np.unique(anchor - (anchor - observed.ends) // length * length)
    periods = Periods(ends - length, ends, np.zeros(len(ends)))
    sums = observed.summed_over(periods)
    return replace(periods, values=sums)[~np.isnan(sums)]


def _per_period(series: Predictive) -> Predictive:
    """Replace each count that spans missing days by its average."""
    obs_model, periods = series.obs_model, series.periods
    scale = obs_model.cadence / periods.lengths if obs_model.is_by_period else 1.0
    periods = replace(periods, values=periods.values * scale)
    quantiles = replace(series.quantiles, values=series.quantiles.values * scale)
    return replace(series, periods=periods, curve=series.curve * scale, quantiles=quantiles)
