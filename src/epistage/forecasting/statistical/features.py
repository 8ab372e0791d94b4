"""The regressors of the growth to come, each from what is known at an origin."""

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
    """The weekly growth that a unit of it predicts, until the file's own past says otherwise."""


def predicted_change(
    history: History, features: Sequence[Feature], changes: Floats, step: int
) -> Floats:
    """Predict the change over `step` weeks at each origin, by regression on earlier origins."""
    values, priors = zip(*features, strict=True)
    prior = np.multiply(priors, sum(_DAMPING**week for week in range(1, step + 1)))
    design = np.nan_to_num(np.stack(values, axis=2))
    return median_regression.predictions(design, changes, history.weights, prior, step)


def momentum(history: History) -> list[Feature]:
    """Describe recent growth. Where a region's counts are small, that of all stands in."""
    growth, reliability = history.growth, history.reliability
    pooled = history.pooled_change(growth)
    features = [
        Feature(growth * reliability, 0.55),
        Feature(pooled, 0.45),
        Feature(pooled * (1 - reliability), 0.5),
        Feature(growth * (1 - reliability), -0.2),  # a small count that jumps tends to fall back
    ]
    for lag in _LAGS[1:]:
        before = earlier(growth, lag)
        features += map(
            Feature, (before * reliability, before * (1 - reliability), earlier(pooled, lag))
        )
    if history.panel.cadence < WEEK:
        for days, prior in _LAST_DAYS.items():
            last = np.log1p(history.daily.reshape(len(growth), -1, WEEK)[..., -days:].sum(axis=2))
            turn = np.clip(last - earlier(last, 1) - growth, -STEEPEST / 2, STEEPEST / 2)
            features += [
                Feature(turn * reliability, prior),
                Feature(history.pooled_change(turn), prior),
            ]
    return features


def relative_level(history: History) -> list[Feature]:
    """Measure how far a region is above the others, for its size. It tends to come back."""
    per_head = history.level - np.log(history.populations)[:, None]
    # Without populations, what a region has usually had says how large it is.
    measures = [_height(history), *([] if np.isnan(per_head).all() else [per_head])]
    return [Feature(measure - history.pooled(measure), -0.05) for measure in measures]


def depletion(history: History) -> list[Feature]:
    """Weigh a rise by how high it is already, as fewer people are then left to feed it."""
    (rise,) = positive_growth(history)
    return [Feature(rise.values * np.maximum(_height(history), 0), -0.25)]


def positive_growth(history: History) -> list[Feature]:
    """Give the pooled growth where it is above 0, as a rise need not fade as a fall does."""
    return [Feature(np.maximum(history.pooled_change(history.growth), 0))]


def saturation(history: History) -> list[Feature]:
    """Measure how near a region is to its former peak, and how far above its usual level."""
    former = earlier(np.fmax.accumulate(history.level, axis=1), _FORMER_PEAK_WEEKS)
    return [Feature(np.clip(history.level - former + 1, 0, 2)), Feature(_height(history))]


def pooled_saturation(history: History) -> list[Feature]:
    """Measure how near all regions are to their highest so far."""
    highest = np.fmax.accumulate(history.level, axis=1)
    return [Feature(np.maximum(history.pooled(history.level - highest) + 1.5, 0))]


def season(history: History, step: int) -> list[Feature]:
    """Give the growth that followed at this time last year."""
    growth = history.pooled_change(history.growth)
    ahead = np.sum([earlier(growth, _YEAR - week) for week in range(1, step + 1)], axis=0)
    return [Feature((earlier(ahead, -1) + 2 * ahead + earlier(ahead, 1)) / 4)]


def last_year(history: History, step: int) -> list[Feature]:
    """Measure how far last year's level, at the time to be forecast, lies above today's."""
    gap = earlier(history.level, _YEAR - step) - history.level
    return [Feature(np.clip(history.pooled(gap), -2, 2))]


def leading_indicator(history: History, others: Sequence[History]) -> list[Feature]:
    """Give the growth of the series that best predicts this one, and how far it is ahead."""
    if not others:
        return []
    leader = max(
        (_aligned(other, history) for other in others),
        key=lambda level: _lead_correlation(level, history),
    )
    growth = np.clip(leader - earlier(leader, 1), -STEEPEST, STEEPEST)
    usual = smoothed(leader - history.level, _USUAL_RATIO_WEEKS)
    gap = np.clip(leader - history.level - usual, -2, 2)
    features = [earlier(values, lag) for values in (growth, gap) for lag in _LAGS]
    # The lead counts for more where the region's own counts are small.
    features += [values * (1 - history.reliability) for values in (gap, growth, earlier(growth, 1))]
    # The ratio of the two drifts in all regions at once, as testing and severity change.
    ratio = earlier(leader, _LAGS[-1]) - history.level
    features.append(history.pooled(np.clip(ratio - earlier(ratio, _USUAL_RATIO_WEEKS), -2, 2)))
    return [Feature(values) for values in features]


def _height(history: History) -> Floats:
    """Compare the level with the region's own mean in about the last year."""
    return np.clip(history.level - np.log1p(smoothed(np.expm1(history.level), _YEAR)), -3, 3)


def _aligned(other: History, history: History) -> Floats:
    """Give the other's level, in this history's regions and weeks."""
    aligned = np.full_like(history.level, np.nan)
    rows = {region: row for row, region in enumerate(other.panel.regions)}
    for at, region in enumerate(history.panel.regions):
        if (row := rows.get(region)) is not None:
            behind = int((history.panel.last_days[at] - other.panel.last_days[row]) / WEEK)
            weeks = np.arange(-aligned.shape[1], 0) + other.level.shape[1] + behind
            within = (weeks >= 0) & (weeks < other.level.shape[1])
            aligned[at, within] = other.level[row, weeks[within]]
    return aligned


def _lead_correlation(level: Floats, history: History) -> float:
    """Measure how well another's growth, beyond this one's, goes with this one's next growth."""
    other = np.clip(level - earlier(level, 1), -STEEPEST, STEEPEST)
    rows = np.stack([history.growth, other, earlier(history.growth, -1)]) * history.reliability
    growth, other, following = rows[:, ~np.isnan(rows).any(axis=0)]
    beyond = other - growth * (growth @ other) / (growth @ growth + 1e-9)
    return float(beyond @ following / np.sqrt(beyond @ beyond + 1e-9))
