"""What changed between a fit and its update: the counts, R, and how the earlier forecast did."""

from dataclasses import dataclass

import numpy as np

from epistage.analysis.r0_by_stage import effective_r
from epistage.arrays import Floats, Ints
from epistage.data.series import Periods, Series
from epistage.errors import InputError
from epistage.evaluation.wis import wis
from epistage.forecasting import fit_forecast
from epistage.forecasting.horizon import HORIZON, Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.quantiles import Interval, Quantiles


@dataclass(frozen=True, eq=False)
class Outturn:
    """The earlier forecast of one series, beside the values that have come in since."""

    ends: Ints
    observed: Floats
    forecast: Quantiles

    @property
    def held(self) -> int:
        """The number of new values that lie in the 95% band."""
        return int(self.forecast.holds(self.observed, 0.95).sum())

    @property
    def wis(self) -> float:
        return float(wis(self.forecast, self.observed).mean())


@dataclass(frozen=True, eq=False)
class SeriesChanges:
    new: Periods
    """The values after the earlier fit's last day."""
    revisions: Periods
    """The change in each earlier value that was revised."""
    earlier: Periods
    outturn: Outturn | None


@dataclass(frozen=True, eq=False)
class Changes:
    last_day: int
    stage_dates: list[int]
    r: Interval | None
    """These three are the earlier fit's."""
    series: dict[str, SeriesChanges]

    @classmethod
    def between(cls, earlier: Estimate, later: Estimate) -> "Changes":
        origin, last_day = earlier.posterior.last_day, later.posterior.last_day
        # The usual horizon gives the very figures that the user was shown.
        horizon = Horizon(max(Horizon.parse(HORIZON).days, last_day - origin), weekly=False)
        try:
            forecasts = fit_forecast.forecast(earlier, horizon) if last_day > origin else []
        except InputError:  # its model need not hold so far ahead
            forecasts = []
        series = {}
        for name in (obs_model.name for obs_model in earlier.posterior.obs_models):
            then, now = (_as_read(estimate, name).periods for estimate in (earlier, later))
            change = _values_for(then, now) - then.values
            revisions = Periods(then.starts, then.ends, change)[np.abs(change) > 1e-9]
            outturn = next((_outturn(x, now) for x in forecasts if x.target == name), None)
            series[name] = SeriesChanges(now[now.ends > origin], revisions, then, outturn)
        r = effective_r(Projection.of(earlier, origin))
        return cls(origin, earlier.setup.stage_dates, r, series)


def _as_read(estimate: Estimate, name: str) -> Series:
    """Give a fitted series before repairs, as a repair that reaches back is no revision."""
    (repaired,) = (x.source for x in estimate.setup.fitted_series if x.source.name == name)
    as_read = estimate.setup.data.region().find(name, [repaired.kind])
    return [*as_read, repaired][0].between(estimate.posterior.day_zero, estimate.posterior.last_day)


def _values_for(wanted: Periods, known: Periods) -> Floats:
    """Give the `known` counts or levels in the `wanted` periods; NaN where they do not match."""
    if known.lengths.any():
        return known.summed_over(wanted)
    return Series("", "current", known.ends, known.values).at(wanted.ends)


def _outturn(forecast: SeriesForecast, known: Periods) -> Outturn | None:
    ends = forecast.ends
    observed = _values_for(Periods(ends - forecast.length, ends, np.zeros(len(ends))), known)
    kept = observed >= 0
    return Outturn(ends[kept], observed[kept], forecast.quantiles[0][kept]) if kept.any() else None
