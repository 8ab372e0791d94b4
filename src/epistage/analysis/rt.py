"""A fit's Rt: the effective R on each day, when it last crossed 1, and the dynamic rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.model import next_generation
from epistage.quantiles import SURE, Interval, Quantiles

_DRAWS = 200
_MATRIX_VALUES = 2_000_000  # at once
_LAG = 3


@dataclass(frozen=True, eq=False)
class Rt:
    days: Ints
    """The days of infection, so with the delay in reporting taken off."""
    estimate: Floats
    """The best fit's R [day], or NaN where it is not defined."""
    quantiles: Quantiles
    turn: Interval | None
    """The day on which R last crossed 1, if nearly all draws agree that it did."""
    dynamic: Floats
    """1 + ln(H(t) / H(t - 3)) / 3 for the daily cases H, which needs no model."""


def over_time(projection: Projection) -> Rt:
    estimate, posterior = projection.estimate, projection.estimate.posterior
    days = np.arange(posterior.day_zero, posterior.last_day + 1)
    r = _effective(projection, days)
    quantiles = Quantiles.of(r[:, 1:]).reaching(r[:, 0])
    dated = days - estimate.setup.settings.delay
    return Rt(dated, r[:, 0], quantiles, _last_crossing(dated, r), _dynamic_rate(estimate, days))


def table(estimate: Estimate, rt: Rt) -> pd.DataFrame:
    region = estimate.setup.region
    keys = {"region": region.name, "date": region.calendar.column(rt.days)}
    figures = {"r": rt.estimate, "low": rt.quantiles.low, "high": rt.quantiles.high}
    return pd.DataFrame(keys | figures | {"dynamic_rate": rt.dynamic})


def _effective(projection: Projection, days: Ints) -> Floats:
    """Give the effective R [day, run]."""
    posterior = projection.estimate.posterior
    model, values = posterior.model, projection.values[:, : _DRAWS + 1]
    if not model.infections:
        return np.full((len(days), 2), np.nan)
    filled, blocks = posterior.filled(values), []
    parts = -(-len(days) * _DRAWS * len(model.infected) ** 2 // _MATRIX_VALUES)
    for part in np.array_split(days, min(parts, len(days))):
        inputs = filled[posterior.dates.piece_of(part)].swapaxes(0, 1)
        t = part - posterior.day_zero
        state = list(projection.outputs[: len(model.compartments), t, : _DRAWS + 1])
        named = dict(zip(model.inputs, inputs, strict=True))
        blocks.append(next_generation.effective(model, named, t[:, None].astype(float), state))
    return np.concatenate(blocks)


def _last_crossing(days: Ints, r: Floats) -> Interval | None:
    was_other = (r > 1) != (r[-1, 0] > 1)
    has_turned = was_other.any(axis=0) & ~was_other[-1]
    if np.isnan(r).any() or not has_turned[0] or has_turned.mean() < SURE:
        return None
    since = days[-1] + 1 - was_other[::-1, has_turned].argmax(axis=0)
    return Interval(*map(round, Interval.about(since[0], since[1:])))


def _dynamic_rate(estimate: Estimate, days: Ints) -> Floats:
    region = estimate.setup.region.between(last=days[-1])
    fitted = [series.source for series in estimate.setup.fitted_series if series.obs_model.is_count]
    counts = np.full(len(days) + _LAG, np.nan)
    if candidates := [*region.find("cases", ["new", "total"]), *fitted]:
        seen = candidates[0].periods
        seen = seen[(seen.lengths == 1) & (seen.values > 0)]
        seen = seen[(days[0] - _LAG <= seen.ends) & (seen.ends <= days[-1])]
        counts[seen.ends - days[0] + _LAG] = seen.values
    return np.asarray(1 + np.log(counts[_LAG:] / counts[:-_LAG]) / _LAG)
