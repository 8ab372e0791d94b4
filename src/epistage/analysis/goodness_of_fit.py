"""Goodness of fit: R², RMSE, MAPE and the coverage of the bands."""

from dataclasses import dataclass, replace

import numpy as np

from epistage.analysis.posterior_predictive import Predictive
from epistage.arrays import Flags, Floats
from epistage.data.series import Periods
from epistage.quantiles import Quantiles

_FEWEST_WEEKS = 4


@dataclass(frozen=True)
class Metrics:
    n: int
    r2: float | None
    """None if the observations do not vary."""
    rmse: float
    mape: float | None
    """The mean absolute percentage error, over the observations that are not 0."""
    coverage: float
    """The share of observations within the 95% band."""
    coverage_90: float
    coverage_50: float
    weekly_r2: float | None = None
    """The R² of daily counts summed over whole weeks, which leaves out reporting noise."""


def metrics(observed: Floats, predicted: Floats, quantiles: Quantiles) -> Metrics:
    coverages = (float(quantiles.holds(observed, share).mean()) for share in (0.95, 0.9, 0.5))
    errors, nonzero = predicted - observed, observed != 0
    rmse = float(np.mean(errors**2)) ** 0.5
    shares = np.abs(errors[nonzero] / observed[nonzero])
    mape = float(100 * shares.mean()) if nonzero.any() else None
    return Metrics(len(observed), _r2(observed, predicted), rmse, mape, *coverages)


def metrics_on(series: Predictive, days: Flags) -> Metrics | None:
    # A negative count is a correction to earlier ones, which no curve should match.
    least = 0 if series.obs_model.likelihood.needs_counts else -np.inf
    kept = days & (series.periods.values >= least)
    if not kept.any():
        return None
    daily = metrics(series.periods.values[kept], series.curve[kept], series.quantiles[kept])
    return replace(daily, weekly_r2=_weekly_r2(series, days))


def _weekly_r2(series: Predictive, days: Flags) -> float | None:
    if not series.obs_model.is_by_period or series.obs_model.cadence != 1:
        return None
    kept = days & ~np.isnan(series.periods.values)
    seen = series.periods[kept]
    starts = np.arange(seen.starts[0], seen.ends[-1] - 6, 7)
    weeks = Periods(starts, starts + 7, np.zeros(len(starts)))
    observed = seen.summed_over(weeks)
    fitted = replace(seen, values=series.curve[kept]).summed_over(weeks)
    is_whole = ~np.isnan(observed)
    return _r2(observed[is_whole], fitted[is_whole]) if is_whole.sum() >= _FEWEST_WEEKS else None


def _r2(observed: Floats, predicted: Floats) -> float | None:
    spread = np.var(observed)
    return float(1 - np.mean((predicted - observed) ** 2) / spread) if spread > 0 else None
