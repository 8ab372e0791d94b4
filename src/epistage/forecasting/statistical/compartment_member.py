"""The compartment member: a model whose transmission goes on changing as it did in the past.

A filter gives each region's level and growth at every origin, and so its reproduction number.
A regression learns where that number went next, and the model is run along that path.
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
_MIDWEEK_DAYS = 4  # a week's count tells of its middle, so the runs begin there
_UNKNOWN_POPULATION = 1e15
_DAMPING = 0.8
_REPORTING_NOISE, _GROWTH_NOISE, _FIRST_GROWTH = 0.08, 0.15, 0.5  # standard deviations of logs
_RUNS_AT_ONCE = 10_000


def medians(history: History, steps: int) -> Floats:
    """Forecast from every origin [region, origin, step], on the log scale."""
    level, growth = _kalman_filter(history)
    log_r = _log_r_path(history, level, growth, steps + 1)
    sizes = np.nan_to_num(history.populations, nan=_UNKNOWN_POPULATION)[:, None] + np.zeros_like(
        level
    )
    known = ~np.isnan(level)
    runs = np.vstack([level[known], growth[known], sizes[known], log_r[known].T])
    batches = np.array_split(runs, runs.shape[1] // _RUNS_AT_ONCE + 1, axis=1)
    log_medians = np.full((*level.shape, steps), np.nan)
    log_medians[known] = np.concatenate(
        [_run(batch[0], batch[1], batch[2], batch[3:]) for batch in batches]
    )
    return np.asarray(np.maximum(log_medians, 0))


def _kalman_filter(history: History) -> tuple[Floats, Floats]:
    """Estimate each week's level and damped weekly growth."""
    states = np.empty((2, *history.level.shape))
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
        states[:, :, week] = level, growth
    return states[0], np.where(np.isnan(states[0]), np.nan, states[1])


def _log_r_path(history: History, level: Floats, growth: Floats, steps: int) -> Floats:
    """Predict the log of the reproduction number in each coming week [region, origin, step]."""
    regional = _log_reproduction(growth)
    pooled = history.pooled_change(regional)
    known = [
        Feature(regional, 0.55),
        Feature(pooled, 0.45),
        Feature(regional - earlier(regional, 1)),
        Feature(pooled - earlier(pooled, 1)),
        *features.relative_level(history),
        *features.depletion(history),
    ]
    sums = []
    for step in range(1, steps + 1):
        mean = _log_reproduction((earlier(history.reported, -step) - level) / step)
        sums.append(features.predicted_change(history, known, step * mean, step))
    return np.clip(np.diff(np.stack(sums, axis=2), prepend=0), -2, 1.5)


def _log_reproduction(growth: Floats) -> Floats:
    rate = np.clip(growth, -STEEPEST, STEEPEST) / WEEK
    return np.asarray(np.log1p(rate * _LATENT_DAYS) + np.log1p(rate * _INFECTIOUS_DAYS))


def _run(level: Floats, growth: Floats, sizes: Floats, log_r: Floats) -> Floats:
    """Run the model from the state that would show this level and growth [run, step]."""
    solver, steps = _solver(), len(log_r) - 1
    # As on the log scale, one is added to a week's count, so that a run can rise from none.
    exposed = np.exp(level) / WEEK * _LATENT_DAYS
    infectious = exposed / _LATENT_DAYS / (growth / WEEK + 1 / _INFECTIOUS_DAYS)
    values = {
        "reproduction": np.exp(log_r),
        "E": exposed,
        "I": infectious,
        "N": np.maximum(sizes, 10 * (exposed + infectious)),
    }
    inputs = np.broadcast_arrays(*solver.model.inputs_with(values).values())
    schedule = Schedule(_MIDWEEK_DAYS + WEEK * steps, tuple(range(0, WEEK * len(log_r), WEEK)))
    outputs = solver.many(np.stack(inputs, axis=1), schedule).outputs
    onsets = outputs[output_names(solver.model).index("onsets"), 1 + _MIDWEEK_DAYS :]
    return np.asarray(np.log(np.maximum(onsets.reshape(steps, WEEK, -1).sum(axis=1).T, 1)))


@functools.cache
def _solver() -> Solver:
    return Solver(define(_MODEL, say("the compartment member")), "ode")
