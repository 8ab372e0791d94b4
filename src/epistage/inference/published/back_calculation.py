"""The people in a compartment, worked back from what was reported of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.model.definition import Definition
from epistage.model.expression import Number
from epistage.observation.observation_model import ObservationModel


def daily(obs_model: ObservationModel, smoothing: int = 1) -> tuple[Ints, Floats]:
    """Give the days from day 0, and for each the mean of `smoothing` days from it, or NaN.

    A count stands on the day before its own, as it comes from the people who were there then.
    """
    seen = obs_model.increments
    values = np.full(seen.ends[-1] - obs_model.day_zero + (not obs_model.is_count), np.nan)
    if obs_model.is_count:
        for start, end, count in zip(seen.starts, seen.ends, seen.values, strict=True):
            values[start - obs_model.day_zero : end - obs_model.day_zero] = count / (end - start)
    else:
        days = np.arange(seen.ends[0], seen.ends[-1] + 1)
        values[days - obs_model.day_zero] = np.interp(days, seen.ends, seen.values)
    means = np.convolve(values, np.full(smoothing, 1 / smoothing))[smoothing - 1 : len(values)]
    return obs_model.day_zero + np.arange(len(means)), means


def reported(
    model: Definition, name: str, inputs: Mapping[str, Number], t: Number, people: Sequence[Number]
) -> Number:
    """Evaluate a report: its level, or its count over the coming day at the present rates."""
    scope = model.scope(inputs, t, people)
    flows = {flow.name: flow.rate.evaluate(scope) for flow in model.flows}
    (report,) = (report for report in model.reports if report.name == name)
    return report.expression.evaluate(flows | scope)


def source(model: Definition, name: str) -> str | None:
    """Name the one compartment that a report is in proportion to, if there is one."""
    inputs = {name: 0.3 + 0.01 * place for place, name in enumerate(model.inputs)}
    people = 1 + np.arange(len(model.compartments)) / 7
    # The first column is the state itself, and each other has one compartment doubled.
    states = people[:, None] * (1 + np.eye(len(people), len(people) + 1, 1))
    with np.errstate(all="ignore"):
        reports = reported(model, name, inputs, 1.0, list(states)) + np.zeros(states.shape[1])
        factors = reports[1:] / reports[0]
    (moved,) = np.nonzero(~np.isclose(factors, 1))
    is_proportional = len(moved) == 1 and np.isclose(factors[moved[0]], 2)
    return model.compartments[moved[0]] if is_proportional else None
