"""A series beside the model's curve and band: fitted up to the origin, projected after it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Flags, Floats, Ints
from epistage.data.series import Periods
from epistage.fitting import ranges
from epistage.fitting.channel import Channel
from epistage.fitting.estimate import Estimate
from epistage.fitting.observations import Observations
from epistage.forecasting.projection import Projection

BANDS = (0.025, 0.05, 0.25, 0.75, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class Track:
    channel: Channel
    periods: Periods
    """Their values are NaN where nothing was observed."""
    held_out: Flags
    curve: Floats
    """The best fit; after the fitted days the projection's median, unless by gradient descent."""
    bands: Floats
    """[level, period], with observation noise, at the levels in `BANDS`."""


def track(projection: Projection, observations: Observations, last_day: int) -> Track:
    channel, origin = observations.channel, projection.estimate.problem.last_day
    periods = _periods(observations, last_day)
    held_out = periods.ends > origin
    past, later = periods[~held_out], periods[held_out]
    drawn = (
        projection.observed(channel, part.starts, part.ends, purpose)
        for purpose, part in (("fitted", past), ("projected", later))
        if len(part)
    )
    quantiles = np.hstack([ranges.quantiles(draws, (0.5, *BANDS)) for draws in drawn])
    best = projection.expected(channel, periods.starts, periods.ends)[:, 0] + (channel.base or 0.0)
    curve = best if projection.estimate.descent else np.where(held_out, quantiles[0], best)
    bands = quantiles[1:]
    # Whole counts near 0 give a band of 0 to 0, just below the curve.
    bands[0], bands[-1] = np.minimum(bands[0], curve), np.maximum(bands[-1], curve)
    return Track(channel, periods, held_out, curve, bands)


def last_observed(observations: Observations) -> int:
    parts = observations.channel.observed, observations.skipped, observations.held_out
    return max(int(part.ends[-1]) for part in parts if len(part))


def table(estimate: Estimate, tracks: list[Track]) -> pd.DataFrame:
    region = estimate.setup.region
    frames = [
        pd.DataFrame(
            {
                "region": region.name,
                "date": region.calendar.column(found.periods.ends),
                "series": found.channel.name,
                "observed": found.periods.values,
                "fitted": found.curve,
                "low": found.bands[0],
                "high": found.bands[-1],
                "held_out": found.held_out,
            }
        )
        for found in tracks
    ]
    return pd.concat(frames, ignore_index=True)


def _periods(observations: Observations, last_day: int) -> Periods:
    """Those observed, and blank ones for missing days and for the days up to `last_day`."""
    channel = observations.channel
    known = Periods.joined(channel.observed, observations.skipped, observations.held_out)
    known = known[known.ends <= last_day]
    blank = np.arange(known.ends[-1] + channel.cadence, last_day + 1, channel.cadence)
    if channel.cadence == 1:
        # Day 0 has levels only, and totals count on from the first that is known.
        first = channel.day_zero + channel.is_count if channel.base is None else known.starts[0] + 1
        blank = np.arange(first, last_day + 1)
        blank = blank[~_covered(blank, known if channel.is_by_period else known.as_moments())]
    if channel.is_by_period:
        starts = blank - channel.cadence
    else:
        starts = np.full_like(blank, known.starts[0]) if channel.is_count else blank
    return Periods.joined(known, Periods(starts, blank, np.full(len(blank), np.nan)))


def _covered(days: Ints, periods: Periods) -> Flags:
    following = np.minimum(np.searchsorted(periods.ends, days), len(periods) - 1)
    starts, ends = periods.starts[following], periods.ends[following]
    return np.asarray((days == ends) | ((starts < days) & (days < ends)))
