"""What a fit implies: reproduction numbers, and the wave's peak."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epistage.analysis.identifiability import prior_influence
from epistage.analysis.prior_sensitivity import fits_under_vague_priors
from epistage.arrays import Floats
from epistage.forecasting.projection import Projection
from epistage.inference.posterior import Posterior
from epistage.model import reproduction
from epistage.model.definition import Definition
from epistage.observation.observation_model import ObservationModel
from epistage.quantiles import Interval

PEAK_SEARCH_DAYS = 365
SURE = 0.95
_ROUNDING = 1e-9
_TROUGH = 0.5  # a fall to this share of a peak separates its wave from the one before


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


@dataclass(frozen=True)
class Peak:
    """Of the expected value for a day, in the present wave, if the last stage goes on."""

    obs_model: ObservationModel
    day: Interval
    size: Interval
    of_best: tuple[int, float]
    """The day and the size in the best fit's own curve."""
    chance_passed: float
    chance_unreached: float
    """That the curve is still rising where the search ends."""
    is_at_start: bool
    prior_influence: dict[str, float]
    """The factor by which its size changes if each prior is moved up by its own sd."""
    sizes_under_vague_priors: tuple[float, float] | None = None
    """The lowest and the highest that fit as well under vaguer priors, if it is yet to come."""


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


def peaks(projection: Projection) -> list[Peak]:
    posterior = projection.estimate.posterior
    found = [_peak(projection, obs_model) for obs_model in posterior.obs_models]
    is_quick = projection.estimate.setup.settings.quick
    if found[0].chance_passed > SURE or not posterior.inputs.unknowns or is_quick:
        return found
    values = posterior.values(fits_under_vague_priors(projection.estimate))
    solution = posterior.solve(values, posterior.day_zero + projection.outputs.shape[1] - 1)
    if solution.failed.all():
        return found
    outputs = solution.outputs[..., ~solution.failed]
    sizes = (_highest(posterior, peak.obs_model, outputs)[1] for peak in found)
    pairs = zip(found, sizes, strict=True)
    return [
        replace(peak, sizes_under_vague_priors=(float(x.min()), float(x.max())))
        for peak, x in pairs
    ]


def _highest(
    posterior: Posterior, obs_model: ObservationModel, outputs: Floats
) -> tuple[Floats, Floats]:
    """Each run's peak: the days from day 0, and its size."""
    first, origin = int(obs_model.is_count), posterior.last_day - posterior.day_zero
    curves = obs_model.daily(outputs[obs_model.row])
    days = first + wave_peak(curves[first:], origin - first)
    return days, curves[days, np.arange(len(days))]


def _peak(projection: Projection, obs_model: ObservationModel) -> Peak:
    posterior = projection.estimate.posterior
    days, sizes = _highest(posterior, obs_model, projection.outputs)
    of_best, days, sizes = (posterior.day_zero + int(days[0]), float(sizes[0])), days[1:], sizes[1:]
    return Peak(
        obs_model=obs_model,
        of_best=of_best,
        day=Interval(*(posterior.day_zero + round(day) for day in Interval.of(days))),
        size=Interval.of(sizes),
        chance_passed=float(np.mean(days < posterior.last_day - posterior.day_zero)),
        chance_unreached=float(np.mean(days == projection.outputs.shape[1] - 1)),
        is_at_start=bool(np.median(days) == obs_model.is_count),
        prior_influence=prior_influence(posterior, projection.z[:, 1:], sizes),
    )


def wave_peak(curves: Floats, now: int) -> Floats:
    """For curves [day, run], the day on which the wave that is under way or to come is highest."""
    day = np.arange(len(curves))[:, None]
    curves = np.where(curves > _ROUNDING * curves.max(axis=0), curves, 0.0)
    ahead = now + curves[now:].argmax(axis=0)
    so_far = np.where(day <= ahead, curves, -np.inf)
    highest_since = np.maximum.accumulate(so_far[::-1])[::-1]
    is_trough = (day <= ahead) & (curves < _TROUGH * highest_since)
    trough = np.where(is_trough, day, -1).max(axis=0)
    found: Floats = np.where(day > trough, so_far, -np.inf).argmax(axis=0)
    return found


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
