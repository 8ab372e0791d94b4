"""The trend member: damped growth on the log scale, learnt from all regions together."""

from collections.abc import Sequence

import numpy as np

from epistage.arrays import Floats
from epistage.forecasting.statistical import features
from epistage.forecasting.statistical.history import History, earlier


def medians(history: History, others: Sequence[History], steps: int) -> Floats:
    """Forecast from every origin [region, origin, step], on the log scale."""
    always = [
        *features.momentum(history),
        *features.relative_level(history),
        *features.depletion(history),
        *features.leading_indicator(history, others),
    ]
    by_step = []
    for step in range(1, steps + 1):
        outcomes = earlier(history.reported, -step) - history.level
        # Slow signals have seen only a few waves, so no one choice of them is trusted alone.
        views = [
            [*features.season(history, step), *features.saturation(history)],
            [*features.season(history, step), *features.pooled_saturation(history)],
            [*features.last_year(history, step), *features.positive_growth(history)],
        ]
        changes = [
            features.predicted_change(history, [*always, *view], outcomes, step) for view in views
        ]
        by_step.append(history.level + np.mean(changes, axis=0))
    return np.asarray(np.maximum(np.stack(by_step, axis=2), 0))
