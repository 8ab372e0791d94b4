"""Every parameter of a fit, with its interval and whether the data determine it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epistage.analysis.identifiability import MOST_Z_SD, Spectrum
from epistage.arrays import Floats
from epistage.data.calendar import WEEKDAYS
from epistage.inference.estimate import Estimate
from epistage.inference.parameters import Parameters, spans
from epistage.model.definition import TIME
from epistage.model.priors import Prior
from epistage.observation import weekday
from epistage.quantiles import Interval

_MOST_RATIO = 10.0
_MOST_RATIO_ON_A_RIDGE = 1.5
_RIDGE_SHARE = 0.01  # of the posterior variance


@dataclass(frozen=True)
class ParameterEstimate:
    name: str
    stages: range
    """Counted from 0. Empty for what describes the observations and not the model."""
    value: Interval
    identifiable: bool | None = None
    """None if it was fixed."""
    prior: Prior | None = None
    z_score: float = 0.0


def parameters(estimate: Estimate, spectrum: Spectrum) -> list[ParameterEstimate]:
    posterior = estimate.posterior
    z = np.column_stack([estimate.best, estimate.draws])
    values = posterior.values(z)
    estimates = list(_fixed(estimate))
    unseen = np.zeros(len(z))
    unseen[: len(posterior.parameters.unknowns)] = spectrum.unseen_variance()
    rows = zip(posterior.unknowns, posterior.cholesky @ z, values, unseen, strict=True)
    for unknown, z_score, value, ridge in rows:
        if unknown.kind in ("model", "noise"):
            interval = Interval.about(value[0], value[1:])
            # On a ridge, only the other unknowns' priors keep an interval narrow.
            is_on_ridge = ridge > _RIDGE_SHARE * z_score[1:].var()
            ratio = _MOST_RATIO_ON_A_RIDGE if is_on_ridge else _MOST_RATIO
            is_wide = 0 < interval.low < interval.high / ratio
            is_known = bool(z_score[1:].std() < MOST_Z_SD) and not is_wide
            row = unknown.name, unknown.stages, interval, is_known, unknown.prior, float(z_score[0])
            estimates.append(ParameterEstimate(*row))
    for obs_model in posterior.obs_models:
        if obs_model.has_weekday:
            factors = weekday.factors(obs_model.weekdays(posterior.named(values)))
            for day, factor in zip(WEEKDAYS, factors, strict=True):
                interval = Interval.about(factor[0], factor[1:])
                is_known = interval.high < 2 * interval.low
                name = f"{obs_model.name}.{day}"
                estimates.append(ParameterEstimate(name, range(0), interval, is_known))
    estimates += list(_derived(posterior.parameters, values, estimates))
    order = {name: place for place, name in enumerate(posterior.model.quantities)}
    return sorted(estimates, key=lambda p: (order.get(p.name, len(order)), p.stages.start))


def table(estimate: Estimate, estimates: list[ParameterEstimate]) -> pd.DataFrame:
    """Tabulate the model's parameters for each stage, and everything else under the first."""
    per_stage = estimate.posterior.model.parameters
    rows = [
        (estimate.setup.region.name, stage + 1, p.name, *p.value, p.identifiable)
        for p in estimates
        for stage in (p.stages if p.name in per_stage else [0])
    ]
    columns = ["region", "stage", "parameter", "estimate", "low", "high", "identifiable"]
    frame = pd.DataFrame(rows, columns=columns).astype({"identifiable": "boolean"})
    return frame.sort_values("stage", kind="stable", ignore_index=True)


def _fixed(estimate: Estimate) -> Iterator[ParameterEstimate]:
    """List those that the fit took as given, though some were first fitted to an observed rate."""
    model, by_stage = estimate.posterior.model, estimate.posterior.parameters.fixed
    measured = {name: x for curve in estimate.setup.rates for name, x in curve.constants.items()}
    for name, column in zip(model.inputs, by_stage.T, strict=True):
        if value := measured.get(name):
            yield ParameterEstimate(name, range(len(column)), value, value.low * value.high > 0)
            continue
        if name in model.compartments and column[0] == 0:
            continue
        for span in spans(len(column), varies=(column != column[0]).any()):
            if not np.isnan(fixed := float(column[span.start])):
                yield ParameterEstimate(name, span, Interval(fixed, fixed, fixed))


def _derived(
    parameters: Parameters, values: Floats, others: list[ParameterEstimate]
) -> Iterator[ParameterEstimate]:
    """Evaluate the formulas of fitted values that hold for a whole stage."""
    model, filled = parameters.model, parameters.filled(values)
    for name, formula in model.formulas.items():
        uses = model.uses(formula)
        fitted = [p for p in others if p.name in uses and p.prior]
        if name not in model.parameters or not fitted or uses & {TIME, *model.compartments}:
            continue
        varies = any(p.stages != range(len(filled)) for p in others if p.name in uses)
        for span in spans(len(filled), varies):
            given = dict(zip(model.inputs, filled[span.start], strict=True))
            with np.errstate(all="ignore"):
                runs = model.scope(given, 0.0, model.initial_state(given))[name]
            if np.isfinite(runs).all():
                is_known = all(p.identifiable for p in fitted if span.start in p.stages)
                yield ParameterEstimate(name, span, Interval.about(runs[0], runs[1:]), is_known)
