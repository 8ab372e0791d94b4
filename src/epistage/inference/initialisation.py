"""Where the optimiser starts, and what to say if the model can run from no start."""

import numpy as np

from epistage.arrays import Floats
from epistage.engine.failure import explain
from epistage.engine.solver import Solution
from epistage.errors import InputError
from epistage.inference.fit_setup import Setup
from epistage.inference.posterior import Posterior
from epistage.language import say
from epistage.model.lint import lint

_CANDIDATES_PER_START = 40


def failure(setup: Setup, values: Floats, solution: Solution, run: int = 0) -> InputError:
    """Explain why one run of a solution halted."""
    posterior = setup.posterior
    inputs, label = posterior.filled(values)[..., run], setup.region.calendar.label

    def when(t: float) -> str:
        return f"{label(posterior.day_zero + t)} (t = {t:.4g})"

    return explain(posterior.model, posterior.solver.scheme, inputs, solution.halts[:, run], when)


def guess(posterior: Posterior) -> Floats:
    """Give the z-scores of the model's own values, or of the user's guesses."""
    guesses = [0.0 if u.guess is None else u.prior.z_score(u.guess) for u in posterior.unknowns]
    return np.linalg.solve(posterior.cholesky, np.clip(guesses, -4, 4)).astype(float)


def starts(setup: Setup, posterior: Posterior, rng: np.random.Generator) -> Floats:
    """Choose starts [unknown, run]: the guess, and the best of many draws from the priors."""
    count = setup.settings.starts
    candidates = rng.standard_normal((len(posterior.unknowns), _CANDIDATES_PER_START * count))
    candidates[:, 0] = guess(posterior)
    # Far from the data, generous noise keeps the ranking and the first steps sensible.
    for row, unknown in enumerate(posterior.unknowns):
        if unknown.kind != "model":
            candidates[row] = unknown.prior.family == "lognormal"
    density = posterior.log_posterior(candidates)
    if not np.isfinite(density).any():
        raise cannot_run(setup, candidates[:, :1])
    if np.isfinite(density[0]):
        density[0] = np.inf
    return candidates[:, np.argsort(-density, kind="stable")[:count]]


def cannot_run(setup: Setup, z: Floats) -> InputError:
    """Explain why the posterior is 0 at `z`."""
    posterior = setup.posterior
    values = posterior.values(z)
    solution = posterior.solve(values, posterior.last_day)
    if solution.failed.any():
        return failure(setup, values, solution)
    model = posterior.model
    start = dict(zip(model.inputs, posterior.parameters.filled(values)[0, :, 0], strict=True))
    hint = say("Check that its reports are never negative, and that its rates are per day.")
    hint = "\n".join(d.message for d in lint(model, start)) or hint
    return InputError(say("no values within the priors can be fitted"), model.origin, hint)
