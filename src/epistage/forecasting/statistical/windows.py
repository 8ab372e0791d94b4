"""From medians by week to any run of days after an origin, and what was reported for it."""

from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.forecasting.statistical.history import History, earlier, logged

_PATTERN_WEEKS = 4
_EVEN_DAY = 2.0  # cases added to each weekday, so that small counts show no pattern by chance


class Window(NamedTuple):
    """The days after an origin from `start` + 1 to `end`. A level is that of the last."""

    start: int
    end: int


def path(history: History, medians: Floats) -> Floats:
    """Share each week's median among its days [region, origin, day]."""
    knots = np.concatenate([history.level[..., None], medians], axis=2)
    growth = np.diff(knots)[..., None]
    if history.panel.is_count:
        shape = np.exp(growth * np.arange(WEEK) / WEEK) * _weekdays(history)[:, :, None]
        days = np.expm1(medians)[..., None] * shape / shape.sum(axis=3, keepdims=True)
    else:
        days = np.expm1(knots[..., :-1, None] + growth * np.arange(1, WEEK + 1) / WEEK)
    return np.asarray(np.maximum(days.reshape(*medians.shape[:2], -1), 0))


def expected(history: History, path: Floats, window: Window) -> Floats:
    """Give the path's value in the window [region, origin], on the log scale."""
    first = window.start if history.panel.is_count else window.end - 1
    return np.asarray(np.log1p(path[..., first : window.end].sum(axis=2)))


def reported(history: History, window: Window) -> Floats:
    """Give what was reported in the window [region, origin], in logs; NaN if not known yet."""
    daily = history.panel.daily
    first = window.start if history.panel.is_count else window.end - 1
    at_origins = (earlier(daily, -day - 1)[:, WEEK - 1 :: WEEK] for day in range(first, window.end))
    return logged(np.sum(list(at_origins), axis=0))


def _weekdays(history: History) -> Floats:
    """Estimate each weekday's recent share, with growth taken out [region, origin, weekday]."""
    level = history.level
    if history.panel.cadence >= WEEK:
        return np.ones((*level.shape, 1))
    days = np.fmax(history.panel.daily, 0).reshape(*level.shape, WEEK)
    # What was missed or came as a batch is no part of the pattern.
    cleaned = history.daily.reshape(days.shape)
    days = np.where(np.isnan(history.panel.daily.reshape(days.shape)), cleaned, days)
    days = np.minimum(days, 2 * cleaned + _EVEN_DAY)
    flat = days * np.exp(-np.nan_to_num(history.growth)[..., None] * (np.arange(WEEK) - 3) / WEEK)
    shares = (flat + _EVEN_DAY) / (flat + _EVEN_DAY).mean(axis=2, keepdims=True)
    recent = np.stack([earlier(shares, weeks) for weeks in range(_PATTERN_WEEKS)])
    weeks = np.maximum((~np.isnan(recent[..., :1])).sum(axis=0), 1)
    pattern = np.nansum(recent - 1, axis=0) / weeks
    # James and Stein: as much of the pattern is kept as its weeks agree on.
    scatter = np.nansum((recent - 1 - pattern) ** 2, axis=(0, 3))[..., None]
    by_chance = scatter / np.maximum(weeks * (weeks - 1), 1)
    kept = 1 - by_chance / ((pattern**2).sum(axis=2, keepdims=True) + 1e-9)
    return np.asarray(1 + np.where(weeks > 1, np.maximum(kept, 0), 0.5) * pattern)
