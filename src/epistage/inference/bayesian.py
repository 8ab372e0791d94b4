"""The usual estimators: find the posterior's modes from several starts, then draw about them."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.diagnostics import Diagnostic, warning
from epistage.inference import initialisation, laplace, reweighting, smc
from epistage.inference.estimate import Estimate, Estimator
from epistage.inference.importance import Draws
from epistage.inference.nuts import sampler as nuts
from epistage.inference.optimiser import Expand, Modes, holding, maximise
from epistage.inference.posterior import Posterior
from epistage.inference.residuals import residuals_at
from epistage.inference.setup import Setup
from epistage.language import say
from epistage.language.advice import advise, setting

_QUICKLY_ENOUGH = 0.01  # in log posterior
_FITTING, _SAMPLING = say("Fitting"), say("Finding the intervals")


class Bayesian(Estimator):
    """Each subclass has its own sampler."""

    def fit(
        self,
        setup: Setup,
        rng: np.random.Generator,
        start: Floats | None = None,
        previous: Estimate | None = None,
    ) -> Estimate:
        posterior, report = setup.posterior, functools.partial(progress.report, _FITTING)
        report(0.0)
        starts = initialisation.starts(setup, posterior, rng)
        starts = starts if start is None else np.column_stack([start, starts])
        is_quick = setup.settings.quick
        search = functools.partial(maximise, enough=_QUICKLY_ENOUGH) if is_quick else maximise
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
            modes = search(posterior.expand, modes.z[list(modes.shares())].T, racing=False)
            modes = modes._replace(converged=np.ones(len(modes.value), bool))
        estimate = Estimate(setup, best, best[:, None], residuals, converged, trusted=False)
        estimate = self.sample(estimate, modes, rng, previous)
        progress.report(_SAMPLING, 1.0)
        return estimate

    @abstractmethod
    def sample(
        self, estimate: Estimate, modes: Modes, rng: np.random.Generator, previous: Estimate | None
    ) -> Estimate:
        """Add the draws to a best fit."""


class SequentialMonteCarlo(Bayesian):
    def sample(
        self, estimate: Estimate, modes: Modes, rng: np.random.Generator, previous: Estimate | None
    ) -> Estimate:
        posterior, wanted = estimate.discounted, estimate.setup.settings.draws
        days, shares = max(posterior.last_day - posterior.day_zero, 1), modes.shares()
        if (
            previous
            and len(shares) == 1
            and (known := reweighting.carried_over(previous, posterior))
        ):
            draws = smc.resume(posterior.log_posterior, *known, wanted, rng, _reporter(), days)
            return replace(estimate, draws=draws.z, trusted=draws.trusted, is_resumed=True)
        parts = []
        for done, (mode, share) in enumerate(shares.items()):
            about = posterior.log_posterior, modes.z[mode], modes.curvature[mode]
            count = max(1, round(share * wanted))
            parts.append(smc.sample(*about, count, rng, _reporter(done, len(shares)), days))
        return _pooled(estimate, parts)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted:
            text = say(
                "The draws behind the ranges did not settle, so the ranges may be too narrow. Fix "
                "some of the unknowns, give them tighter priors, or fit a shorter period."
            )
            yield warning("sampler_unsettled", text)


class Laplace(Bayesian):
    """Draws from the Gaussian at each mode."""

    def sample(
        self, estimate: Estimate, modes: Modes, rng: np.random.Generator, previous: Estimate | None
    ) -> Estimate:
        posterior, settings, parts = estimate.discounted, estimate.setup.settings, []
        # A Gaussian puts a fitted N below the cases already seen, which are its only bound.
        is_pruned = bool(settings.quick) and posterior.inputs.fits_population
        for mode, share in modes.shares().items():
            about = posterior.log_posterior, modes.z[mode], modes.curvature[mode]
            parts.append(
                laplace.sample(*about, max(1, round(share * settings.draws)), rng, is_pruned)
            )
        return _pooled(estimate, parts)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted and not estimate.setup.settings.quick:  # which has its own warning
            text = say("The Gaussian approximation fails here, so the ranges are wrong.")
            yield warning(
                "gaussian_fails", text, advise("Use {setting}.", setting("method", "auto"))
            )


class Nuts(Bayesian):
    def sample(
        self, estimate: Estimate, modes: Modes, rng: np.random.Generator, previous: Estimate | None
    ) -> Estimate:
        about = estimate.discounted.slope, modes.z[list(modes.shares())], modes.curvature[0]
        draws, convergence = nuts.sample(*about, estimate.setup.settings.draws, rng, _reporter())
        return replace(estimate, draws=draws, trusted=convergence.are_good, convergence=convergence)

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        if not estimate.trusted and (chains := estimate.convergence):
            text = say(
                "NUTS did not sample well ({diagnostics}), so the ranges may be wrong.",
                chains.described,
            )
            advice = advise(
                "Ask for more {draws}, or use {method}.",
                setting("draws"),
                setting("method", "auto"),
            )
            yield warning("nuts_unmixed", text, advice, **chains.figures)


def _on_whole_days(posterior: Posterior) -> Expand:
    """The best fit keeps the dates that were found, so that its values can be simulated."""
    is_date = posterior.is_of("date")
    return holding(posterior.expand, ~is_date) if is_date.any() else posterior.expand


def _reporter(done: int = 0, parts: int = 1) -> Callable[[float], None]:
    return lambda share: progress.report(_SAMPLING, (done + share) / parts)


def _pooled(estimate: Estimate, parts: list[Draws]) -> Estimate:
    draws = np.concatenate([part.z for part in parts], axis=1)
    return replace(estimate, draws=draws, trusted=all(part.trusted for part in parts))
