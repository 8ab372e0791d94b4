"""Nowcast the latest values, from how much earlier versions were later revised."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.data.series import Series
from epistage.forecasting.statistical.panel import Panel, by_day

_YOUNG_DAYS = 3 * WEEK
_SETTLING_DAYS = 2 * WEEK  # that an earlier version must have had, to show its revisions
_VERSIONS = 12
_PRIOR_VERSIONS = 4  # that the other regions count for
_FEW = 5.0  # cases added to both sides of a ratio


def completed(panel: Panel, series: Mapping[str, Series]) -> Panel:
    """Scale the last weeks to where they are expected to stand in the end."""
    step = WEEK if panel.cadence >= WEEK else 1
    rises = np.array([_rises(s, step, panel.unit) for s in series.values()])
    counts = (~np.isnan(rises[..., 0])).sum(axis=1, keepdims=True)
    if not counts.any():
        return panel
    pooled = np.median(rises[~np.isnan(rises[..., 0])], axis=0)
    regional = np.zeros_like(rises[:, 0])
    regional[counts[:, 0] > 0] = np.nanmedian(rises[counts[:, 0] > 0], axis=1)
    factors = np.exp((counts * regional + _PRIOR_VERSIONS * pooled) / (counts + _PRIOR_VERSIONS))
    daily = panel.daily.copy()
    daily[:, -_YOUNG_DAYS:] *= np.repeat(factors, step, axis=1)[:, -daily.shape[1] :]
    return replace(panel, daily=daily)


def _rises(series: Series, step: int, unit: float) -> Floats:
    """Measure in logs how earlier versions' last periods have since grown [version, period]."""
    rises = np.full((_VERSIONS, _YOUNG_DAYS // step), np.nan)
    if series.versions is None:
        return rises
    latest = int(series.versions.as_of.max())
    reach = _SETTLING_DAYS + WEEK * _VERSIONS + 2 * _YOUNG_DAYS
    recent = series.versions.taken(series.versions.days > series.days[-1] - reach)
    series = replace(series.between(series.days[-1] - reach + 1), versions=recent)
    for number in range(_VERSIONS):
        then = series.known_on(latest - _SETTLING_DAYS - WEEK * number)
        now = series.between(last=then.days[-1]) if len(then.days) > 1 else None
        if now is None or len(now.days) < 2 or now.days[-1] != then.days[-1]:
            continue
        old, new = (by_day(s, _YOUNG_DAYS).reshape(-1, step).sum(axis=1) for s in (then, now))
        ratios = (np.maximum(new / unit, 0) + _FEW) / (np.maximum(old / unit, 0) + _FEW)
        rises[number] = np.nan_to_num(np.log(ratios))
    return rises
