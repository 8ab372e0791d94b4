"""Quantiles over any number of random paths, of which only a batch is held at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epistage import limits, progress
from epistage.arrays import Floats
from epistage.engine.extinction import Extinction
from epistage.engine.quantile_sketch import BATCH, Sketch
from epistage.engine.simulation import Job, Outputs, check_size, whole
from epistage.errors import InputError
from epistage.language import say
from epistage.model.definition import Definition
from epistage.quantiles import Quantiles

if TYPE_CHECKING:
    import pandas as pd

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Outputs):
    """Each compartment and each report over many paths, as an array [level, day]."""

    _model: Definition
    _quantiles: Quantiles
    extinction: Extinction | None
    """How often the outbreak died out, if the engine was counts."""

    @property
    def levels(self) -> tuple[float, ...]:
        return self._quantiles.levels

    @property
    def _outputs(self) -> Floats:  # type: ignore[override]
        return self._quantiles.values.swapaxes(0, 1)

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each level and day, and a column for each compartment."""
        return self._frame("quantile", np.array(self.levels))


def ensemble(job: Job, paths: int, levels: Sequence[float]) -> Ensemble:
    paths = whole(paths, "paths", 1, limits.ENSEMBLE_PATHS)
    levels = _levels(levels)
    if job.shape:
        hint = say("Give numbers, not arrays.")
        raise InputError(say("an ensemble takes one set of values"), "values", hint)
    model, sketch, extinction = job.solver.model, Sketch(), Extinction(0, 0, 0)
    held = BATCH * (1 + (paths // BATCH).bit_length())  # a batch of each weight, and the new one
    check_size(model, job.schedule.days, min(paths, held))
    for first in range(0, paths, BATCH):
        outputs = job.solve((min(BATCH, paths - first),), first)
        sketch.add(outputs)
        if job.can_die_out:
            extinction += Extinction.of(model, outputs)
        progress.report(say("Simulating"), min(1.0, (first + BATCH) / paths))
    return Ensemble(model, sketch.quantiles(levels), extinction if job.can_die_out else None)


def _levels(given: Sequence[float]) -> tuple[float, ...]:
    try:
        levels = tuple(map(float, np.atleast_1d(given)))
    except (TypeError, ValueError):
        levels = ()
    if not levels or not all(0 <= level <= 1 for level in levels):
        hint = say("Give levels from 0 to 1, like 0.025, 0.5, 0.975.")
        raise InputError(say("{given:.40} cannot be used", repr(given)), "quantiles", hint)
    return levels
