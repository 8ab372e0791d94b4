"""Fit a problem: find its best point from several starts, then draw from its posterior."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.inference import initialisation, smc
from epistage.inference.change_points.staging import NOT_STAGED, Staging, stage
from epistage.inference.nuts import sampler
from epistage.inference.optimiser import Expand, Modes, holding, maximise
from epistage.inference.posterior import Posterior
from epistage.inference.published.daily_differences import WHERE, Differences
from epistage.inference.published.gradient_descent import Descent, descend
from epistage.inference.published.sequential import continued
from epistage.inference.residuals import Residuals, residuals_at
from epistage.inference.setup import Setup
from epistage.language import say
from epistage.observation import weekday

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
    residuals: tuple[Residuals, ...]
    converged: bool
    trusted: bool
    """Whether the draws can be taken for the posterior."""
    convergence: sampler.Convergence | None = None
    descent: Descent | None = None
    staging: Staging = NOT_STAGED

    @property
    def posterior(self) -> Posterior:
        return self.setup.posterior

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on which others were asked for."""
        return np.random.default_rng([self.setup.settings.seed, *purpose.encode()])


def estimate(setup: Setup) -> Estimate:
    setup, staging = stage(setup)
    return replace(_by_method(setup, staging.z), staging=staging)


def _by_method(setup: Setup, lead: Floats | None) -> Estimate:
    posterior, settings = setup.posterior, setup.settings
    rng = np.random.default_rng(settings.seed)
    if settings.sequential and len(posterior.stage_days) > 1:
        return _in_turn(setup, rng)
    if settings.is_linear:
        return _by_differences(setup, rng)
    found = _together(setup, posterior, rng, lead)
    if settings.method != "gd":
        return found
    # The descent gives one point. The draws still show how many others fit as well.
    guess = initialisation.guess(posterior)[:, None]
    starts = guess if settings.guesses else initialisation.starts(setup, posterior, rng)
    report = functools.partial(progress.report, say("Descending"))
    descent = descend(posterior, starts, settings.l2, settings.iterations, report)
    if not np.isfinite(descent.losses[-1]):
        raise initialisation.cannot_run(setup, starts[:, :1])
    is_noise = np.array([not u.stages and not weekday.is_own(u.name) for u in posterior.unknowns])
    start = np.where(is_noise, found.best, descent.z)[:, None]
    best = maximise(holding(posterior.expand, is_noise), start).z[0]
    return replace(found, best=best, descent=descent)


def _by_differences(setup: Setup, rng: np.random.Generator) -> Estimate:
    posterior, settings = setup.posterior, setup.settings
    regression = Differences(posterior, settings.smoothing or 1, settings.method == "weighted")
    found, converged = regression.solve(settings.draws, rng)
    z = np.pad(found, [(0, len(posterior.unknowns) - len(found)), (0, 0)])
    # The regression gives rates. Where their curve starts, and how the reports scatter about it,
    # are then fitted as usual: the first day's count alone, which may be 0, is a poor start.
    compartments = posterior.inputs.model.compartments
    is_left = np.array([not u.stages or u.name in compartments for u in posterior.unknowns])
    starts = np.column_stack([z[:, 0], z[:, 0] * ~is_left])
    rest = maximise(holding(posterior.expand, is_left), starts)
    if not np.isfinite(rest.value[0]):
        cause = initialisation.cannot_run(setup, z[:, :1]).problem
        hint = say(
            "Noisy days sway a regression. Try --smoothing 3, fewer stages, or --method auto."
        )
        trouble = say("the rates that it gives cannot be simulated: {cause}", cause)
        raise InputError(trouble, WHERE, hint)
    z[is_left] = rest.z[0, is_left, None]
    residuals = residuals_at(posterior, z[:, 0])
    return Estimate(setup, z[:, 0], z[:, 1:], residuals, converged, trusted=True)


