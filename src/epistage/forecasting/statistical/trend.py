"""The trend member: damped growth on the log scale, learnt from all regions together."""

from collections.abc import Sequence

import numpy as np

from epistage.arrays import Floats
from epistage.forecasting.statistical import features
from epistage.forecasting.statistical.history import History, earlier


def medians(history: History, others: Sequence[History], steps: int) -> Floats:
    """[region, origin, step], on the log scale."""
    always = [
        *features.momentum(history),
        *features.standing(history),
        *features.exhaustion(history),
        *features.leading(history, others),
    ]
    found = []
    for step in range(1, steps + 1):
        outcomes = earlier(history.reported, -step) - history.level
        # Slow signals have seen only a few waves, so no one choice of them is trusted alone.
        views = [
            [*features.season(history, step), *features.saturation(history)],
            [*features.season(history, step), *features.crest(history)],
            [*features.last_year(history, step), *features.upswing(history)],
        ]
        changes = [features.foretold(history, [*always, *view], outcomes, step) for view in views]
        found.append(history.level + np.mean(changes, axis=0))
    return np.asarray(np.maximum(np.stack(found, axis=2), 0))
