"""Least squares on daily differences: each day's change against the rates of the day before.

Compartments that the data show are taken from them, and any others are carried on by daily steps.
Where the rates are linear in the unknowns and need only the former, this is a linear regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.errors import InputError, listing
from epistage.inference import initialisation
from epistage.inference.estimate import Estimate, Estimator, WarmStart
from epistage.inference.fit_setup import Setup
from epistage.inference.optimiser import maximise, restricted
from epistage.inference.posterior import Posterior
from epistage.inference.published.back_calculation import daily, reported, source
from epistage.inference.residuals import residuals_at
from epistage.inference.schema import Settings
from epistage.language import say, separated
from epistage.language.setting_names import advise, setting
from epistage.model.dual_numbers import Dual, slope_of, value_of
from epistage.model.expression import Number
from epistage.model.priors import Priors
from epistage.observation.observation_model import ObservationModel

_SINGULAR = 1e-7
_TOLERANCE = 1e-12
_FARTHEST_Z, _BOUND_Z = 8.0, 2.5
_MOST_LEVERAGE = 0.95
_WHERE = say("least squares on daily differences")


class DailyDifferences(Estimator):
    fits_dates = takes_start = False

    def adapted(self, settings: Settings) -> Settings:
        if settings.ramp:
            problem = say("the linear methods take each stage's values as constant")
            raise InputError(problem, "ramp", say("Leave it out, or use --method auto."))
        return settings.model_copy(update={"engine": settings.engine or "daily", "ramp": 0})

    def fit(self, setup: Setup, rng: np.random.Generator, warm: WarmStart) -> Estimate:
        posterior, settings = setup.posterior, setup.settings
        regression = Regression(posterior, settings.smoothing or 1, settings.method == "weighted")
        z, converged = regression.solve(settings.draws, rng)
        z = np.pad(z, [(0, len(posterior.unknowns) - len(z)), (0, 0)])
        # The regression gives rates. Where their curve starts, and how the reports scatter about
        # it, are then fitted as usual: the first day's count, which may be 0, is a poor start.
        compartments = posterior.model.compartments
        is_left = ~posterior.is_of("model") | [u.name in compartments for u in posterior.unknowns]
        starts = np.column_stack([z[:, 0], z[:, 0] * ~is_left])
        rest = maximise(restricted(posterior.expand, is_left), starts)
        if not np.isfinite(rest.value[0]):
            cause = initialisation.cannot_run(setup, z[:, :1]).problem
            hint = say(
                "Noisy days sway a regression. Try --smoothing 3, fewer stages, or --method auto."
            )
            problem = say("the rates that it gives cannot be simulated: {cause}", cause)
            raise InputError(problem, _WHERE, hint)
        z[is_left] = rest.z[0, is_left, None]
        residuals = residuals_at(posterior, z[:, 0])
        return Estimate(setup, z[:, 0], z[:, 1:], residuals, converged, trusted=True)

    def describe(self, settings: Settings) -> str:
        is_weighted = settings.method == "weighted"
        return say(
            "The estimates are by {method} on each day's change. The curve above was simulated "
            "with them, and was not itself fitted.",
            say("weighted least squares") if is_weighted else say("least squares"),
        )

    def explain_runs(self, series: str) -> str:
        text = say(
            "The curve drifts from {what}, as these estimates match only each day's change.", series
        )
        advice = advise("For a projection, use {setting}.", setting("method", "auto"))
        return separated([text, advice], " ")


@dataclass(frozen=True, eq=False)
class Regression:
    posterior: Posterior
    smoothing: int
    weighted: bool
    """Whether to weight by one over the level of the day before, as for Poisson counts."""

    @cached_property
    def series(self) -> dict[ObservationModel, Floats]:
        """Each series' smoothed values [day], NaN where unknown."""
        days, series = self.posterior.last_day - self.posterior.day_zero + 1, {}
        for obs_model in self.posterior.obs_models:
            values = daily(obs_model, self.smoothing)[1]
            series[obs_model] = np.pad(values, (0, days - len(values)), constant_values=np.nan)
        return series

    @cached_property
    def people(self) -> dict[str, Floats]:
        """The people [day] in each compartment that some series is in proportion to."""
        model, days = self.posterior.model, np.arange(len(self._stages))
        filled = self.posterior.parameters.filled(self._guess[:, None])[self._stages, :, 0]
        inputs = dict(zip(model.inputs, filled.T, strict=True))
        one = [1.0] * len(model.compartments)
        return {
            name: self.series[obs_model] / reported(model, obs_model.name, inputs, days, one)
            for name, obs_model in self._sources.items()
        }

    def solve(self, draws: int, rng: np.random.Generator) -> tuple[Floats, bool]:
        """Give z-scores [unknown, run], the estimate before the draws, and whether it converged."""
        unknowns = self.posterior.parameters.unknowns
        supports = np.array([unknown.prior.support for unknown in unknowns]).reshape(-1, 2)
        start, is_free = self._start()
        start = np.clip(start, *supports.T)

        def errors(free: Floats) -> tuple[Floats, Floats, Floats]:
            start[is_free] = free
            residuals, slopes, days = self._errors(start)
            return residuals, slopes[:, is_free], days

        first = errors(start[is_free])[0]
        if len(first) <= is_free.sum() or not is_free.any() or not np.isfinite(first).all():
            hint = say("It needs daily data for a compartment, and more days than unknowns.")
            raise InputError(say("there is too little to regress"), _WHERE, hint)
        from scipy.optimize import least_squares

        solution = least_squares(
            lambda free: errors(free)[0],
            start[is_free],
            lambda free: errors(free)[1],
            bounds=supports[is_free].T,
            x_scale="jac",
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            gtol=_TOLERANCE,
        )
        residuals, slopes, days = errors(solution.x)
        self._check_rank(slopes, is_free)
        covariance = np.zeros((len(start), len(start)))
        covariance[np.ix_(is_free, is_free)] = self._covariance(residuals, slopes, days)
        return self._with_draws(start, covariance, draws, rng), bool(solution.success)

    def _errors(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Give each equation's error, its slopes in the unknowns' `values`, and its day."""
        errors, slopes, days = [], [], []
        with np.errstate(all="ignore"):
            for day, error, level in self._equations(values):
                scale = np.sqrt(np.fmax(level, 1.0)) if self.weighted else 1.0
                errors.append(value_of(error) / scale)
                slopes.append((slope_of(error) + np.zeros(len(values))) / scale)
                days.append(day)
        return np.array(errors), np.reshape(slopes, (len(days), len(values))), np.array(days)

    def _equations(self, values: Floats) -> Iterator[tuple[int, Number, float]]:
        """Yield each equation's day, its error, and the level that it starts from."""
        parameters, model = self.posterior.parameters, self.posterior.model
        filled = parameters.filled(values[:, None])[..., 0]
        seeds = parameters.seeds(np.eye(len(values))[..., None])[..., 0]
        staged = [
            {n: Dual(x, s) if s.any() else x for n, x, s in zip(model.inputs, *pair, strict=True)}
            for pair in zip(filled, seeds, strict=True)
        ]
        state = dict(zip(model.compartments, model.initial_state(staged[0]), strict=True))
        for day, stage in enumerate(self._stages):
            for name, seen in self.people.items():
                if np.isfinite(seen[day]):
                    if day and np.isfinite(seen[day - 1]):
                        yield day - 1, state[name] - seen[day], seen[day - 1]
                    state[name] = seen[day]
            people = [np.maximum(number, 0.0) for number in state.values()]
            scope = model.scope(staged[stage], float(day), people)
            changes = model.net_change([flow.rate.evaluate(scope) for flow in model.flows])
            state = dict(zip(state, map(np.add, people, changes), strict=True))
            for obs_model, seen in self.series.items():
                if obs_model not in self._sources.values() and np.isfinite(seen[day]):
                    report = partial(reported, model, obs_model.name, staged[stage], day)
                    expected = report(people)
                    if obs_model.from_level:
                        expected = report(list(state.values())) - expected
                    yield day, expected - seen[day], seen[max(day - 1, 0)]

    def _start(self) -> tuple[Floats, Flags]:
        """Give the start, and flag what is free: initial values that the data show are not."""
        known = [self.people.get(u.name, [np.nan])[0] for u in self.posterior.parameters.unknowns]
        return np.where(np.isnan(known), self._guess, known), np.isnan(known)

    def _check_rank(self, slopes: Floats, is_free: Flags) -> None:
        from scipy import linalg

        unseen = linalg.null_space(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), _SINGULAR)
        names = np.array([unknown.name for unknown in self.posterior.parameters.unknowns])[is_free]
        if tied := dict.fromkeys(names[np.sum(unseen**2, axis=1) > 1e-6].tolist()):
            hint = say(
                "Fix one with --set, or give it as a formula of the others; or fit more series."
            )
            problem = say("the data cannot separate {tied}", listing(sorted(tied)))
            raise InputError(problem, _WHERE, hint)

    def _covariance(self, residuals: Floats, slopes: Floats, days: Floats) -> Floats:
        """Give the sandwich estimate (HC3), with Newey and West's weights for smoothed days."""
        scale = np.linalg.norm(slopes, axis=0)
        response = np.linalg.pinv(slopes / scale) / scale[:, None]
        leverage = np.sum(slopes * response.T, axis=1)
        inflated = residuals / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        # An equation that an unknown has to itself is met exactly, and shows no noise.
        sizes = np.where(leverage < _MOST_LEVERAGE, inflated, np.sqrt(np.mean(residuals**2)))
        links = np.maximum(1 - np.abs(days[:, None] - days) / self.smoothing, 0)
        return np.asarray((response * sizes) @ links @ (response * sizes).T)

    def _with_draws(
        self, values: Floats, covariance: Floats, draws: int, rng: np.random.Generator
    ) -> Floats:
        """Draw in z-scores, so as to stay in bounds, and never more widely than the priors."""
        priors = [unknown.prior for unknown in self.posterior.parameters.unknowns]
        best = np.array([prior.z_score(x) for prior, x in zip(priors, values, strict=True)])
        # On a bound itself, a rate such as 1 / (1 - p) could not be simulated.
        ends = np.reshape([prior.support for prior in priors], (-1, 2))
        is_low, is_high = np.isclose(values[:, None], ends, 1e-6, 1e-6).T
        best = np.select([is_low, is_high], [-_BOUND_Z, _BOUND_Z], best)
        best = np.nan_to_num(best, posinf=_FARTHEST_Z, neginf=-_FARTHEST_Z)
        together = Priors(priors)
        slopes = together.slopes(best[:, None], together.values(best[:, None]))[:, 0]
        variances, axes = np.linalg.eigh(covariance / np.outer(slopes, slopes))
        offsets = axes * np.sqrt(variances.clip(0, 1)) @ rng.standard_normal((len(best), draws))
        z = np.column_stack([best, best[:, None] + offsets])
        return np.asarray(np.linalg.solve(self.posterior.parameters.cholesky, z))

    @cached_property
    def _sources(self) -> dict[str, ObservationModel]:
        direct = [obs for obs in self.posterior.obs_models if not obs.from_level]
        # A level shows its compartment more directly than a count does, so it comes last and wins.
        direct.sort(key=lambda obs: not obs.is_count)
        return {name: obs for obs in direct if (name := source(self.posterior.model, obs.name))}

    @cached_property
    def _stages(self) -> list[int]:
        days = np.arange(self.posterior.day_zero, self.posterior.last_day + 1)
        return list(np.searchsorted(self.posterior.stage_days, days, "right") - 1)

    @cached_property
    def _guess(self) -> Floats:
        z = initialisation.guess(self.posterior)[:, None]
        return self.posterior.values(z)[: len(self.posterior.parameters.unknowns), 0]
