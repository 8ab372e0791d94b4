"""How transmission went from day to day: the effective R, its last turn, and the dynamic rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.model import reproduction
from epistage.quantiles import SURE, Interval, Quantiles

_DRAWS = 200
_MATRIX_VALUES = 2_000_000  # at once
_LAG = 3


@dataclass(frozen=True, eq=False)
class Rt:
    days: Ints
    """Of infection, so with the delay in reporting taken off."""
    estimate: Floats
    """[day], of the best fit. NaN where R is not defined."""
    quantiles: Quantiles
    turn: Interval | None
    """The day since which R has surely been on its last side of 1, if it was ever on the other."""
    dynamic: Floats
    """1 + ln(H(t) / H(t - 3)) / 3 for the daily cases H, which needs no model."""


def over_time(projection: Projection) -> Rt:
    estimate = projection.estimate
    posterior = estimate.posterior
    days = np.arange(posterior.day_zero, posterior.last_day + 1)
    found = _effective(projection, days)
    quantiles = Quantiles.of(found[:, 1:]).reaching(found[:, 0])
    dated = days - estimate.setup.settings.delay
    return Rt(dated, found[:, 0], quantiles, _turn(dated, found), _dynamic(estimate, days))


def table(estimate: Estimate, found: Rt) -> pd.DataFrame:
    region = estimate.setup.region
    columns = {"r": found.estimate, "low": found.quantiles.low, "high": found.quantiles.high}
    dates = region.calendar.column(found.days)
    return pd.DataFrame(
        {"region": region.name, "date": dates, **columns, "dynamic_rate": found.dynamic}
    )


def _effective(projection: Projection, days: Ints) -> Floats:
    """[day, run]"""
    posterior = projection.estimate.posterior
    model, values = posterior.solver.model, projection.values[:, : _DRAWS + 1]
    if not model.infections:
        return np.full((len(days), 2), np.nan)
    filled, found = posterior.filled(values), []
    parts = -(-len(days) * _DRAWS * len(model.infected) ** 2 // _MATRIX_VALUES)
    for part in np.array_split(days, min(parts, len(days))):
        inputs = filled[posterior.dates.piece_of(part)].swapaxes(0, 1)
        t = part - posterior.day_zero
        state = list(projection.outputs[: len(model.compartments), t, : _DRAWS + 1])
        named = dict(zip(model.inputs, inputs, strict=True))
        found.append(reproduction.effective(model, named, t[:, None].astype(float), state))
    return np.concatenate(found)


def _turn(days: Ints, r: Floats) -> Interval | None:
    was_other = (r > 1) != (r[-1, 0] > 1)
    has_turned = was_other.any(axis=0) & ~was_other[-1]
    if np.isnan(r).any() or not has_turned[0] or has_turned.mean() < SURE:
        return None
    since = days[-1] + 1 - was_other[::-1, has_turned].argmax(axis=0)
    return Interval(*map(round, Interval.about(since[0], since[1:])))


def _dynamic(estimate: Estimate, days: Ints) -> Floats:
    region = estimate.setup.region.between(last=days[-1])
    fitted = [found.source for found in estimate.setup.fitted_series if found.obs_model.is_count]
    counts = np.full(len(days) + _LAG, np.nan)
    if candidates := [*region.find("cases", ["new", "total"]), *fitted]:
        seen = candidates[0].periods
        seen = seen[(seen.lengths == 1) & (seen.values > 0)]
        seen = seen[(days[0] - _LAG <= seen.ends) & (seen.ends <= days[-1])]
        counts[seen.ends - days[0] + _LAG] = seen.values
    return np.asarray(1 + np.log(counts[_LAG:] / counts[:-_LAG]) / _LAG)