def _together(
    setup: Setup, posterior: Posterior, rng: np.random.Generator, lead: Floats | None = None
) -> Estimate:
    """`lead` is a point that is already known to fit well."""
    settings = setup.settings
    progress.report(_FITTING, 0.0)
    starts = initialisation.starts(setup, posterior, rng)
    starts = starts if lead is None else np.column_stack([lead, starts])
    maximised = functools.partial(maximise, enough=_QUICKLY_ENOUGH) if settings.quick else maximise
    modes_found = maximised(
        _on_whole_days(posterior), starts, functools.partial(progress.report, _FITTING)
    )
    if not np.isfinite(modes_found.value[0]):
        raise initialisation.cannot_run(setup, starts[:, :1])
    progress.report(_FITTING, 1.0)

    residuals = residuals_at(posterior, modes_found.z[0])
    if any(found.weight < 1 for found in residuals):
        posterior = posterior.weighted([found.weight for found in residuals])
        modes_found = maximised(_on_whole_days(posterior), modes_found.z.T)
    best, converged = modes_found.z[0], bool(modes_found.converged[0])
    if posterior.dates.moving:
        freed = maximised(
            posterior.expand, modes_found.z[list(_modes(modes_found))].T, racing=False
        )
        modes_found = freed._replace(converged=np.ones(len(freed.value), bool))
    if settings.method != "nuts":
        draws = _draw(posterior, modes_found, setup, rng)
        return Estimate(setup, best, draws.z, residuals, converged, draws.trusted)
    modes = modes_found.z[list(_modes(modes_found))]
    report = functools.partial(progress.report, _SAMPLING)
    z, convergence = sampler.sample(
        posterior.slope, modes, modes_found.curvature[0], settings.draws, rng, report
    )
    report(1.0)
    return Estimate(setup, best, z, residuals, converged, convergence.are_good, convergence)


def _on_whole_days(posterior: Posterior) -> Expand:
    """The best fit keeps the dates that were found, so that its values can be simulated."""
    is_free = np.ones(len(posterior.unknowns), bool)
    is_free[posterior.date_rows] = False
    return holding(posterior.expand, is_free) if posterior.dates.moving else posterior.expand


def _in_turn(setup: Setup, rng: np.random.Generator) -> Estimate:
    posterior = setup.posterior
    first, *later = map(posterior.up_to, (*posterior.stage_days[1:], posterior.last_day))
    found = _together(setup, first, rng)
    for number, part in enumerate(later, 1):
        z = np.column_stack([found.best, found.draws])
        # The best fit alone comes first, as its errors say how far the data are to be discounted.
        residuals = residuals_at(part, continued(part, number, z[:, :1], rng)[0][:, 0])
        part = part.weighted([each.weight for each in residuals])
        z, settled = continued(part, number, z, rng)
        converged = found.converged and settled
        found = Estimate(setup, z[:, 0], z[:, 1:], residuals, converged, found.trusted)
    return found


def _draw(
    posterior: Posterior, modes_found: Modes, setup: Setup, rng: np.random.Generator
) -> smc.Draws:
    settings, density = setup.settings, posterior.log_posterior
    modes = _modes(modes_found)
    parts, days = [], max(posterior.last_day - posterior.day_zero, 1)
    # A Gaussian puts a fitted N below the cases already seen, which are its only bound.
    is_pruned = bool(settings.quick) and posterior.inputs.fits_population
    for done, (mode, weight) in enumerate(modes.items()):
        place = density, modes_found.z[mode], modes_found.curvature[mode]
        count = max(1, round(weight * settings.draws))

        def report(share: float, done: int = done) -> None:
            progress.report(_SAMPLING, (done + share) / len(modes))

        if settings.method == "gaussian":
            parts.append(smc.gaussian(*place, count, rng, is_pruned))
        else:
            parts.append(smc.sample(*place, count, rng, report, days))
        report(1.0)
    z = np.concatenate([part.z for part in parts], axis=1)
    return smc.Draws(z, all(part.trusted for part in parts))


def _modes(modes_found: Modes) -> dict[int, float]:
    """The separate summits that matter, each with its share of the posterior by Laplace's rule."""
    mass = modes_found.value - 0.5 * np.linalg.slogdet(modes_found.curvature).logabsdet
    kept = [0]
    for other in np.flatnonzero(
        modes_found.converged & (mass > mass[0] + np.log(_LEAST_MODE_SHARE))
    ):
        gaps = modes_found.z[other] - modes_found.z[kept]
        distances = np.einsum("mi,mij,mj->m", gaps, modes_found.curvature[kept], gaps)
        if distances.min() > _MODE_SEPARATION**2 and len(kept) < _MOST_MODES:
            kept.append(int(other))
    weights = np.exp(mass[kept] - mass[kept].max())
    return dict(zip(kept, weights / weights.sum(), strict=True))
