"""Stages by a regression tree on daily growth ratios, which needs no model.

The leaf whose split lowers the sum of squares most is split next, until no split gains enough.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epistage.arrays import Floats, Ints
from epistage.errors import InputError
from epistage.inference.fit_setup import Setup
from epistage.inference.published.back_calculation import daily
from epistage.language import say
from epistage.observation.observation_model import ObservationModel

_SMOOTHING = 7
_SHORTEST_LEAF = 2


class Split(NamedTuple):
    gain: float
    day: int
    """The first day of the later part."""
    first: int
    last: int
    """With `first`, the span of days of the leaf that was split."""
    depth: int
    before: float
    after: float
    """The mean ratios of the two parts."""


@dataclass(frozen=True, eq=False)
class Tree:
    obs_model: ObservationModel
    smoothing: int
    days: Ints
    ratios: Floats
    """The next day's level over each day's."""
    splits: tuple[Split, ...]
    """The splits, in the order in which they were made."""

    @property
    def scatter(self) -> float:
        return float(np.sum((self.ratios - self.ratios.mean()) ** 2))

    @property
    def cuts(self) -> list[int]:
        return sorted(split.day for split in self.splits)

    @property
    def means(self) -> Floats:
        """For each day, the mean ratio of its leaf."""
        leaves = np.searchsorted(self.cuts, self.days, "right")
        return np.asarray((np.bincount(leaves, self.ratios) / np.bincount(leaves))[leaves])

    def table(self, setup: Setup) -> pd.DataFrame:
        frame = pd.DataFrame(self.splits, columns=list(Split._fields))
        for key in ("day", "first", "last"):
            frame[key] = setup.region.calendar.column(frame[key] - setup.settings.delay)
        frame = frame.assign(region=setup.region.name, split=frame.index + 1, date=frame["day"])
        return frame[["region", "split", "date", "gain", "first", "last", "before", "after"]]


def grow(setup: Setup, most: int) -> Tree:
    """Grow a tree of at most this many splits on the first series that is fitted."""
    obs_model, smoothing = setup.posterior.obs_models[0], setup.settings.smoothing or _SMOOTHING
    days, levels = daily(obs_model, smoothing)
    is_known = (levels[:-1] > 0) & (levels[1:] >= 0)
    days, ratios = days[:-1][is_known], levels[1:][is_known] / levels[:-1][is_known]
    if len(ratios) < 2 * _SHORTEST_LEAF:
        hint = say("Fit more days, lower --smoothing, or use --stages auto.")
        problem = say("{series} gives too few growth ratios for a tree", obs_model.name)
        raise InputError(problem, "stages", hint)
    # Ratios that differ by rounding alone are all one leaf.
    least = max(setup.settings.least_gain * float(np.sum((ratios - ratios.mean()) ** 2)), 1e-12)
    waiting, splits = _best_split(days, ratios, 0), list[Split]()
    while waiting and len(splits) < most and (split := max(waiting)).gain >= least:
        waiting.remove(split)
        splits.append(split)
        for first, last in ((split.first, split.day - 1), (split.day, split.last)):
            leaf = (first <= days) & (days <= last)
            waiting += _best_split(days[leaf], ratios[leaf], split.depth + 1)
    return Tree(obs_model, smoothing, days, ratios, tuple(splits))


def _best_split(days: Ints, ratios: Floats, depth: int) -> list[Split]:
    sizes = np.arange(_SHORTEST_LEAF, len(ratios) - _SHORTEST_LEAF + 1)
    if not len(sizes):
        return []
    sums = np.cumsum(ratios)[sizes - 1]
    before, after = sums / sizes, (ratios.sum() - sums) / (len(ratios) - sizes)
    gains = sizes * (1 - sizes / len(ratios)) * (before - after) ** 2
    best = gains.argmax()
    span = int(days[sizes[best]]), int(days[0]), int(days[-1])
    return [Split(float(gains[best]), *span, depth, float(before[best]), float(after[best]))]
