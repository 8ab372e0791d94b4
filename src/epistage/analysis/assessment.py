"""Everything that is worked out from a fit, whatever is then forecast."""

from dataclasses import dataclass, replace

from epistage import threads
from epistage.analysis import attribution, compartments, peaks, reproduction_numbers
from epistage.analysis.aic import Criterion
from epistage.analysis.attribution import Attribution
from epistage.analysis.changes import Changes
from epistage.analysis.compartments import Crossing
from epistage.analysis.goodness_of_fit import Metrics, metrics_on
from epistage.analysis.identifiability import Combinations, Spectrum
from epistage.analysis.parameter_estimates import ParameterEstimate, parameters
from epistage.analysis.peaks import Peak
from epistage.analysis.posterior_predictive import Predictive, last_observed, predictive
from epistage.analysis.prior_sensitivity import with_vague_modes
from epistage.analysis.profile_likelihood import Profile, profiles
from epistage.analysis.random_paths import Paths, paths
from epistage.analysis.reproduction_numbers import Stage
from epistage.analysis.rt import Rt, over_time
from epistage.diagnostics import Diagnostic
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.quantiles import Interval, Quantiles

_NEAR_DAYS = 28
_CLASS_DAYS = 90
_POOR_R2 = 0.5
FITTED, HELD_OUT, HELD_OUT_NEAR = "fitted", "held_out", f"held_out_{_NEAR_DAYS}d"


@dataclass(frozen=True, eq=False)
class Assessment:
    estimate: Estimate
    parameters: list[ParameterEstimate]
    combinations: Combinations
    criterion: Criterion
    stages: list[Stage]
    attributions: list[Attribution]
    rt: Rt
    effective_r: Interval | None
    assumed_stays: dict[str, float]
    depleted: float
    peaks: list[Peak]
    final_sizes: dict[str, Interval | None]
    crossings: list[Crossing]
    compartments: dict[str, Quantiles]
    profiles: list[Profile]
    paths: Paths | None
    predictives: list[Predictive]
    metrics: dict[str, dict[str, Metrics]]
    """For the fitted days and, apart from them, the held-out ones: each series' goodness of fit."""
    changes: Changes | None
    """If the fit is an update of an earlier one."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """They are added by `diagnostics.fit_checks`."""

    @property
    def undescribed(self) -> list[str]:
        """The series whose pattern the curve largely misses. A low R² alone may be mere noise."""
        pairs = zip(self.metrics[FITTED].items(), self.estimate.residuals, strict=True)
        return [
            name
            for (name, metrics), residuals in pairs
            if residuals.correlation and metrics.r2 is not None and metrics.r2 < _POOR_R2
        ]

    @property
    def severe_diagnostics(self) -> list[Diagnostic]:
        """Those that extend to whatever is built on the fit."""
        return [each for each in self.diagnostics if each.severity == "severe"]


def assess(estimate: Estimate, previous: Estimate | None = None) -> Assessment:
    posterior, fitted_series = estimate.posterior, estimate.setup.fitted_series
    ahead = Projection.of(estimate, posterior.last_day, peaks.PEAK_SEARCH_DAYS)
    last = max(map(last_observed, fitted_series))
    projection = ahead if last <= posterior.last_day else Projection.of(estimate, last)
    predictives = threads.share(
        lambda x: predictive(projection, x, last_observed(x)), fitted_series
    )
    stages, spectrum = reproduction_numbers.stages(ahead), Spectrum.of(estimate)
    waves = peaks.peaks(ahead)
    if peaks.may_rest_on_priors(estimate, waves):
        estimate = with_vague_modes(estimate, previous)
        waves = peaks.under_vague_priors(replace(ahead, estimate=estimate), waves)
    below = estimate.setup.settings.below
    return Assessment(
        estimate=estimate,
        parameters=parameters(estimate, spectrum),
        combinations=spectrum.combinations(),
        criterion=Criterion.at(posterior, estimate.best),
        stages=stages,
        attributions=attribution.usual(ahead, stages),
        rt=over_time(ahead),
        effective_r=reproduction_numbers.effective_r(ahead),
        assumed_stays=reproduction_numbers.assumed_stays(ahead)
        if posterior.solver.model.infections
        else {},
        depleted=reproduction_numbers.depleted(ahead),
        peaks=waves,
        final_sizes={
            c.name: compartments.final_size(ahead, c) for c in posterior.obs_models if c.is_count
        },
        crossings=[compartments.crossing(ahead, name, most) for name, most in below.items()],
        compartments=compartments.sizes(ahead, posterior.last_day + _CLASS_DAYS),
        profiles=profiles(estimate),
        paths=paths(estimate),
        predictives=predictives,
        metrics=_scores(predictives, posterior.last_day),
        changes=Changes.between(previous, estimate) if previous else None,
    )


def _scores(predictives: list[Predictive], origin: int) -> dict[str, dict[str, Metrics]]:
    found: dict[str, dict[str, Metrics]] = {FITTED: {}, HELD_OUT: {}}
    for each in predictives:
        spans = {FITTED: ~each.held_out, HELD_OUT: each.held_out}
        # Far beyond the origin any projection fails, which would hide how it did nearby.
        if each.periods.ends[-1] > origin + _NEAR_DAYS:
            spans[HELD_OUT_NEAR] = each.held_out & (each.periods.ends <= origin + _NEAR_DAYS)
        for name, days in spans.items():
            if metrics := metrics_on(each, days):
                found.setdefault(name, {})[each.obs_model.name] = metrics
    return found
