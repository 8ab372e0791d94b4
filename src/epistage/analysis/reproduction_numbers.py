"""A fit's R0 in each stage, its R on the last day, and what those assume."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.forecasting.projection import Projection
from epistage.model import reproduction
from epistage.model.definition import Definition
from epistage.quantiles import SURE, Interval


@dataclass(frozen=True)
class Stage:
    start: int
    r0: Interval | None
    later_r0: float
    """With this stage's values, once an infection of its first day has run its course."""
    date: Interval | None = None
    """If it was found from the data."""
    ito: Interval | None = None
    additive: Interval | None = None
    """R0 less, and plus, the term for the model's noise."""


def stages(projection: Projection) -> list[Stage]:
    posterior = projection.estimate.posterior
    setup, found = projection.estimate.setup, []
    days = dict(zip(posterior.dates.moving, projection.values[posterior.date_rows], strict=True))
    for stage, (day, start) in enumerate(zip(posterior.stage_days, setup.stage_dates, strict=True)):
        inputs, t = projection.inputs(stage), day - posterior.day_zero
        r0 = _range(projection, reproduction.basic, inputs, t)
        best = {name: values[0] for name, values in inputs.items()}
        later = reproduction.basic_later(posterior.solver.model, best, t) if r0 else np.nan
        date = None
        if stage in days:
            date = Interval(*map(round, Interval.about(start, days[stage][1:] + start - day)))
        signs = (-1, 1) if posterior.solver.model.noise else ()
        noisy = (_range(projection, _with_noise, inputs, t, sign) for sign in signs)
        found.append(Stage(start, r0, later, date, *noisy))
    return found


def _with_noise(model: Definition, inputs: dict[str, Floats], t: float, sign: int) -> Floats:
    return reproduction.basic(model, inputs, t) + sign * reproduction.noise_term(model, inputs, t)


def effective_r(projection: Projection) -> Interval | None:
    """On the last fitted day, among those who are then still susceptible."""
    posterior = projection.estimate.posterior
    t = posterior.last_day - posterior.day_zero
    state = list(projection.outputs[: len(posterior.solver.model.compartments), t])
    filled = posterior.filled(projection.values)[
        posterior.dates.piece_of(np.array(posterior.last_day))
    ]
    inputs = dict(zip(posterior.solver.model.inputs, filled, strict=True))
    return _range(projection, reproduction.effective, inputs, t, state)


def assumed_stays(projection: Projection) -> dict[str, float]:
    """The days in each infected compartment, where they were given and not fitted."""
    stays = reproduction.stays(projection.estimate.posterior.solver.model, projection.inputs(0))
    finite = {name: days for name, days in stays.items() if np.isfinite(days).all()}
    return {name: float(days[0]) for name, days in finite.items() if np.allclose(days, days[0])}


def depleted(projection: Projection) -> float:
    """The share of the susceptible that the best fit has used up by the last fitted day."""
    posterior = projection.estimate.posterior
    model, days = posterior.solver.model, [0, posterior.last_day - posterior.day_zero]
    rows = list({model.compartments.index(flow.source) for flow in model.infections if flow.source})
    first, last = projection.outputs[rows][:, days, 0].sum(axis=0)
    return float(1 - last / first) if first > 0 else 0.0


def _range(
    projection: Projection, number: Callable[..., Floats], *arguments: object
) -> Interval | None:
    model = projection.estimate.posterior.solver.model
    if not model.infections:
        return None
    found = number(model, *arguments)
    defined = found[np.isfinite(found)]
    if np.isnan(found[0]) or len(defined) < SURE * len(found):
        return None
    return Interval.about(defined[0], defined[1:])
