"""The page of a policy study: each region's plans, and the effects and costs behind them."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from epistage.analysis.assessment import Assessment
from epistage.diagnostics import Diagnostic
from epistage.policy.effects import economy
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.planning.best_plan import OPTIMAL
from epistage.report.charts.images import numbered
from epistage.report.charts.marks import Spec
from epistage.report.pages import html
from epistage.report.pages.effects_section import EffectsSection
from epistage.report.pages.plan_section import PlanSection


@dataclass(frozen=True, eq=False)
class PolicyReport:
    effects: EffectsSection
    plans: Sequence[PlanSection]
    fits: Sequence[Assessment]
    diagnostics: Sequence[Diagnostic]
    """Those of the plans, without the fits'."""

    @property
    def findings(self) -> list[str]:
        sentences = [plan.finding() for plan in self.plans]
        sentences += [plan.measures_taken() for plan in self.plans if len(self.plans) == 1]
        return [*sentences, *self.effects.findings()]

    def figures(self) -> dict[str, Spec]:
        regions = [plan.planned.region for plan in self.plans]
        groups = {
            "effects": [self.effects.effects_chart()],
            "trade-off": [plan.trade_off for plan in self.plans],
            "calendar": [plan.calendar_chart(OPTIMAL) for plan in self.plans],
            "projection": [chart for plan in self.plans for chart in plan.charts],
            "need": [chart for plan in self.plans for chart in plan.need_charts],
            "trend": [chart for region in regions for chart in self.effects.trend_charts(region)],
        }
        return numbered(groups)

    def page(self, title: str, about: str, diagnostics: Sequence[Diagnostic]) -> str:
        return html.render("policy_page.html", title, about, report=self, diagnostics=diagnostics)

    def sections(self, is_inside: bool = True) -> Markup:
        """Render the sections, to go inside the report of the one fit or on a page of their own."""
        constants = {"composite": COMPOSITE, "lag_weeks": economy.LAG_WEEKS}
        return html.fragment("policy_sections.html", is_inside=is_inside, report=self, **constants)
