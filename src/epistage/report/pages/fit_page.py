"""The page of one fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.analysis.goodness_of_fit import Metrics
from epistage.data.calendar import Calendar
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.estimate import Estimate
from epistage.inference.published.observed_rates import RateCurve
from epistage.language import say
from epistage.language.phrases import capitalised, joined, number, r_squared, with_range
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.report.charts import fit_charts
from epistage.report.charts.flow_diagram import diagram
from epistage.report.charts.images import numbered
from epistage.report.charts.marks import Spec
from epistage.report.pages import html
from epistage.report.pages.policy_page import PolicyReport
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.report.text.findings import findings


class Conclusions(NamedTuple):
    """What a report opens with, for a fit and for any scenarios and plan that are built on it."""

    findings: list[str]
    diagnostics: list[Diagnostic]

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        forecasts: Sequence[SeriesForecast],
        what_ifs: Outcomes | None = None,
        plan: PolicyReport | None = None,
    ) -> "Conclusions":
        sentences, diagnostics = findings(assessment, forecasts), list(assessment.diagnostics)
        if what_ifs:
            sentences += WhatIfSection(what_ifs).findings()
            diagnostics += what_ifs.diagnostics
        if plan:
            sentences += plan.findings
            diagnostics += plan.diagnostics
        return cls(sentences, diagnostics)


class Figures(NamedTuple):
    """Every picture in the report of a fit."""

    charts: dict[str, Sequence[Spec | None]]
    """In groups, which are named as their saved files are."""
    diagram: Markup
    transmission: TransmissionSection
    what_ifs: WhatIfSection | None

    @classmethod
    def of(cls, assessment: Assessment, horizon: Horizon, outcomes: Outcomes | None) -> "Figures":
        estimate, transmission = assessment.estimate, TransmissionSection(assessment)
        setup, posterior = estimate.setup, estimate.posterior
        calendar, last_day = setup.region.calendar, posterior.last_day
        charts: dict[str, Sequence[Spec | None]] = {
            "fit": fit_charts.fits(estimate, horizon.days),
            "residuals": fit_charts.residuals(estimate),
            "repair": [fit_charts.before_and_after(r, calendar, last_day) for r in setup.repairs],
            "class": fit_charts.compartments(assessment, horizon.days),
            "profile": [fit_charts.profile_likelihood(estimate, p) for p in assessment.profiles],
            "rate": [fit_charts.rate(curve, calendar) for curve in setup.rates],
            "loss": [] if estimate.losses is None else [fit_charts.loss(estimate.losses)],
            "course": transmission.rt_charts,
            "ratios": [transmission.tree_chart],
            "paths": transmission.path_charts,
        }
        if what_ifs := WhatIfSection(outcomes) if outcomes else None:
            charts |= {"scenario": what_ifs.charts, "need": what_ifs.need_charts}
        return cls(charts, diagram(posterior.solver.model), transmission, what_ifs)

    def named(self) -> dict[str, Spec | str]:
        return {**numbered(self.charts), "flows": self.diagram}


def page(
    assessment: Assessment,
    conclusions: Conclusions,
    figures: Figures,
    title: str,
    about: str,
    plan: PolicyReport | None = None,
) -> str:
    estimate, setup = assessment.estimate, assessment.estimate.setup
    return html.render(
        "fit_page.html",
        title,
        about,
        assessment=assessment,
        conclusions=conclusions,
        figures=figures,
        plan=plan,
        metrics=labelled_metrics(assessment),
        description=described(estimate),
        rates=[_rate_curve(curve, setup.region.calendar) for curve in setup.rates],
        handling=_handling(estimate),
    )


def labelled_metrics(assessment: Assessment) -> dict[str, dict[str, Metrics]]:
    near = say("Held out, first four weeks")
    labels = {FITTED: say("Fitted"), HELD_OUT_NEAR: near, HELD_OUT: say("Held out")}
    return {label: assessment.metrics.get(days, {}) for days, label in labels.items()}


def described(estimate: Estimate) -> str:
    """Say which model was fitted, to which days, and in how many stages."""
    setup, posterior = estimate.setup, estimate.posterior
    first, last = map(setup.region.calendar.label, (posterior.day_zero, posterior.last_day))
    stages = ""
    if len(posterior.stage_days) > 1:
        stages = say(" in {count} stages", len(posterior.stage_days))
        if setup.settings.sequential:
            stages += say(", one after another")
        if posterior.dates.ramp:
            stages += say(", each reached over {count} days", posterior.dates.ramp)
    name = posterior.solver.model.name
    return say(
        "The model {name}, fitted from {first} to {last}{stages}.", name, first, last, stages
    )


def _handling(estimate: Estimate) -> Iterator[str]:
    """Say, for each series, which values were fitted and by what likelihood."""
    label = estimate.setup.region.calendar.label
    for series in estimate.setup.fitted_series:
        obs_model, observed = series.obs_model, series.obs_model.observed
        increments = series.source.kind == "total" and obs_model.is_by_period
        missing = (observed.ends[-1] - observed.ends[0]) // obs_model.cadence + 1 - len(observed)
        subject = capitalised(obs_model.as_fitted)
        first, last = label(observed.ends[0]), label(observed.ends[-1])
        rises = say(", each the rise in the running total") if increments else ""
        pattern = say(", with a weekday pattern") if obs_model.has_weekday else ""
        sentence = say(
            "{subject}: {count} values from {first} to {last} were fitted{rises}. Likelihood: "
            "{about}{pattern}.",
            subject,
            len(observed),
            first,
            last,
            rises,
            obs_model.likelihood.about,
            pattern,
        )
        if missing > 0:
            sentence += say(
                " Dates with no usable value ({missing}) were skipped, not read as 0.", missing
            )
        if len(series.held_out):
            sentence += say(" Later values ({count}) were held out.", len(series.held_out))
        yield sentence


def _rate_curve(curve: RateCurve, calendar: Calendar) -> str:
    rate, omitted = curve.rate, [calendar.label(day) for day in curve.days[~curve.is_used]]
    constants = [f"{name} = {with_range(x, number)}" for name, x in curve.constants.items()]
    without = say(", without {omitted}", joined(omitted)) if omitted else ""
    return say(
        "{parameter} was first fitted to the daily {count} among {series}{without}: {constants}, "
        "with R² {r2}. The other ranges take it as exact.",
        rate.parameter,
        joined([*map(noun, rate.count)]),
        noun(rate.among),
        without,
        joined(constants),
        r_squared(curve.r2),
    )
