"""How transmission went from day to day: the effective R, its last turn, and the dynamic rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.fitting.estimate import Estimate
from epistage.fitting.ranges import LEVELS, Range, quantiles
from epistage.forecasting.outlook import SURE
from epistage.forecasting.projection import Projection
from epistage.model import reproduction

_DRAWS = 200
_MATRIX_VALUES = 2_000_000  # at once
_LAG = 3


@dataclass(frozen=True, eq=False)
class Course:
    days: Ints
    """Of infection, so with the delay in reporting taken off."""
    r: Floats
    """[estimate, low, high; day]. NaN where it is not defined."""
    turn: Range | None
    """The day since which R has surely been on its last side of 1, if it was ever on the other."""
    dynamic: Floats
    """1 + ln(H(t) / H(t - 3)) / 3 for the daily cases H, which needs no model."""


def course(projection: Projection) -> Course:
    estimate = projection.estimate
    problem = estimate.problem
    days = np.arange(problem.day_zero, problem.last_day + 1)
    found = _effective(projection, days)
    low, high = quantiles(found[:, 1:], LEVELS)
    r = np.array([found[:, 0], np.minimum(low, found[:, 0]), np.maximum(high, found[:, 0])])
    dated = days - estimate.setup.settings.delay
    return Course(dated, r, _turn(dated, found), _dynamic(estimate, days))


def table(estimate: Estimate, found: Course) -> pd.DataFrame:
    region = estimate.setup.region
    columns = dict(zip(("r", "low", "high"), found.r, strict=True))
    dates = region.calendar.column(found.days)
    return pd.DataFrame(
        {"region": region.name, "date": dates, **columns, "dynamic_rate": found.dynamic}
    )


def _effective(projection: Projection, days: Ints) -> Floats:
    """[day, run]"""
    problem = projection.estimate.problem
    model, values = problem.solver.model, projection.values[:, : _DRAWS + 1]
    if not model.infections:
        return np.full((len(days), 2), np.nan)
    filled, found = problem.filled(values), []
    parts = -(-len(days) * _DRAWS * len(model.infected) ** 2 // _MATRIX_VALUES)
    for part in np.array_split(days, min(parts, len(days))):
        inputs = filled[problem.dates.piece_of(part)].swapaxes(0, 1)
        t = part - problem.day_zero
        state = list(projection.outputs[: len(model.compartments), t, : _DRAWS + 1])
        named = dict(zip(model.inputs, inputs, strict=True))
        found.append(reproduction.effective(model, named, t[:, None].astype(float), state))
    return np.concatenate(found)


def _turn(days: Ints, r: Floats) -> Range | None:
    was_other = (r > 1) != (r[-1, 0] > 1)
    has_turned = was_other.any(axis=0) & ~was_other[-1]
    if np.isnan(r).any() or not has_turned[0] or has_turned.mean() < SURE:
        return None
    since = days[-1] + 1 - was_other[::-1, has_turned].argmax(axis=0)
    return Range(*map(round, Range.about(since[0], since[1:])))


def _dynamic(estimate: Estimate, days: Ints) -> Floats:
    region = estimate.setup.region.between(last=days[-1])
    fitted = [found.source for found in estimate.setup.observations if found.channel.is_count]
    counts = np.full(len(days) + _LAG, np.nan)
    if candidates := [*region.find("cases", ["new", "total"]), *fitted]:
        seen = candidates[0].periods
        seen = seen[(seen.lengths == 1) & (seen.values > 0)]
        seen = seen[(days[0] - _LAG <= seen.ends) & (seen.ends <= days[-1])]
        counts[seen.ends - days[0] + _LAG] = seen.values
    return np.asarray(1 + np.log(counts[_LAG:] / counts[:-_LAG]) / _LAG)
