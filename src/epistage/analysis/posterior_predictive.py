"""A series beside the model's curve and band: fitted up to the origin, projected after it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Flags, Floats, Ints
from epistage.data.series import Periods
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.inference.series_selection import FittedSeries
from epistage.observation.observation_model import ObservationModel
from epistage.quantiles import Quantiles

_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class Predictive:
    obs_model: ObservationModel
    periods: Periods
    """Their values are NaN where nothing was observed."""
    held_out: Flags
    curve: Floats
    """The best fit; after the fitted days the projection's median, for most estimators."""
    quantiles: Quantiles
    """[period], with observation noise."""


def predictive(projection: Projection, fitted_series: FittedSeries, last_day: int) -> Predictive:
    obs_model, origin = fitted_series.obs_model, projection.estimate.posterior.last_day
    periods = _periods(fitted_series, last_day)
    held_out = periods.ends > origin
    past, later = periods[~held_out], periods[held_out]
    drawn = (
        projection.observed(obs_model, part.starts, part.ends, purpose)
        for purpose, part in (("fitted", past), ("projected", later))
        if len(part)
    )
    quantiles = Quantiles(_LEVELS, np.hstack([Quantiles.of(x, _LEVELS).values for x in drawn]))
    best = projection.expected(obs_model, periods.starts, periods.ends)[:, 0] + (
        obs_model.base or 0.0
    )
    is_median = held_out & (not projection.estimate.setup.estimator.projects_best_fit)
    curve = np.where(is_median, quantiles.median, best)
    # Whole counts near 0 give a band of 0 to 0, just below the curve.
    return Predictive(obs_model, periods, held_out, curve, quantiles.reaching(curve))


def last_observed(fitted_series: FittedSeries) -> int:
    parts = fitted_series.obs_model.observed, fitted_series.skipped, fitted_series.held_out
    return max(int(part.ends[-1]) for part in parts if len(part))


def table(estimate: Estimate, predictives: list[Predictive]) -> pd.DataFrame:
    region = estimate.setup.region
    frames = [
        pd.DataFrame(
            {
                "region": region.name,
                "date": region.calendar.column(found.periods.ends),
                "series": found.obs_model.name,
                "observed": found.periods.values,
                "fitted": found.curve,
                "low": found.quantiles.low,
                "high": found.quantiles.high,
                "held_out": found.held_out,
            }
        )
        for found in predictives
    ]
    return pd.concat(frames, ignore_index=True)


def _periods(fitted_series: FittedSeries, last_day: int) -> Periods:
    """Those observed, and blank ones for missing days and for the days up to `last_day`."""
    obs_model = fitted_series.obs_model
    known = Periods.joined(obs_model.observed, fitted_series.skipped, fitted_series.held_out)
    known = known[known.ends <= last_day]
    blank = np.arange(known.ends[-1] + obs_model.cadence, last_day + 1, obs_model.cadence)
    if obs_model.cadence == 1:
        # Day 0 has levels only, and totals count on from the first that is known.
        first = (
            obs_model.day_zero + obs_model.is_count
            if obs_model.base is None
            else known.starts[0] + 1
        )
        blank = np.arange(first, last_day + 1)
        blank = blank[~_covered(blank, known if obs_model.is_by_period else known.as_moments())]
    if obs_model.is_by_period:
        starts = blank - obs_model.cadence
    else:
        starts = np.full_like(blank, known.starts[0]) if obs_model.is_count else blank
    return Periods.joined(known, Periods(starts, blank, np.full(len(blank), np.nan)))


def _covered(days: Ints, periods: Periods) -> Flags:
    following = np.minimum(np.searchsorted(periods.ends, days), len(periods) - 1)
    starts, ends = periods.starts[following], periods.ends[following]
    return np.asarray((days == ends) | ((starts < days) & (days < ends)))
