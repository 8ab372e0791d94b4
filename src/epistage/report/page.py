"""The report of one fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from epistage.fitting.estimate import Estimate
from epistage.forecasting.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.quantiles import Quantiles
from epistage.report import charts, html, phrases
from epistage.report.diagram import diagram
from epistage.report.doubts import doubts
from epistage.report.findings import determined, findings
from epistage.report.marks import Spec
from epistage.report.spread import Spread
from epistage.report.what_if import WhatIfs

_DAYS = {FITTED: "Fitted", HELD_OUT_NEAR: "Held out, first four weeks", HELD_OUT: "Held out"}


class Words(NamedTuple):
    findings: list[str]
    doubts: list[str]

    @classmethod
    def of(
        cls, assessment: Assessment, forecasts: Sequence[Quantiles], what_ifs: WhatIfs | None = None
    ) -> "Words":
        own = cls(findings(assessment, forecasts), doubts(assessment))
        if what_ifs is None:
            return own
        return cls(own.findings + what_ifs.findings(), own.doubts + what_ifs.warnings())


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
        vary = estimate.problem.inputs.vary
        return cls(
            charts.fits(estimate, horizon.days),
            charts.residuals(estimate),
            [charts.repair(estimate, done) for done in estimate.setup.repairs],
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


def page(assessment: Assessment, words: Words, figures: Figures, title: str, about: str) -> str:
    estimate = assessment.estimate
    setup, problem = estimate.setup, estimate.problem
    return html.render(
        "report.html",
        day=setup.region.calendar.label,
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
        scores=[(_DAYS[days], assessment.scores.get(days, {})) for days in _DAYS],
        figures=figures,
        diagram=Markup(figures.diagram),
        rates=[phrases.rate_curve(curve, setup.region.calendar) for curve in setup.rates],
        handling=list(_handling(estimate)),
    )


def _handling(estimate: Estimate) -> Iterator[str]:
    label = estimate.setup.region.calendar.label
    for found in estimate.setup.observations:
        channel, seen = found.channel, found.channel.observed
        increments = found.source.kind == "total" and channel.is_by_period
        missing = (seen.ends[-1] - seen.ends[0]) // channel.cadence + 1 - len(seen)
        yield (
            f"{phrases.capitalised(phrases.as_fitted(channel))}: {len(seen)} values from "
            f"{label(seen.ends[0])} to {label(seen.ends[-1])} were fitted"
            + ", each the rise in the running total" * increments
            + f". Likelihood: {channel.likelihood.about}"
            + ", with a weekday pattern" * channel.has_weekday
            + "."
            + f" Dates with no usable value ({missing}) were skipped, not read as 0."
            * bool(missing > 0)
            + f" Later values ({len(found.held_out)}) were held out." * bool(len(found.held_out))
        )
