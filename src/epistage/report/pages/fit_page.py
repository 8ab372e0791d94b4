"""The report of one fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.analysis.goodness_of_fit import Metrics
from epistage.data.calendar import Calendar
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, messages
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.estimate import Estimate
from epistage.inference.published.observed_rates import RateCurve
from epistage.language import phrases, retold, say
from epistage.language.phrases import joined, number, r_squared, with_range
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.report.charts import fit_charts
from epistage.report.charts.flow_diagram import diagram
from epistage.report.charts.marks import Spec
from epistage.report.pages import html
from epistage.report.pages.policy_page import PolicyReport
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.report.text.findings import findings

_DAYS = {
    FITTED: say("Fitted"),
    HELD_OUT_NEAR: say("Held out, first four weeks"),
    HELD_OUT: say("Held out"),
}


class Words(NamedTuple):
    findings: list[str]
    diagnostics: list[Diagnostic]

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        forecasts: Sequence[SeriesForecast],
        what_ifs: Outcomes | None = None,
        plan: PolicyReport | None = None,
    ) -> "Words":
        found, doubted = findings(assessment, forecasts), list(assessment.diagnostics)
        if what_ifs:
            found += WhatIfSection(what_ifs).findings()
            doubted += what_ifs.diagnostics
        if plan:
            found += plan.findings
            doubted += plan.diagnostics
        return cls(found, doubted)


@dataclass(frozen=True)
class Figures:
    fits: list[Spec]
    residuals: list[Spec]
    repairs: list[Spec | None]
    classes: list[Spec]
    profiles: list[Spec]
    rates: list[Spec]
    losses: list[Spec]
    spread: TransmissionSection
    diagram: str
    what_ifs: WhatIfSection | None

    @classmethod
    def of(cls, assessment: Assessment, horizon: Horizon, what_ifs: Outcomes | None) -> "Figures":
        estimate = assessment.estimate
        vary, calendar = estimate.posterior.parameters.vary, estimate.setup.region.calendar
        return cls(
            fit_charts.fits(estimate, horizon.days),
            fit_charts.residuals(estimate),
            [
                fit_charts.repair(done, calendar, estimate.posterior.last_day)
                for done in estimate.setup.repairs
            ],
            fit_charts.hidden(assessment, horizon.days),
            [
                fit_charts.profile(found, found.unknown.name in vary)
                for found in assessment.profiles
            ],
            [fit_charts.rate(estimate, curve) for curve in estimate.setup.rates],
            [] if estimate.losses is None else [fit_charts.loss(estimate.losses)],
            TransmissionSection.of(assessment),
            diagram(estimate.posterior.solver.model),
            WhatIfSection(what_ifs) if what_ifs else None,
        )

    def named(self) -> dict[str, Spec | str]:
        """Numbered, because a series' name may not be safe as a file's."""
        repairs = [chart for chart in self.repairs if chart]
        groups = {"fit": self.fits, "residuals": self.residuals, "repair": repairs}
        groups |= {"class": self.classes, "profile": self.profiles}
        groups |= {"rate": self.rates, "loss": self.losses}
        groups |= {"course": self.spread.rt, "ratios": self.spread.ratios}
        groups |= {"paths": self.spread.paths}
        if self.what_ifs:
            groups |= {"scenario": self.what_ifs.charts, "need": self.what_ifs.need_charts}
        numbered = {
            f"{name}-{number}": chart
            for name, group in groups.items()
            for number, chart in enumerate(group, 1)
        }
        return {**numbered, "flows": self.diagram}


def page(
    assessment: Assessment,
    words: Words,
    figures: Figures,
    title: str,
    about: str,
    plan: PolicyReport | None = None,
) -> str:
    estimate = assessment.estimate
    setup, posterior = estimate.setup, estimate.posterior
    return html.render(
        "report.html",
        fitted=described(estimate),
        plan=plan.sections() if plan else "",
        title=title,
        about=about,
        assessment=assessment,
        setup=setup,
        posterior=posterior,
        model=posterior.solver.model,
        findings=words.findings,
        determined=assessment.combinations.described,
        method=setup.estimator.describe(setup.settings),
        sampling=estimate.convergence and estimate.convergence.described,
        doubts=messages(words.diagnostics),
        metrics=metrics(assessment),
        figures=figures,
        diagram=Markup(figures.diagram),
        rates=[_rate_curve(curve, setup.region.calendar) for curve in setup.rates],
        handling=list(_handling(estimate)),
    )


def metrics(assessment: Assessment) -> list[tuple[str, dict[str, Metrics]]]:
    return [(retold(name), assessment.metrics.get(days, {})) for days, name in _DAYS.items()]


def described(estimate: Estimate) -> str:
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
    label = estimate.setup.region.calendar.label
    for found in estimate.setup.fitted_series:
        obs_model, seen = found.obs_model, found.obs_model.observed
        increments = found.source.kind == "total" and obs_model.is_by_period
        missing = (seen.ends[-1] - seen.ends[0]) // obs_model.cadence + 1 - len(seen)
        subject = phrases.capitalised(obs_model.as_fitted)
        first, last = label(seen.ends[0]), label(seen.ends[-1])
        rises = say(", each the rise in the running total") if increments else ""
        pattern = say(", with a weekday pattern") if obs_model.has_weekday else ""
        sentence = say(
            "{subject}: {count} values from {first} to {last} were fitted{rises}. Likelihood: "
            "{about}{pattern}.",
            subject,
            len(seen),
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
        if len(found.held_out):
            sentence += say(" Later values ({count}) were held out.", len(found.held_out))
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
