"""What is known at an origin that says something about the growth to come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.forecasting.statistical import median_regression
from epistage.forecasting.statistical.history import STEEPEST, History, earlier, smoothed

_DAMPING = 0.7  # the share of growth that lasts from week to week, until the data say otherwise
_LAGS = (0, 1, 2)
_YEAR = 52
_LAST_DAYS = {2: 0.0, 4: 0.25}  # with the prior of each
_USUAL_RATIO_WEEKS = 4
_FORMER_PEAK_WEEKS = 8


class Feature(NamedTuple):
    values: Floats
    """[region, origin], NaN where unknown."""
    prior: float = 0.0
    """The weekly growth that a unit of it foretells, until the file's own past says otherwise."""


def foretold(history: History, signals: Sequence[Feature], changes: Floats, step: int) -> Floats:
    """At each origin, the change over `step` weeks that earlier origins foretell."""
    values, priors = zip(*signals, strict=True)
    prior = np.multiply(priors, sum(_DAMPING**week for week in range(1, step + 1)))
    x = np.nan_to_num(np.stack(values, axis=2))
    return median_regression.predictions(x, changes, history.weights, prior, step)


def momentum(history: History) -> list[Feature]:
    """Recent growth. Where a region's counts are small, that of all regions stands in."""
    own, trust = history.growth, history.reliability
    shared = history.shared(own)
    found = [
        Feature(own * trust, 0.55),
        Feature(shared, 0.45),
        Feature(shared * (1 - trust), 0.5),
        Feature(own * (1 - trust), -0.2),  # a small count that jumps tends to fall back
    ]
    for lag in _LAGS[1:]:
        before = earlier(own, lag)
        found += map(Feature, (before * trust, before * (1 - trust), earlier(shared, lag)))
    if history.panel.cadence < WEEK:
        for days, prior in _LAST_DAYS.items():
            last = np.log1p(history.daily.reshape(len(own), -1, WEEK)[..., -days:].sum(axis=2))
            turn = np.clip(last - earlier(last, 1) - own, -STEEPEST / 2, STEEPEST / 2)
            found += [Feature(turn * trust, prior), Feature(history.shared(turn), prior)]
    return found


def standing(history: History) -> list[Feature]:
    """How far a region is above the others, for its size: it tends to come back to them."""
    per_head = history.level - np.log(history.populations)[:, None]
    # Without populations, what a region has usually had says how large it is.
    measures = [_height(history), *([] if np.isnan(per_head).all() else [per_head])]
    return [Feature(measure - history.pooled(measure), -0.05) for measure in measures]


def exhaustion(history: History) -> list[Feature]:
    """A rise that is already high has fewer people left to feed it."""
    (rise,) = upswing(history)
    return [Feature(rise.values * np.maximum(_height(history), 0), -0.25)]


def upswing(history: History) -> list[Feature]:
    """A rise need not fade as a fall does."""
    return [Feature(np.maximum(history.shared(history.growth), 0))]


def saturation(history: History) -> list[Feature]:
    """How near a region is to its former peak, and how far above what is usual for it."""
    former = earlier(np.fmax.accumulate(history.level, axis=1), _FORMER_PEAK_WEEKS)
    return [Feature(np.clip(history.level - former + 1, 0, 2)), Feature(_height(history))]


def crest(history: History) -> list[Feature]:
    """How near all regions are to their highest so far."""
    highest = np.fmax.accumulate(history.level, axis=1)
    return [Feature(np.maximum(history.pooled(history.level - highest) + 1.5, 0))]


def season(history: History, step: int) -> list[Feature]:
    """What followed at this time last year."""
    growth = history.shared(history.growth)
    ahead = np.sum([earlier(growth, _YEAR - week) for week in range(1, step + 1)], axis=0)
    return [Feature((earlier(ahead, -1) + 2 * ahead + earlier(ahead, 1)) / 4)]


def last_year(history: History, step: int) -> list[Feature]:
    """How far last year's level, at the time to be forecast, lies above today's."""
    gap = earlier(history.level, _YEAR - step) - history.level
    return [Feature(np.clip(history.pooled(gap), -2, 2))]


def leading(history: History, others: Sequence[History]) -> list[Feature]:
    """The growth of the series that best foretells this one, and how far it has run ahead."""
    if not others:
        return []
    lead = max((_aligned(other, history) for other in others), key=lambda x: _lead(x, history))
    growth = np.clip(lead - earlier(lead, 1), -STEEPEST, STEEPEST)
    usual = smoothed(lead - history.level, _USUAL_RATIO_WEEKS)
    gap = np.clip(lead - history.level - usual, -2, 2)
    found = [earlier(values, lag) for values in (growth, gap) for lag in _LAGS]
    # The lead counts for more where the region's own counts are small.
    found += [values * (1 - history.reliability) for values in (gap, growth, earlier(growth, 1))]
    # The ratio of the two drifts in all regions at once, as testing and severity change.
    ratio = earlier(lead, _LAGS[-1]) - history.level
    found.append(history.pooled(np.clip(ratio - earlier(ratio, _USUAL_RATIO_WEEKS), -2, 2)))
    return [Feature(values) for values in found]


def _height(history: History) -> Floats:
    """The level, over the region's own mean in about the last year."""
    return np.clip(history.level - np.log1p(smoothed(np.expm1(history.level), _YEAR)), -3, 3)


def _aligned(other: History, history: History) -> Floats:
    """The other's level, in this history's regions and weeks."""
    found = np.full_like(history.level, np.nan)
    rows = {region: row for row, region in enumerate(other.panel.regions)}
    for own, region in enumerate(history.panel.regions):
        if (row := rows.get(region)) is not None:
            behind = int((history.panel.last_days[own] - other.panel.last_days[row]) / WEEK)
            weeks = np.arange(-found.shape[1], 0) + other.level.shape[1] + behind
            within = (weeks >= 0) & (weeks < other.level.shape[1])
            found[own, within] = other.level[row, weeks[within]]
    return found


def _lead(level: Floats, history: History) -> float:
    """How well another series' growth, beyond this one's own, goes with this one's next growth."""
    other = np.clip(level - earlier(level, 1), -STEEPEST, STEEPEST)
    rows = np.stack([history.growth, other, earlier(history.growth, -1)]) * history.reliability
    own, other, following = rows[:, ~np.isnan(rows).any(axis=0)]
    beyond = other - own * (own @ other) / (own @ own + 1e-9)
    return float(beyond @ following / np.sqrt(beyond @ beyond + 1e-9))
