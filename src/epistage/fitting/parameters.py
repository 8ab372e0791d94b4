"""Every parameter of a fit, with its interval and whether the data determine it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.arrays import Floats
from epistage.data.calendar import WEEKDAYS
from epistage.fitting import weekday
from epistage.fitting.estimate import Estimate
from epistage.fitting.identifiability import MOST_SCORE_SD, Spectrum
from epistage.fitting.ranges import Range
from epistage.fitting.unknowns import Inputs, spans
from epistage.model.definition import TIME
from epistage.model.priors import Prior

_MOST_RATIO = 10.0
_MOST_RATIO_ON_A_RIDGE = 1.5
_RIDGE_SHARE = 0.01  # of the posterior variance


@dataclass(frozen=True)
class Parameter:
    name: str
    stages: range
    """Counted from 0. Empty for what describes the observations and not the model."""
    value: Range
    identifiable: bool | None = None
    """None if it was fixed."""
    prior: Prior | None = None
    score: float = 0.0


def parameters(estimate: Estimate, spectrum: Spectrum) -> list[Parameter]:
    problem = estimate.problem
    scores = np.column_stack([estimate.best, estimate.draws])
    values = problem.values(scores)
    found, dates = list(_fixed(estimate)), problem.dates.unknowns
    unseen = np.zeros(len(scores))
    unseen[: len(problem.inputs.unknowns)] = spectrum.unseen_variance()
    rows = zip(problem.unknowns, problem.mixing @ scores, values, unseen, strict=True)
    for unknown, score, value, ridge in rows:
        if unknown.stages or not (weekday.is_own(unknown.name) or unknown in dates):
            interval = Range.about(value[0], value[1:])
            # On a ridge, only the other unknowns' priors keep an interval narrow.
            is_on_ridge = ridge > _RIDGE_SHARE * score[1:].var()
            ratio = _MOST_RATIO_ON_A_RIDGE if is_on_ridge else _MOST_RATIO
            is_wide = 0 < interval.low < interval.high / ratio
            is_known = bool(score[1:].std() < MOST_SCORE_SD) and not is_wide
            row = unknown.name, unknown.stages, interval, is_known, unknown.prior, float(score[0])
            found.append(Parameter(*row))
    for channel, own in problem.with_own(values):
        if channel.has_weekday:
            for day, factor in zip(WEEKDAYS, weekday.factors(channel.split(own)[1]), strict=True):
                interval = Range.about(factor[0], factor[1:])
                is_known = interval.high < 2 * interval.low
                found.append(Parameter(f"{channel.name}.{day}", range(0), interval, is_known))
    found += list(_derived(problem.inputs, values, found))
    order = {name: place for place, name in enumerate(problem.solver.model.quantities)}
    return sorted(found, key=lambda p: (order.get(p.name, len(order)), p.stages.start))


def table(estimate: Estimate, found: list[Parameter]) -> pd.DataFrame:
    """Each stage has all the model's parameters. The first also has everything else."""
    per_stage = estimate.problem.solver.model.parameters
    rows = [
        (estimate.setup.region.name, stage + 1, p.name, *p.value, p.identifiable)
        for p in found
        for stage in (p.stages if p.name in per_stage else [0])
    ]
    columns = ["region", "stage", "parameter", "estimate", "low", "high", "identifiable"]
    frame = pd.DataFrame(rows, columns=columns).astype({"identifiable": "boolean"})
    return frame.sort_values("stage", kind="stable", ignore_index=True)


def _fixed(estimate: Estimate) -> Iterator[Parameter]:
    """Those that the fit took as given, though some were first fitted to an observed rate."""
    inputs = estimate.problem.inputs
    measured = {name: x for curve in estimate.setup.rates for name, x in curve.constants.items()}
    for name, column in zip(inputs.model.inputs, inputs.fixed.T, strict=True):
        if found := measured.get(name):
            yield Parameter(name, range(len(column)), found, found.low * found.high > 0)
            continue
        if name in inputs.model.compartments and column[0] == 0:
            continue
        for span in spans(len(column), varies=(column != column[0]).any()):
            if not np.isnan(value := float(column[span.start])):
                yield Parameter(name, span, Range(value, value, value))


def _derived(inputs: Inputs, values: Floats, others: list[Parameter]) -> Iterator[Parameter]:
    """Formulas of fitted values that hold for a whole stage."""
    model, filled = inputs.model, inputs.filled(values)
    for name, formula in model.formulas.items():
        uses = model.uses(formula)
        fitted = [p for p in others if p.name in uses and p.prior]
        if name not in model.parameters or not fitted or uses & {TIME, *model.compartments}:
            continue
        varies = any(p.stages != range(len(filled)) for p in others if p.name in uses)
        for span in spans(len(filled), varies):
            given = dict(zip(model.inputs, filled[span.start], strict=True))
            with np.errstate(all="ignore"):
                found = model.scope(given, 0.0, model.initial_state(given))[name]
            if np.isfinite(found).all():
                is_known = all(p.identifiable for p in fitted if span.start in p.stages)
                yield Parameter(name, span, Range.about(found[0], found[1:]), is_known)
