"""When one stage gives way to the next: at once or smoothly, on a known day or an unknown one.

Kernels change their inputs only on whole days. So during a change, and near an unknown date, each
day has inputs of its own that mix the two stages. The fit is then smooth in the date, which the
optimiser and the samplers treat like any other unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.parameters import Unknown
from epistage.model.priors import Prior

NEAR = 3
"""The days by which a user may miss the date of the stage that is meant."""


@dataclass(frozen=True, eq=False)
class StageDates:
    days: tuple[int, ...]
    """The day on which each stage begins."""
    reaches: tuple[int, ...] = ()
    """For each later stage, how far its day may move either way. No two spans may overlap."""
    ramp: int = 0
    """The days that values take to reach those of the next stage."""

    @cached_property
    def moving(self) -> list[int]:
        """The stages whose dates are unknown."""
        return [stage for stage, reach in enumerate(self.reaches, 1) if reach]

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        return tuple(
            Unknown(f"start of stage {stage + 1}", Prior("uniform", self._span(stage)), "date")
            for stage in self.moving
        )

    @cached_property
    def pieces(self) -> Ints:
        """The days on which the inputs may change."""
        spans = (range(first, last + 1) for first, last in self._changes)
        return np.array(sorted({self.days[0], *(day for span in spans for day in span)}))

    def piece_of(self, days: Ints) -> Ints:
        return np.searchsorted(self.pieces, days, "right") - 1

    def starts(self, dates: Floats) -> Floats:
        """Give the stages' starts [stage, run], with the unknown `dates` [unknown, run] put in."""
        starts = np.repeat(np.array(self.days, float)[:, None], dates.shape[1], axis=1)
        starts[self.moving] = dates
        return starts

    def share(self, days: Ints, start: Floats) -> Floats:
        """Give how much of a change that begins on `start` [run] holds on each day [day, run]."""
        passed = self._passed(days, start).clip(0, 1)
        return passed * passed * (3 - 2 * passed) if self.ramp else passed

    def blended(self, inputs: Floats, dates: Floats) -> Floats:
        """Turn `inputs` [stage, input, run] into [piece, input, run], given the unknown `dates`."""
        if not self._rows:
            return inputs
        blend = inputs[self._reached]
        for stage, rows, start in self._under_way(dates):
            share = self.share(self.pieces[rows], start)
            blend[rows] += share[:, None] * (inputs[stage] - inputs[stage - 1])
        return blend

    def blended_seeds(self, inputs: Floats, dates: Floats, seeds: Floats, moves: Floats) -> Floats:
        """Give the slopes of `blended`, from the inputs' `seeds` and the dates' `moves`."""
        if not self._rows:
            return seeds
        blend = seeds[self._reached]
        for stage, rows, start in self._under_way(dates):
            days = self.pieces[rows]
            share = self.share(days, start)
            blend[rows] += share[:, None, None] * (seeds[stage] - seeds[stage - 1])
            if stage in self.moving:
                step = inputs[stage] - inputs[stage - 1]
                shift = step[:, None] * moves[self.moving.index(stage)]
                blend[rows] -= self._share_per_day(days, start)[:, None, None] * shift
        return blend

    def _passed(self, days: Ints, start: Floats) -> Floats:
        return (days[:, None] + 1 - start) / (self.ramp + 1)

    def _share_per_day(self, days: Ints, start: Floats) -> Floats:
        passed = self._passed(days, start)
        slope = 6 * passed * (1 - passed) / (self.ramp + 1) if self.ramp else 1.0
        return np.where((passed > 0) & (passed <= 1), slope, 0.0)

    def _under_way(self, dates: Floats) -> Iterator[tuple[int, slice, Floats]]:
        starts = self.starts(dates)
        return ((stage, rows, starts[stage]) for stage, rows in self._rows)

    def _span(self, stage: int) -> tuple[int, int]:
        day, reach = self.days[stage], self.reaches[stage - 1] if self.reaches else 0
        return day - reach, day + reach

    @cached_property
    def _changes(self) -> list[tuple[int, int]]:
        """For each later stage, the first day that it may touch, and the first that it fills."""
        spans = map(self._span, range(1, len(self.days)))
        return [(first, last + self.ramp) for first, last in spans]

    @cached_property
    def _reached(self) -> Ints:
        """For each piece, the last stage whose change is surely over."""
        return np.searchsorted([last for _, last in self._changes], self.pieces, "right")

    @cached_property
    def _rows(self) -> list[tuple[int, slice]]:
        spans = ((stage, span) for stage, span in enumerate(self._changes, 1) if span[0] < span[1])
        return [(stage, slice(*np.searchsorted(self.pieces, span))) for stage, span in spans]
