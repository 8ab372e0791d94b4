"""The report's section on the effects and costs of measures: its sentences and charts."""

from collections.abc import Iterator
from dataclasses import dataclass

from epistage.errors import placed
from epistage.language import say, term
from epistage.language.phrases import joined, percent, quoted, tenths, with_range
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import Gap
from epistage.policy.effects.regression import CrossValidation
from epistage.quantiles import Interval
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, INK, NO_ZERO, Spec
from epistage.report.charts.time_chart import TimeChart

_HIGH_DEATHS = 50.0  # in a week and a million people


@dataclass(frozen=True, eq=False)
class EffectsSection:
    evidence: Evidence

    def findings(self) -> Iterator[str]:
        if not (effects := self.evidence.transmission):
            return
        top = self.evidence.clear_effects[:3]
        sentence = say(
            "In {regions} regions, all measures at their highest went with {total} less "
            "transmission{most}.",
            effects.regions,
            with_range(effects.total, percent),
            say(", most of all {top}", joined([*map(quoted, top)])) if top else "",
        )
        if (caution := effects.stopped_by_caution(_HIGH_DEATHS)).high:
            sentence += say(
                " Apart from them, {deaths:.0f} deaths a week in a million people went with "
                "{share} less.",
                _HIGH_DEATHS,
                with_range(caution, percent),
            )
        yield sentence
        if effects.held_out:
            yield say("On regions left out, {held_out}", self.held_out(effects.held_out))

    @staticmethod
    def held_out(result: CrossValidation) -> str:
        return say(
            "the model explains {r2} of the variation in {what}, against {r2_without} with no "
            "measures in it, and does better in {regions_better} of {regions}.",
            percent(result.r2),
            "R",
            percent(result.r2_without),
            result.regions_better,
            result.regions,
        )

    def collinear_costs(self, region: str) -> Iterator[str]:
        for names, total in self.evidence.collinear_costs(region):
            yield say(
                "The costs of {names} cannot be told apart. Together they are {total}.",
                joined([*map(quoted, names)]),
                with_range(total, tenths),
            )

    def effects_chart(self) -> Spec:
        shares = self.evidence.shares_stopped
        percents = {name: Interval(*(100 * end for end in shares[name])) for name in shares}
        title = say("Transmission stopped at the highest level, in %")
        return marks.forest_plot(title, percents)

    def trend_charts(self, region: str) -> list[Spec]:
        if not (economy := self.evidence.economy):
            return []
        names = economy.weights(region)
        return [
            self._trend(placed(region, term(n)), economy.gaps(n).regions[region]) for n in names
        ]

    def _trend(self, title: str, gap: Gap) -> Spec:
        calendar, days = self.evidence.sources.data.calendar, gap.periods.ends
        data, trend = say("Data"), say("Trend")
        if gap.trend is None or gap.observed is None:
            chart = TimeChart(calendar, {data: INK})
            chart.guides(0)
            chart.line(data, days, gap.periods.values)
            return chart.spec(say("{title}, gap in %", title), 150)
        chart = TimeChart(calendar, {data: INK, trend: BLUE})
        chart.median_with_band(trend, days, gap.trend)
        chart.line(data, days, gap.observed)
        return chart.spec(title, 150, axis={"format": "~s"}, **NO_ZERO)
