"""The hubs' flat baseline: the last value, give or take the changes that the series has shown."""

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.forecasting.hub_format import LEVELS
from epistage.forecasting.statistical.history import History

_DRAWS = 2_000


def medians(history: History, steps: int) -> Floats:
    """Carry each origin's level forward [region, origin, step], on the log scale."""
    return np.repeat(history.level[..., None], steps, axis=2)


def quantiles(history: History, length: int, ends: Ints, seed: int) -> Floats:
    """Simulate a random walk of past changes, as likely up as down [region, period, level]."""
    panel, rng = history.panel, np.random.default_rng(seed)
    by_region = []
    for row, cleaned, last in zip(panel.daily, history.daily, panel.last_days, strict=True):
        spare = (last - ends[0]) % length  # the days of a period that is under way
        values = _periods(row[: len(row) - spare], length, panel.is_count)
        if np.isnan(values).all():
            values = _periods(cleaned, length, panel.is_count)[-1:]
        latest = max(values[~np.isnan(values)][-1], 0)
        changes = np.diff(values)[~np.isnan(np.diff(values))]
        if not len(changes):
            changes = np.array([latest + 1])
        both = np.quantile(np.append(changes, -changes), np.linspace(0, 1, _DRAWS))
        steps = (ends - last + spare) // length
        walks = np.cumsum(rng.permuted(np.tile(both, (steps[-1], 1)), axis=1), axis=0)[steps - 1]
        spread = np.quantile(walks, LEVELS, axis=1).T
        by_region.append(latest + (spread - spread[:, ::-1]) / 2)
    return np.maximum(by_region, 0)


def _periods(daily: Floats, length: int, is_count: bool) -> Floats:
    blocks = daily[len(daily) % length :].reshape(-1, length)
    return np.asarray(blocks.sum(axis=1) if is_count else blocks[:, -1])
