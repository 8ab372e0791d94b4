"""Checks of how a fit's curve misses the data, on the fitted days and on those held out."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, info, severe, warning
from epistage.language import say
from epistage.language.phrases import joined, number
from epistage.language.setting_names import advise, setting
from epistage.observation.likelihoods import Correlated
from epistage.quantiles import SURE

_POOR_COVERAGE = 0.8
_OUTLIER = 4.0  # standard deviations


def fitted_days(assessment: Assessment) -> Iterator[Diagnostic]:
    estimate = assessment.estimate
    for obs_model, residuals in zip(estimate.posterior.obs_models, estimate.residuals, strict=True):
        name = obs_model.name
        if name in assessment.undescribed:
            r2 = assessment.metrics[FITTED][name].r2
            text = say(
                "The model does not describe {what} (R² {r2:.2f}), so do not rely on R, the peak "
                "or the projection. Add stages where the trend changes, or fit a shorter period.",
                noun(name),
                r2,
            )
            yield severe("poor_fit", text, series=name, r2=r2)
            continue
        if correlation := residuals.correlation:
            text = estimate.setup.estimator.explain_runs(noun(name))
            yield warning("correlated_residuals", text, series=name, correlation=correlation)
        if residuals.latest_side:
            is_above = residuals.latest_side > 0
            text = say(
                "The latest values of {what} run {side} the curve, so the projection is probably "
                "too {error}. If the trend has changed, add a stage.",
                noun(name),
                *((say("above"), say("low")) if is_above else (say("below"), say("high"))),
            )
            yield severe("latest_values_off_curve", text, series=name, above=is_above)
        is_independent = not isinstance(obs_model.likelihood, Correlated)
        is_peak_open = assessment.peaks[0].chance_passed < SURE
        if is_independent and not obs_model.is_by_period and is_peak_open:
            text = say(
                "Each value of {series} repeats most of the one before, but this likelihood "
                "counts it as new evidence, so the ranges are probably too narrow.",
                obs_model.as_fitted,
            )
            advice = advise("For a projection, use {setting}.", setting("likelihood", "auto"))
            yield warning("levels_as_independent", text, advice, series=name)
        if residuals.excess > 1:
            text = say(
                "The variance of {what} is {excess} times what the Poisson likelihood allows, "
                "so its bands are too narrow. Use the negative binomial.",
                noun(name),
                number(residuals.excess, 2),
            )
            yield warning("overdispersed", text, series=name, excess=residuals.excess)


def misses_too_many(held: int, total: int) -> bool:
    """Whether a 95% band held far fewer values than it should, and not by chance."""
    return bool(held < _POOR_COVERAGE * total and special.bdtr(held, total, 0.95) < 0.05)


def held_out_days(assessment: Assessment) -> Iterator[Diagnostic]:
    by_series = assessment.metrics[HELD_OUT] | assessment.metrics.get(HELD_OUT_NEAR, {})
    for name, metrics in by_series.items():
        held, total = round(metrics.coverage * metrics.n), metrics.n
        if misses_too_many(held, total):
            text = say(
                "The 95% band missed {missed} of {total} held-out values of {series}. "
                "Transmission or reporting changed, or the model does not suit: do not rely on "
                "this projection.",
                total - held,
                total,
                noun(name),
            )
            yield severe("held_out_missed", text, series=name, missed=total - held, total=total)


def outliers(assessment: Assessment) -> Iterator[Diagnostic]:
    """Name the days far from the curve, other than those that the data's own checks name."""
    setup = assessment.estimate.setup
    calendar, named = setup.region.calendar, " ".join(note.message for note in setup.notes)
    for series, residuals in zip(setup.fitted_series, assessment.estimate.residuals, strict=True):
        name, what = series.obs_model.name, series.obs_model.as_fitted
        if len(days := series.skipped.ends):
            labels, dates = joined([*map(calendar.label, days)], 4), [*map(calendar.stamp, days)]
            text = say("Negative values of {what} were left out of the fit: {days}.", what, labels)
            yield info("negative_values_skipped", text, series=name, dates=dates)
        far = series.obs_model.observed.ends[np.abs(residuals.values) > _OUTLIER]
        odd = [day for day in far if calendar.label(day) not in named]
        if odd and residuals.excess == 1:
            labels = joined([*map(calendar.label, odd)], 4)
            text = say("On {days}, {what} lie far from the rest. Check the file.", labels, what)
            backlog = setting("backlogs", {"DATE": "COUNT"})
            advice = advise("If it is a backlog, spread it with {setting}.", backlog)
            yield warning("outliers", text, advice, series=name, dates=[*map(calendar.stamp, odd)])
