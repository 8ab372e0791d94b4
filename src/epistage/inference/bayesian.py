"""The usual estimators: find the posterior's modes from several starts, then draw about them."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from epistage import progress
from epistage.diagnostics import Diagnostic, warning
from epistage.inference import initialisation, laplace, smc
from epistage.inference.estimate import Estimate, Estimator, WarmStart
from epistage.inference.fit_setup import Setup
from epistage.inference.laplace import Draws
from epistage.inference.nuts import sampler as nuts
from epistage.inference.optimiser import Expand, Modes, maximise, restricted
from epistage.inference.posterior import Posterior
from epistage.inference.residuals import residuals_at
from epistage.inference.reweighting import carried_over
from epistage.language import say
from epistage.language.setting_names import advise, setting

_QUICK_TOLERANCE = 0.01  # in log posterior
_FITTING, _SAMPLING = say("Fitting"), say("Finding the intervals")


class Bayesian(Estimator):
    """An estimator that finds the modes. Each subclass has its own sampler."""

    def fit(self, setup: Setup, rng: Generator, warm: WarmStart) -> Estimate:
        posterior, report = setup.posterior, functools.partial(progress.report, _FITTING)
        report(0.0)
        starts = initialisation.starts(setup, posterior, rng)
        starts = starts if warm.z is None else np.column_stack([warm.z, starts])
        is_quick = setup.settings.quick
        search = functools.partial(maximise, tolerance=_QUICK_TOLERANCE) if is_quick else maximise
        modes = search(_on_whole_days(posterior), starts, report)
        if not np.isfinite(modes.value[0]):
            raise initialisation.cannot_run(setup, starts[:, :1])
        report(1.0)
        residuals = residuals_at(posterior, modes.z[0])
        if any(series.weight < 1 for series in residuals):
            posterior = posterior.weighted([series.weight for series in residuals])
            modes = search(_on_whole_days(posterior), modes.z.T)
        best, converged = modes.z[0], bool(modes.converged[0])
        if posterior.dates.moving:
            modes = search(posterior.expand, modes.z[list(modes.shares())].T, keep_all=True)
            modes = modes._replace(converged=np.ones(len(modes.value), bool))
        estimate = Estimate(setup, best, best[:, None], residuals, converged, trusted=False)
        estimate = self.sample(estimate, modes, rng, warm)
        progress.report(_SAMPLING, 1.0)
        return estimate

    @abstractmethod
    def sample(self, estimate: Estimate, modes: Modes, rng: Generator, warm: WarmStart) -> Estimate:
        """Add the draws to a best fit."""


class SequentialMonteCarlo(Bayesian):
    def sample(self, estimate: Estimate, modes: Modes, rng: Generator, warm: WarmStart) -> Estimate:
        posterior, count = estimate.discounted, estimate.setup.settings.draws
        chains = functools.partial(smc.Chains, posterior.log_posterior, rng, posterior.duration)
        separate, previous = modes.allotted(count), warm.previous
        if previous and len(separate) == 1 and (weighted := carried_over(previous, posterior)):
            draws = chains(_reporter()).from_draws(*weighted, count)
            return replace(_pooled(estimate, [draws]), is_resumed=True)
        parts = [chains(_reporter(n, len(separate))).from_mode(*x) for n, x in enumerate(separate)]
        return _pooled(estimate, parts)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted:
            text = say(
                "The draws behind the ranges did not settle, so the ranges may be too narrow. Fix "
                "some of the unknowns, give them tighter priors, or fit a shorter period."
            )
            yield warning("sampler_unsettled", text)


class Laplace(Bayesian):
    """An estimator that draws from the Gaussian at each mode."""

    def sample(self, estimate: Estimate, modes: Modes, rng: Generator, warm: WarmStart) -> Estimate:
        posterior, settings = estimate.discounted, estimate.setup.settings
        # A Gaussian puts a fitted N below the cases already seen, which are its only bound.
        prune = bool(settings.quick) and posterior.parameters.fits_population
        density, separate = posterior.log_posterior, modes.allotted(settings.draws)
        return _pooled(estimate, [laplace.sample(density, *mode, rng, prune) for mode in separate])

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted and not estimate.setup.settings.quick:  # which has its own warning
            text = say("The Gaussian approximation fails here, so the ranges are wrong.")
            advice = advise("Use {setting}.", setting("method", "auto"))
            yield warning("gaussian_fails", text, advice)


class Nuts(Bayesian):
    def sample(self, estimate: Estimate, modes: Modes, rng: Generator, warm: WarmStart) -> Estimate:
        density, count = estimate.discounted.value_and_gradient, estimate.setup.settings.draws
        separate = modes.z[list(modes.shares())]
        draws, chains = nuts.sample(density, separate, modes.curvature[0], count, rng, _reporter())
        return replace(estimate, draws=draws, trusted=chains.is_good, convergence=chains)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted and (chains := estimate.convergence):
            text = say(
                "NUTS did not sample well ({diagnostics}), so the ranges may be wrong.",
                chains.described,
            )
            draws, method = setting("draws"), setting("method", "auto")
            advice = advise("Ask for more {draws}, or use {method}.", draws, method)
            yield warning("nuts_unmixed", text, advice, **chains.figures)


def _on_whole_days(posterior: Posterior) -> Expand:
    """Fix the dates at the days that were found, so that the best fit can be simulated."""
    is_date = posterior.is_of("date")
    return restricted(posterior.expand, ~is_date) if is_date.any() else posterior.expand


def _reporter(done: int = 0, parts: int = 1) -> Callable[[float], None]:
    return lambda share: progress.report(_SAMPLING, (done + share) / parts)


def _pooled(estimate: Estimate, parts: list[Draws]) -> Estimate:
    draws = np.concatenate([part.z for part in parts], axis=1)
    return replace(estimate, draws=draws, trusted=all(part.trusted for part in parts))
