"""Where a search begins, and what to say if the model runs nowhere."""

import numpy as np

from epistage.arrays import Floats
from epistage.engine.failure import explain
from epistage.engine.solver import Solution
from epistage.errors import InputError
from epistage.fitting.problem import Problem
from epistage.fitting.setup import Setup
from epistage.language import say
from epistage.model.doubts import model_doubts

_CANDIDATES_PER_START = 40


def failure(setup: Setup, values: Floats, solution: Solution, run: int = 0) -> InputError:
    """Why one run of a solution halted."""
    problem = setup.problem
    return explain(
        problem.solver.model,
        problem.solver.scheme,
        problem.filled(values)[..., run],
        solution.halts[:, run],
        lambda t: f"{setup.region.calendar.label(problem.day_zero + t)} (t = {t:.4g})",
    )


def guess(problem: Problem) -> Floats:
    guesses = [0.0 if u.guess is None else u.prior.score(u.guess) for u in problem.unknowns]
    return np.linalg.solve(problem.mixing, np.clip(guesses, -4, 4)).astype(float)


def starts(setup: Setup, problem: Problem, rng: np.random.Generator) -> Floats:
    """The model's own values, and the best of many draws from the priors."""
    count = setup.settings.starts
    candidates = rng.standard_normal((len(problem.unknowns), _CANDIDATES_PER_START * count))
    candidates[:, 0] = guess(problem)
    # Far from the data, generous noise keeps the ranking and the first steps sensible.
    for row, unknown in enumerate(problem.unknowns):
        if not unknown.stages:
            candidates[row] = unknown.prior.family == "lognormal"
    density = problem.log_posterior(candidates)
    if not np.isfinite(density).any():
        raise cannot_run(setup, candidates[:, :1])
    if np.isfinite(density[0]):
        density[0] = np.inf
    return candidates[:, np.argsort(-density, kind="stable")[:count]]


def cannot_run(setup: Setup, scores: Floats) -> InputError:
    problem = setup.problem
    values = problem.values(scores)
    solution = problem.solve(values, problem.last_day)
    if solution.failed.any():
        return failure(setup, values, solution)
    model = problem.solver.model
    start = dict(zip(model.inputs, problem.inputs.filled(values)[0, :, 0], strict=True))
    hint = say("Check that its reports are never negative, and that its rates are per day.")
    hint = "\n".join(model_doubts(model, start)) or hint
    return InputError(say("no values within the priors can be fitted"), model.origin, hint)
