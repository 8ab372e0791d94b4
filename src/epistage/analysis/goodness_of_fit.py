"""How near a curve came to what was observed."""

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
    """In percent, over the observations that are not 0."""
    coverage: float
    """The share of observations within the 95% band."""
    coverage_90: float
    coverage_50: float
    weekly_r2: float | None = None
    """Of daily counts summed over whole weeks, which leaves out the noise of reporting."""


def metrics(observed: Floats, predicted: Floats, quantiles: Quantiles) -> Metrics:
    held = [quantiles.holds(observed, share).mean() for share in (0.95, 0.9, 0.5)]
    errors, nonzero = predicted - observed, observed != 0
    squared = float(np.mean(errors**2))
    shares = np.abs(errors[nonzero] / observed[nonzero])
    return Metrics(
        n=len(observed),
        r2=_r2(observed, predicted),
        rmse=squared**0.5,
        mape=float(100 * shares.mean()) if nonzero.any() else None,
        coverage=float(held[0]),
        coverage_90=float(held[1]),
        coverage_50=float(held[2]),
    )


def metrics_on(track: Predictive, days: Flags) -> Metrics | None:
    # A negative count is a correction to earlier ones, which no curve should match.
    least = 0 if track.obs_model.likelihood.needs_counts else -np.inf
    kept = days & (track.periods.values >= least)
    if not kept.any():
        return None
    found = metrics(track.periods.values[kept], track.curve[kept], track.quantiles[kept])
    return replace(found, weekly_r2=_weekly_r2(track, days))


def _weekly_r2(track: Predictive, days: Flags) -> float | None:
    if not track.obs_model.is_by_period or track.obs_model.cadence != 1:
        return None
    kept = days & ~np.isnan(track.periods.values)
    seen = track.periods[kept]
    starts = np.arange(seen.starts[0], seen.ends[-1] - 6, 7)
    weeks = Periods(starts, starts + 7, np.zeros(len(starts)))
    observed = seen.summed_over(weeks)
    fitted = replace(seen, values=track.curve[kept]).summed_over(weeks)
    is_whole = ~np.isnan(observed)
    if is_whole.sum() < _FEWEST_WEEKS:
        return None
    return _r2(observed[is_whole], fitted[is_whole])


def _r2(observed: Floats, predicted: Floats) -> float | None:
    spread = np.var(observed)
    return float(1 - np.mean((predicted - observed) ** 2) / spread) if spread > 0 else None
