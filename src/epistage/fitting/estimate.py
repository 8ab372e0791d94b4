"""Fit a problem: find its best point from several starts, then draw from its posterior."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.fitting import beginning, misfit, nuts, sampler, weekday
from epistage.fitting.descent import Descent, descend
from epistage.fitting.differences import WHERE, Differences
from epistage.fitting.misfit import Misfit
from epistage.fitting.optimiser import Expand, Summits, climb, holding
from epistage.fitting.problem import Problem
from epistage.fitting.sequential import continued
from epistage.fitting.setup import Setup
from epistage.fitting.stages.staging import NOT_STAGED, Staging, stage
from epistage.language import say

_MOST_MODES = 3
_LEAST_MODE_SHARE = 0.01
_MODE_SEPARATION = 4.0  # in standard deviations
_QUICKLY_ENOUGH = 0.01  # in log posterior
_FITTING, _SAMPLING = say("Fitting"), say("Finding the intervals")


@dataclass(frozen=True, eq=False)
class Estimate:
    setup: Setup
    best: Floats
    """The scores [unknown] at the posterior's mode, or where a descent ended."""
    draws: Floats
    """Scores [unknown, draw]."""
    misfits: tuple[Misfit, ...]
    converged: bool
    trusted: bool
    """Whether the draws can be taken for the posterior."""
    diagnostics: nuts.Diagnostics | None = None
    descent: Descent | None = None
    staging: Staging = NOT_STAGED

    @property
    def problem(self) -> Problem:
        return self.setup.problem

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on which others were asked for."""
        return np.random.default_rng([self.setup.settings.seed, *purpose.encode()])


def estimate(setup: Setup) -> Estimate:
    setup, staging = stage(setup)
    return replace(_by_method(setup, staging.scores), staging=staging)


def _by_method(setup: Setup, lead: Floats | None) -> Estimate:
    problem, settings = setup.problem, setup.settings
    rng = np.random.default_rng(settings.seed)
    if settings.sequential and len(problem.stage_days) > 1:
        return _in_turn(setup, rng)
    if settings.is_linear:
        return _by_differences(setup, rng)
    found = _together(setup, problem, rng, lead)
    if settings.method != "gd":
        return found
    # The descent gives one point. The draws still show how many others fit as well.
    guess = beginning.guess(problem)[:, None]
    starts = guess if settings.guesses else beginning.starts(setup, problem, rng)
    report = functools.partial(progress.report, say("Descending"))
    descent = descend(problem, starts, settings.l2, settings.iterations, report)
    if not np.isfinite(descent.losses[-1]):
        raise beginning.cannot_run(setup, starts[:, :1])
    is_noise = np.array([not u.stages and not weekday.is_own(u.name) for u in problem.unknowns])
    start = np.where(is_noise, found.best, descent.scores)[:, None]
    best = climb(holding(problem.expand, is_noise), start).scores[0]
    return replace(found, best=best, descent=descent)


def _by_differences(setup: Setup, rng: np.random.Generator) -> Estimate:
    problem, settings = setup.problem, setup.settings
    regression = Differences(problem, settings.smoothing or 1, settings.method == "weighted")
    found, converged = regression.solve(settings.draws, rng)
    scores = np.pad(found, [(0, len(problem.unknowns) - len(found)), (0, 0)])
    # The regression gives rates. Where their curve starts, and how the reports scatter about it,
    # are then fitted as usual: the first day's count alone, which may be 0, is a poor start.
    compartments = problem.inputs.model.compartments
    is_left = np.array([not u.stages or u.name in compartments for u in problem.unknowns])
    starts = np.column_stack([scores[:, 0], scores[:, 0] * ~is_left])
    rest = climb(holding(problem.expand, is_left), starts)
    if not np.isfinite(rest.value[0]):
        cause = beginning.cannot_run(setup, scores[:, :1]).problem
        hint = say(
            "Noisy days sway a regression. Try --smoothing 3, fewer stages, or --method auto."
        )
        trouble = say("the rates that it gives cannot be simulated: {cause}", cause)
        raise InputError(trouble, WHERE, hint)
    scores[is_left] = rest.scores[0, is_left, None]
    misfits = misfit.measure(problem, scores[:, 0])
    return Estimate(setup, scores[:, 0], scores[:, 1:], misfits, converged, trusted=True)


def _together(
    setup: Setup, problem: Problem, rng: np.random.Generator, lead: Floats | None = None
) -> Estimate:
    """`lead` is a point that is already known to fit well."""
    settings = setup.settings
    progress.report(_FITTING, 0.0)
    starts = beginning.starts(setup, problem, rng)
    starts = starts if lead is None else np.column_stack([lead, starts])
    climbed = functools.partial(climb, enough=_QUICKLY_ENOUGH) if settings.quick else climb
    summits = climbed(_on_whole_days(problem), starts, functools.partial(progress.report, _FITTING))
    if not np.isfinite(summits.value[0]):
        raise beginning.cannot_run(setup, starts[:, :1])
    progress.report(_FITTING, 1.0)

    misfits = misfit.measure(problem, summits.scores[0])
    if any(found.weight < 1 for found in misfits):
        problem = problem.weighted([found.weight for found in misfits])
        summits = climbed(_on_whole_days(problem), summits.scores.T)
    best, converged = summits.scores[0], bool(summits.converged[0])
    if problem.dates.moving:
        freed = climbed(problem.expand, summits.scores[list(_modes(summits))].T, racing=False)
        summits = freed._replace(converged=np.ones(len(freed.value), bool))
    if settings.method != "nuts":
        draws = _draw(problem, summits, setup, rng)
        return Estimate(setup, best, draws.scores, misfits, converged, draws.trusted)
    modes = summits.scores[list(_modes(summits))]
    report = functools.partial(progress.report, _SAMPLING)
    scores, diagnostics = nuts.sample(
        problem.slope, modes, summits.curvature[0], settings.draws, rng, report
    )
    report(1.0)
    return Estimate(setup, best, scores, misfits, converged, diagnostics.are_good, diagnostics)


def _on_whole_days(problem: Problem) -> Expand:
    """The best fit keeps the dates that were found, so that its values can be simulated."""
    is_free = np.ones(len(problem.unknowns), bool)
    is_free[problem.date_rows] = False
    return holding(problem.expand, is_free) if problem.dates.moving else problem.expand


def _in_turn(setup: Setup, rng: np.random.Generator) -> Estimate:
    problem = setup.problem
    first, *later = map(problem.up_to, (*problem.stage_days[1:], problem.last_day))
    found = _together(setup, first, rng)
    for number, part in enumerate(later, 1):
        scores = np.column_stack([found.best, found.draws])
        # The best fit alone comes first, as its errors say how far the data are to be discounted.
        misfits = misfit.measure(part, continued(part, number, scores[:, :1], rng)[0][:, 0])
        part = part.weighted([each.weight for each in misfits])
        scores, settled = continued(part, number, scores, rng)
        converged = found.converged and settled
        found = Estimate(setup, scores[:, 0], scores[:, 1:], misfits, converged, found.trusted)
    return found


def _draw(
    problem: Problem, summits: Summits, setup: Setup, rng: np.random.Generator
) -> sampler.Draws:
    settings, density = setup.settings, problem.log_posterior
    modes = _modes(summits)
    parts, days = [], max(problem.last_day - problem.day_zero, 1)
    # A Gaussian puts a fitted N below the cases already seen, which are its only bound.
    is_pruned = bool(settings.quick) and problem.inputs.fits_population
    for done, (mode, weight) in enumerate(modes.items()):
        place = density, summits.scores[mode], summits.curvature[mode]
        count = max(1, round(weight * settings.draws))

        def report(share: float, done: int = done) -> None:
            progress.report(_SAMPLING, (done + share) / len(modes))

        if settings.method == "gaussian":
            parts.append(sampler.gaussian(*place, count, rng, is_pruned))
        else:
            parts.append(sampler.sample(*place, count, rng, report, days))
        report(1.0)
    scores = np.concatenate([part.scores for part in parts], axis=1)
    return sampler.Draws(scores, all(part.trusted for part in parts))


def _modes(summits: Summits) -> dict[int, float]:
    """The separate summits that matter, each with its share of the posterior by Laplace's rule."""
    mass = summits.value - 0.5 * np.linalg.slogdet(summits.curvature).logabsdet
    kept = [0]
    for other in np.flatnonzero(summits.converged & (mass > mass[0] + np.log(_LEAST_MODE_SHARE))):
        gaps = summits.scores[other] - summits.scores[kept]
        distances = np.einsum("mi,mij,mj->m", gaps, summits.curvature[kept], gaps)
        if distances.min() > _MODE_SEPARATION**2 and len(kept) < _MOST_MODES:
            kept.append(int(other))
    weights = np.exp(mass[kept] - mass[kept].max())
    return dict(zip(kept, weights / weights.sum(), strict=True))
