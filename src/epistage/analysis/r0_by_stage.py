"""A fit's R0 in each stage, its R on the last day, and what those assume."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.forecasting.projection import Projection
from epistage.model import next_generation
from epistage.model.definition import Definition
from epistage.quantiles import SURE, Interval


@dataclass(frozen=True)
class Stage:
    start: int
    r0: Interval | None
    later_r0: float
    """R0 with this stage's values, once an infection of its first day has run its course."""
    date: Interval | None = None
    """The interval of its start, if that was found from the data."""
    ito: Interval | None = None
    additive: Interval | None = None
    """R0 less, and plus, the term for the model's noise."""


def stages(projection: Projection) -> list[Stage]:
    setup, posterior = projection.estimate.setup, projection.estimate.posterior
    model, summaries = posterior.model, []
    days = dict(zip(posterior.dates.moving, projection.values[posterior.date_rows], strict=True))
    for stage, (day, start) in enumerate(zip(posterior.stage_days, setup.stage_dates, strict=True)):
        inputs, t = projection.inputs(stage), day - posterior.day_zero
        r0 = _interval(model, next_generation.basic, inputs, t)
        best = {name: values[0] for name, values in inputs.items()}
        later = next_generation.basic_later(model, best, t) if r0 else np.nan
        date = None
        if stage in days:
            date = Interval(*map(round, Interval.about(start, days[stage][1:] + start - day)))
        signs = (-1, 1) if model.noise else ()
        noisy = (_interval(model, _with_noise, inputs, t, sign) for sign in signs)
        summaries.append(Stage(start, r0, later, date, *noisy))
    return summaries


def _with_noise(model: Definition, inputs: dict[str, Floats], t: float, sign: int) -> Floats:
    return next_generation.basic(model, inputs, t) + sign * next_generation.noise_term(
        model, inputs, t
    )


def effective_r(projection: Projection) -> Interval | None:
    """Give R on the last fitted day, among those who are then still susceptible."""
    posterior, model = projection.estimate.posterior, projection.estimate.posterior.model
    state = list(projection.outputs[: len(model.compartments), posterior.duration])
    piece = posterior.dates.piece_of(np.array(posterior.last_day))
    inputs = dict(zip(model.inputs, posterior.filled(projection.values)[piece], strict=True))
    return _interval(model, next_generation.effective, inputs, posterior.duration, state)


def assumed_stays(projection: Projection) -> dict[str, float]:
    """Give the days in each infected compartment, where they were given and not fitted."""
    model = projection.estimate.posterior.model
    stays = next_generation.stays(model, projection.inputs(0)) if model.infections else {}
    finite = {name: days for name, days in stays.items() if np.isfinite(days).all()}
    return {name: float(days[0]) for name, days in finite.items() if np.allclose(days, days[0])}


def depleted(projection: Projection) -> float:
    """Give the share of the susceptible that the best fit has used up by the last fitted day."""
    model, days = projection.estimate.posterior.model, [0, projection.estimate.posterior.duration]
    rows = list({model.compartments.index(flow.source) for flow in model.infections if flow.source})
    first, last = projection.outputs[rows][:, days, 0].sum(axis=0)
    return float(1 - last / first) if first > 0 else 0.0


def _interval(model: Definition, number: Callable[..., Floats], *given: object) -> Interval | None:
    """Summarise a reproduction number over the runs, unless too many leave it undefined."""
    if not model.infections:
        return None
    runs = number(model, *given)
    defined = runs[np.isfinite(runs)]
    if np.isnan(runs[0]) or len(defined) < SURE * len(runs):
        return None
    return Interval.about(defined[0], defined[1:])
