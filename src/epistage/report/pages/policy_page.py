"""The page of a policy study."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from epistage.analysis.assessment import Assessment
from epistage.diagnostics import messages
from epistage.errors import placed
from epistage.language import say
from epistage.language.phrases import joined
from epistage.policy import tables
from epistage.policy.effects import economy, regression
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.planning.best_plan import OPTIMAL, Planned
from epistage.report.charts.marks import Spec
from epistage.report.pages import effects_section, html, plan_section


@dataclass(frozen=True, eq=False)
class PolicyReport:
    evidence: Evidence
    planned: Sequence[Planned]
    fits: Sequence[Assessment]

    @property
    def fit_doubts(self) -> list[list[str]]:
        return [messages(each.diagnostics) for each in self.fits]

    @cached_property
    def plans(self) -> list[plan_section.PlanSection]:
        return [plan_section.PlanSection(each) for each in self.planned]

    @property
    def findings(self) -> list[str]:
        found = [each.finding() for each in self.plans]
        found += [each.measures_taken() for each in self.plans if len(self.plans) == 1]
        return [*found, *effects_section.EffectsSection(self.evidence).findings()]

    @property
    def own_warnings(self) -> list[str]:
        found = [self._left_out(), *effects_section.EffectsSection(self.evidence).warnings()]
        return [*found, *plan_section.warnings(self.plans)]

    @property
    def warnings(self) -> list[str]:
        if len(self.fits) == 1:
            return self.fit_doubts[0] + self.own_warnings
        grave = [
            placed(each.region, doubt)
            for each, fit in zip(self.planned, self.fits, strict=True)
            for doubt in messages(fit.severe_diagnostics)
        ]
        found = grave + self.own_warnings
        if count := sum(map(len, self.fit_doubts)):
            found.append(
                say(
                    "The fits behind the plans have warnings ({count}), which the report lists.",
                    count,
                )
            )
        return found

    def figures(self) -> dict[str, Spec]:
        shown = effects_section.EffectsSection(self.evidence)
        groups = {
            "effects": [shown.effects_chart()],
            "trade-off": [each.trade_off for each in self.plans],
            "calendar": [each.calendar_chart(OPTIMAL) for each in self.plans],
            "projection": [chart for each in self.plans for chart in each.charts],
            "need": [chart for each in self.plans for chart in each.need_charts],
            "trend": [chart for each in self.planned for chart in shown.trend_charts(each.region)],
        }
        return {f"{name}-{n}": x for name, group in groups.items() for n, x in enumerate(group, 1)}

    def page(self, title: str, about: str) -> str:
        sections = self.sections(is_inside=False)
        return html.render("policy.html", title=title, about=about, report=self, sections=sections)

    def sections(self, is_inside: bool = True) -> Markup:
        """For a page of their own, or to go inside the report of the one fit."""
        return html.fragment(
            "plans.html",
            is_inside=is_inside,
            report=self,
            day=self.evidence.sources.data.calendar.label,
            evidence=self.evidence,
            shown=effects_section.EffectsSection(self.evidence),
            policy=self.evidence.sources.policy,
            regions=[each.region for each in self.planned],
            tables=tables,
            composite=COMPOSITE,
            lag_weeks=economy.LAG_WEEKS,
            mean_range=regression.mean_range,
            held_out=effects_section.held_out,
        )

    def _left_out(self) -> str:
        policy, is_learnt = self.evidence.sources.policy, bool(self.evidence.transmission)
        parts = {
            say("vaccination"): not policy.vaccination,
            say("new variants"): not policy.variant,
            say("people's own caution"): not is_learnt,
            say("the season"): True,
            say("age"): True,
            say("fatigue with measures"): True,
            say("costs that the economy's figures miss, such as lost schooling"): True,
        }
        left = joined([name for name, is_out in parts.items() if is_out])
        return say(
            "These are projections under a model, and not forecasts. They leave out {left}.", left
        )
