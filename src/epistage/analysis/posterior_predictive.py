"""The posterior predictive: a series beside its curve and bands, fitted and then projected."""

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
    """The quantiles for each period, with observation noise."""

    @property
    def was_seen(self) -> Flags:
        """Whether each period has a value, and is not held out."""
        return ~np.isnan(self.periods.values) & ~self.held_out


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
    quantiles = Quantiles(_LEVELS, np.hstack([Quantiles.of(d, _LEVELS).values for d in drawn]))
    best = projection.expected(obs_model, periods.starts, periods.ends)[:, 0]
    is_median = held_out & (not projection.estimate.setup.estimator.projects_best_fit)
    curve = np.where(is_median, quantiles.median, best + (obs_model.base or 0.0))
    # Whole counts near 0 give a band of 0 to 0, just below the curve.
    return Predictive(obs_model, periods, held_out, curve, quantiles.reaching(curve))


def table(estimate: Estimate, predictives: list[Predictive]) -> pd.DataFrame:
    region, frames = estimate.setup.region, []
    for series in predictives:
        dates, band = region.calendar.column(series.periods.ends), series.quantiles
        keys = {"region": region.name, "date": dates, "series": series.obs_model.name}
        values = {"observed": series.periods.values, "fitted": series.curve}
        edges = {"low": band.low, "high": band.high}
        frames.append(pd.DataFrame(keys | values | edges | {"held_out": series.held_out}))
    return pd.concat(frames, ignore_index=True)


def _periods(fitted_series: FittedSeries, last_day: int) -> Periods:
    """Give the observed periods, and blank ones for missing days and those up to `last_day`."""
    obs_model = fitted_series.obs_model
    known = Periods.joined(obs_model.observed, fitted_series.skipped, fitted_series.held_out)
    known = known[known.ends <= last_day]
    blank = np.arange(known.ends[-1] + obs_model.cadence, last_day + 1, obs_model.cadence)
    if obs_model.cadence == 1:
        # Day 0 has levels only, and totals count on from the first that is known.
        is_total = obs_model.base is not None
        first = known.starts[0] + 1 if is_total else obs_model.day_zero + obs_model.is_count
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
