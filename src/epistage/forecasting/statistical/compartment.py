"""The compartment member: a model whose transmission goes on changing as it did in the past.

A filter gives each region's level and growth at every origin, and so its reproduction number.
A regression learns where that number went next, and the model is run along that course.
"""

import functools

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.engine.codegen.equations import output_names
from epistage.engine.solver import Schedule, Solver
from epistage.forecasting.statistical import features
from epistage.forecasting.statistical.features import Feature
from epistage.forecasting.statistical.history import STEEPEST, History, earlier
from epistage.language import say
from epistage.model.model_file import define

# The periods only translate growth into a reproduction number and back, so they suit any disease.
_LATENT_DAYS, _INFECTIOUS_DAYS = 2.0, 3.0
_MODEL = f"""
name = "drifting"
compartments = ["S", "E", "I", "R"]
infected = ["E", "I"]
parameters = {{ reproduction = 1 }}
initial = {{ E = 1, I = 1 }}
reports = {{ onsets = "onset" }}

[flows]
infection = "S -> E: reproduction * I / {_INFECTIOUS_DAYS} * S / N"
onset = "E -> I: E / {_LATENT_DAYS}"
removal = "I -> R: I / {_INFECTIOUS_DAYS}"
"""
_LEAD_DAYS = 4  # a week's count tells of its middle, so the runs begin there
_BOUNDLESS = 1e15
_DAMPING = 0.8
_REPORTING_NOISE, _GROWTH_NOISE, _FIRST_GROWTH = 0.08, 0.15, 0.5  # standard deviations of logs
_RUNS_AT_ONCE = 10_000


def medians(history: History, steps: int) -> Floats:
    """[region, origin, step], on the log scale."""
    level, growth = _filtered(history)
    course = _course(history, level, growth, steps + 1)
    sizes = np.nan_to_num(history.populations, nan=_BOUNDLESS)[:, None] + np.zeros_like(level)
    known = ~np.isnan(level)
    runs = np.vstack([level[known], growth[known], sizes[known], course[known].T])
    batches = np.array_split(runs, runs.shape[1] // _RUNS_AT_ONCE + 1, axis=1)
    found = np.full((*level.shape, steps), np.nan)
    found[known] = np.concatenate([_run(x[0], x[1], x[2], x[3:]) for x in batches])
    return np.asarray(np.maximum(found, 0))


def _filtered(history: History) -> tuple[Floats, Floats]:
    """A Kalman filter for a level with damped weekly growth."""
    found = np.empty((2, *history.level.shape))
    level, growth, of_level, of_both, of_growth = np.full((5, len(history.level)), np.nan)
    for week, seen in enumerate(history.level.T):
        noise = np.exp(-seen) + _REPORTING_NOISE**2
        of_growth = _DAMPING**2 * of_growth + _GROWTH_NOISE**2
        of_level += 2 * _DAMPING * of_both + of_growth
        of_both = _DAMPING * of_both + of_growth
        surprise = (seen - level - _DAMPING * growth) / (of_level + noise)
        level += _DAMPING * growth + of_level * surprise
        growth = np.clip(_DAMPING * growth + of_both * surprise, -STEEPEST, STEEPEST)
        of_growth -= of_both**2 / (of_level + noise)
        of_both, of_level = np.array([of_both, of_level]) * noise / (of_level + noise)
        first = np.isnan(level)
        level[first], of_level[first] = seen[first], noise[first]
        of_growth[first] = _FIRST_GROWTH**2
        growth[first] = of_both[first] = 0
        found[:, :, week] = level, growth
    return found[0], np.where(np.isnan(found[0]), np.nan, found[1])


def _course(history: History, level: Floats, growth: Floats, steps: int) -> Floats:
    """[region, origin, step]: the log of the reproduction number in each coming week."""
    own = _log_reproduction(growth)
    shared = history.shared(own)
    known = [
        Feature(own, 0.55),
        Feature(shared, 0.45),
        Feature(own - earlier(own, 1)),
        Feature(shared - earlier(shared, 1)),
        *features.standing(history),
        *features.exhaustion(history),
    ]
    sums = []
    for step in range(1, steps + 1):
        mean = _log_reproduction((earlier(history.reported, -step) - level) / step)
        sums.append(features.foretold(history, known, step * mean, step))
    return np.clip(np.diff(np.stack(sums, axis=2), prepend=0), -2, 1.5)


def _log_reproduction(growth: Floats) -> Floats:
    rate = np.clip(growth, -STEEPEST, STEEPEST) / WEEK
    return np.asarray(np.log1p(rate * _LATENT_DAYS) + np.log1p(rate * _INFECTIOUS_DAYS))


def _run(level: Floats, growth: Floats, sizes: Floats, course: Floats) -> Floats:
    """[run, step], from the state in which the model would show this level and growth."""
    solver, steps = _solver(), len(course) - 1
    # As on the log scale, one is added to a week's count, so that a run can rise from none.
    exposed = np.exp(level) / WEEK * _LATENT_DAYS
    infectious = exposed / _LATENT_DAYS / (growth / WEEK + 1 / _INFECTIOUS_DAYS)
    values = {
        "reproduction": np.exp(course),
        "E": exposed,
        "I": infectious,
        "N": np.maximum(sizes, 10 * (exposed + infectious)),
    }
    inputs = np.broadcast_arrays(*solver.model.inputs_with(values).values())
    schedule = Schedule(_LEAD_DAYS + WEEK * steps, tuple(range(0, WEEK * len(course), WEEK)))
    outputs = solver.many(np.stack(inputs, axis=1), schedule).outputs
    onsets = outputs[output_names(solver.model).index("onsets"), 1 + _LEAD_DAYS :]
    return np.asarray(np.log(np.maximum(onsets.reshape(steps, WEEK, -1).sum(axis=1).T, 1)))


@functools.cache
def _solver() -> Solver:
    return Solver(define(_MODEL, say("the compartment member")), "ode")
