"""The report of one fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from epistage.fitting.estimate import Estimate
from epistage.forecasting.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.quantiles import Quantiles
from epistage.forecasting.scores import Scores
from epistage.language import retold, say
from epistage.report import charts, html, phrases
from epistage.report.diagram import diagram
from epistage.report.doubts import doubts
from epistage.report.findings import determined, findings
from epistage.report.marks import Spec
from epistage.report.policy.page import PolicyReport
from epistage.report.spread import Spread
from epistage.report.what_if import WhatIfs

_DAYS = {
    FITTED: say("Fitted"),
    HELD_OUT_NEAR: say("Held out, first four weeks"),
    HELD_OUT: say("Held out"),
}


class Words(NamedTuple):
    findings: list[str]
    doubts: list[str]

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        forecasts: Sequence[Quantiles],
        what_ifs: WhatIfs | None = None,
        plan: PolicyReport | None = None,
    ) -> "Words":
        found, doubted = findings(assessment, forecasts), doubts(assessment)
        if what_ifs:
            found, doubted = found + what_ifs.findings(), doubted + what_ifs.warnings()
        if plan:
            found, doubted = found + plan.findings, doubted + plan.own_warnings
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
    spread: Spread
    diagram: str
    what_ifs: WhatIfs | None

    @classmethod
    def of(cls, assessment: Assessment, horizon: Horizon, what_ifs: WhatIfs | None) -> "Figures":
        estimate = assessment.estimate
        vary, calendar = estimate.problem.inputs.vary, estimate.setup.region.calendar
        return cls(
            charts.fits(estimate, horizon.days),
            charts.residuals(estimate),
            [
                charts.repair(done, calendar, estimate.problem.last_day)
                for done in estimate.setup.repairs
            ],
            charts.hidden(assessment, horizon.days),
            [charts.profile(found, found.unknown.name in vary) for found in assessment.profiles],
            [charts.rate(estimate, curve) for curve in estimate.setup.rates],
            [charts.loss(estimate.descent)] if estimate.descent else [],
            Spread.of(assessment),
            diagram(estimate.problem.solver.model),
            what_ifs,
        )

    def named(self) -> dict[str, Spec | str]:
        """Numbered, because a series' name may not be safe as a file's."""
        repairs = [chart for chart in self.repairs if chart]
        groups = {"fit": self.fits, "residuals": self.residuals, "repair": repairs}
        groups |= {"class": self.classes, "profile": self.profiles}
        groups |= {"rate": self.rates, "loss": self.losses}
        groups |= {"course": self.spread.course, "ratios": self.spread.ratios}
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
    setup, problem = estimate.setup, estimate.problem
    return html.render(
        "report.html",
        fitted=described(estimate),
        plan=plan.sections() if plan else "",
        title=title,
        about=about,
        assessment=assessment,
        setup=setup,
        problem=problem,
        model=problem.solver.model,
        findings=words.findings,
        determined=determined(assessment.combinations),
        sampling=estimate.diagnostics and phrases.sampling(estimate.diagnostics),
        doubts=words.doubts,
        scores=scores(assessment),
        figures=figures,
        diagram=Markup(figures.diagram),
        rates=[phrases.rate_curve(curve, setup.region.calendar) for curve in setup.rates],
        handling=list(_handling(estimate)),
    )


def scores(assessment: Assessment) -> list[tuple[str, dict[str, Scores]]]:
    return [(retold(name), assessment.scores.get(days, {})) for days, name in _DAYS.items()]


def described(estimate: Estimate) -> str:
    setup, problem = estimate.setup, estimate.problem
    first, last = map(setup.region.calendar.label, (problem.day_zero, problem.last_day))
    stages = ""
    if len(problem.stage_days) > 1:
        stages = say(" in {count} stages", len(problem.stage_days))
        if setup.settings.sequential:
            stages += say(", one after another")
        if problem.dates.ramp:
            stages += say(", each reached over {count} days", problem.dates.ramp)
    name = problem.solver.model.name
    return say(
        "The model {name}, fitted from {first} to {last}{stages}.", name, first, last, stages
    )


def _handling(estimate: Estimate) -> Iterator[str]:
    label = estimate.setup.region.calendar.label
    for found in estimate.setup.observations:
        channel, seen = found.channel, found.channel.observed
        increments = found.source.kind == "total" and channel.is_by_period
        missing = (seen.ends[-1] - seen.ends[0]) // channel.cadence + 1 - len(seen)
        subject = phrases.capitalised(phrases.as_fitted(channel))
        first, last = label(seen.ends[0]), label(seen.ends[-1])
        rises = say(", each the rise in the running total") if increments else ""
        pattern = say(", with a weekday pattern") if channel.has_weekday else ""
        sentence = say(
            "{subject}: {count} values from {first} to {last} were fitted{rises}. Likelihood: "
            "{about}{pattern}.",
            subject,
            len(seen),
            first,
            last,
            rises,
            channel.likelihood.about,
            pattern,
        )
        if missing > 0:
            sentence += say(
                " Dates with no usable value ({missing}) were skipped, not read as 0.", missing
            )
        if len(found.held_out):
            sentence += say(" Later values ({count}) were held out.", len(found.held_out))
        yield sentence
