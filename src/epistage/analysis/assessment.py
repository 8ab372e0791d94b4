"""Everything that is worked out from a fit, whatever is then forecast."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from epistage import threads
from epistage.analysis import attribution, compartments, peaks, r0_by_stage
from epistage.analysis.aic import Criterion
from epistage.analysis.attribution import Attribution
from epistage.analysis.compartments import Crossing
from epistage.analysis.goodness_of_fit import Metrics, metrics_on
from epistage.analysis.identifiability import Combinations, Spectrum
from epistage.analysis.parameter_estimates import ParameterEstimate, parameters
from epistage.analysis.peaks import Peak
from epistage.analysis.posterior_predictive import Predictive, predictive
from epistage.analysis.prior_sensitivity import with_vague_modes
from epistage.analysis.profile_likelihood import Profile, profiles
from epistage.analysis.r0_by_stage import Stage
from epistage.analysis.random_paths import Paths, paths
from epistage.analysis.rt import Rt, over_time
from epistage.analysis.update_comparison import Changes
from epistage.diagnostics import Diagnostic
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.quantiles import Interval, Quantiles

_NEAR_DAYS = 28
_COMPARTMENT_DAYS = 90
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
    """What changed, if the fit is an update of an earlier one."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """The reasons to doubt the fit, which `diagnostics.fit_checks` adds."""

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
        """The diagnostics that extend to whatever is built on the fit."""
        return [diagnostic for diagnostic in self.diagnostics if diagnostic.severity == "severe"]


def assess(estimate: Estimate, previous: Estimate | None = None) -> Assessment:
    posterior, fitted_series = estimate.posterior, estimate.setup.fitted_series
    ahead = Projection.of(estimate, posterior.last_day, peaks.PEAK_SEARCH_DAYS)
    last = max(series.last_day for series in fitted_series)
    projection = ahead if last <= posterior.last_day else Projection.of(estimate, last)
    # Both kinds of job mostly draw noise, which threads can do side by side.
    jobs: list[Callable[[], Any]] = [lambda: previous and Changes.between(previous, estimate)]
    jobs += [partial(predictive, projection, series, series.last_day) for series in fitted_series]
    changes, *predictives = threads.share(operator.call, jobs)
    stages, spectrum = r0_by_stage.stages(ahead), Spectrum.of(estimate)
    waves = [peaks.peak(ahead, obs_model) for obs_model in posterior.obs_models]
    if peaks.may_rest_on_priors(estimate, waves):
        estimate = with_vague_modes(estimate, previous)
        waves = peaks.under_vague_priors(replace(ahead, estimate=estimate), waves)
    below = estimate.setup.settings.below
    counts = [obs_model for obs_model in posterior.obs_models if obs_model.is_count]
    return Assessment(
        estimate=estimate,
        parameters=parameters(estimate, spectrum),
        combinations=spectrum.combinations(),
        criterion=Criterion.at(posterior, estimate.best),
        stages=stages,
        attributions=attribution.between_stages(ahead, stages),
        rt=over_time(ahead),
        effective_r=r0_by_stage.effective_r(ahead),
        assumed_stays=r0_by_stage.assumed_stays(ahead),
        depleted=r0_by_stage.depleted(ahead),
        peaks=waves,
        final_sizes={count.name: compartments.final_size(ahead, count) for count in counts},
        crossings=[compartments.crossing(ahead, name, most) for name, most in below.items()],
        compartments=compartments.sizes(ahead, posterior.last_day + _COMPARTMENT_DAYS),
        profiles=profiles(estimate),
        paths=paths(estimate),
        predictives=predictives,
        metrics=_metrics(predictives, posterior.last_day),
        changes=changes,
    )


def _metrics(predictives: list[Predictive], origin: int) -> dict[str, dict[str, Metrics]]:
    by_span: dict[str, dict[str, Metrics]] = {FITTED: {}, HELD_OUT: {}}
    for series in predictives:
        spans = {FITTED: ~series.held_out, HELD_OUT: series.held_out}
        # Far beyond the origin any projection fails, which would hide how it did nearby.
        if series.periods.ends[-1] > origin + _NEAR_DAYS:
            spans[HELD_OUT_NEAR] = series.held_out & (series.periods.ends <= origin + _NEAR_DAYS)
        for name, days in spans.items():
            if metrics := metrics_on(series, days):
                by_span.setdefault(name, {})[series.obs_model.name] = metrics
    return by_span
