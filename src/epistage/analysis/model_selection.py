"""Whether the best of several fits is clearly better than the next, by AIC or by held-out error."""

from typing import NamedTuple

from epistage.analysis.model_comparison import SeriesComparison

_CLEAR_AIC = 10.0  # Burnham and Anderson's "essentially no support" for the other
_CLOSE_RMSE = 1.1


class AicGap(NamedTuple):
    best: str
    runner_up: str
    size: float
    is_clear_if_independent: bool
    is_clear: bool
    """Even though autocorrelated residuals make the values count for fewer than their number."""


def aic_gap(comparison: SeriesComparison) -> AicGap:
    (best, lowest), (runner_up, second), *_ = comparison.aics.items()
    gap, residuals = second - lowest, dict(comparison.fits)[best].estimate.residuals
    weight = min(series.weight for series in residuals)
    return AicGap(best, runner_up, gap, gap > _CLEAR_AIC, gap * weight > _CLEAR_AIC)


def is_rmse_close(comparison: SeriesComparison) -> bool:
    best, runner_up, *_ = comparison.shared.values()
    return runner_up.rmse < _CLOSE_RMSE * best.rmse
