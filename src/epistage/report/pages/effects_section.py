"""The effects and costs of measures, in sentences and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.errors import listing, placed
from epistage.language import say, term
from epistage.language.phrases import joined, percent, quoted, with_range
from epistage.policy.effects import panel, regression
from epistage.policy.effects.economy import Economy
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE, Gap
from epistage.policy.effects.regression import HeldOut
from epistage.policy.effects.transmission import Effects
from epistage.policy.tables import stopped
from epistage.quantiles import Interval
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, INK, Spec

_NOTHING = 0.005  # a share of transmission
_HIGH_DEATHS = 50.0  # in a week and a million people
_MUCH_LESS = 0.75


@dataclass(frozen=True, eq=False)
class EffectsSection:
    evidence: Evidence

    @property
    def names(self) -> list[str]:
        return list(self.evidence.measures)

    def findings(self) -> Iterator[str]:
        if learnt := self.evidence.transmission:
            total = with_range(stopped(learnt.measures.sum(axis=0)), percent)
            order = np.argsort(-learnt.measures.mean(axis=1))
            top = [self.names[at] for at in order if stopped(learnt.measures[at]).low >= _NOTHING]
            most = say(", most of all {top}", joined([*map(quoted, top[:3])])) if top else ""
            sentence = say(
                "In {regions} regions, all measures at their highest went with {total} less "
                "transmission{most}.",
                learnt.regions,
                total,
                most,
            )
            caution = stopped(learnt.caution * panel.pressure("deaths", np.array(_HIGH_DEATHS)))
            if caution.high:
                sentence += say(
                    " Apart from them, {deaths:.0f} deaths a week in a million people went with "
                    "{share} less.",
                    _HIGH_DEATHS,
                    with_range(caution, percent),
                )
            yield sentence
            if learnt.held_out:
                yield say("On regions left out, {held_out}", held_out(learnt.held_out, "R"))

    def warnings(self) -> Iterator[str]:
        evidence = self.evidence
        if evidence.panel:
            yield say(
                "What was learnt from the data are associations, and not the results of "
                "trials. Governments took their measures together, and when things were "
                "worst. So a plan's overall strictness is better founded than its choice "
                "among the measures."
            )
        if evidence.lacking:
            names = [f'{name} ("{series}")' for name, series in evidence.lacking.items()]
            yield say(
                "These regions lack a series, and were not learnt from: {names}.", listing(names, 6)
            )
        if evidence.transmission and evidence.panel and not evidence.panel.has("deaths"):
            yield say(
                "The data have no deaths, so people's own caution is not allowed for, and is "
                "credited to the measures."
            )
        if evidence.transmission:
            yield from self._of_effects(evidence.transmission)
        if evidence.economy:
            yield from self._of_costs(evidence.economy)

    def entangled(self, draws: Floats) -> list[tuple[str, Floats]]:
        """Each group's names, and the draws of its sum."""
        groups = regression.entangled(draws[: len(self.names)])
        return [
            (joined([quoted(self.names[at]) for at in g]), draws[g].sum(axis=0)) for g in groups
        ]

    def cost_groups(self, regions: Sequence[str]) -> list[tuple[str, Floats]]:
        economy = self.evidence.economy
        return self.entangled(economy.draws(COMPOSITE, regions[0])) if economy else []

    def effects_chart(self) -> Spec:
        ranges = [Interval(*(100 * x for x in stopped(row))) for row in self.evidence.effects]
        title = say("Transmission stopped at the highest level, in %")
        return marks.intervals(title, self.names, ranges)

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
            layers = [marks.guides(0), marks.line(calendar, days, gap.periods.values, data)]
            title = say("{title}, gap in %", title)
            return marks.over_time(title, layers, calendar, {data: INK}, height=150)
        layers = [
            *marks.curve_with_band(calendar, days, gap.trend, trend, BLUE),
            marks.line(calendar, days, gap.observed, data),
        ]
        for layer in layers:
            layer["encoding"]["y"] |= {"scale": {"zero": False}, "axis": {"format": "~s"}}
        return marks.over_time(title, layers, calendar, {data: INK, trend: BLUE}, height=150)

    def _of_effects(self, learnt: Effects) -> Iterator[str]:
        for names, draws in self.entangled(learnt.measures):
            yield say(
                "The effects of {names} cannot be told apart. Together they stop {share} of "
                "transmission.",
                names,
                with_range(stopped(draws), percent),
            )
        pairs = zip(self.names, learnt.measures, strict=True)
        if unclear := [quoted(name) for name, row in pairs if stopped(row).low < _NOTHING]:
            others = say(", nor from one another's") if len(unclear) > 1 else ""
            yield say(
                "The data cannot tell the effect of {names} from none{others}.",
                joined(unclear, 12),
                others,
            )
        usual, strict = (stopped(x.sum(axis=0)) for x in (learnt.measures, learnt.within_weeks))
        if strict.high < usual.estimate or strict.estimate < _MUCH_LESS * usual.estimate:
            yield say(
                "If regions are compared only within the same week, all measures stop "
                "{strict}, and not {estimate}. The rest may be owed to the season or the "
                "news, and plans would then do less than is shown.",
                with_range(strict, percent),
                percent(usual.estimate),
            )
        if learnt.held_out and learnt.held_out.gain.low <= 0:
            yield say(
                "The measures do not clearly help to predict regions left out, so do not rely "
                "on their effects."
            )

    def _of_costs(self, economy: Economy) -> Iterator[str]:
        responses = economy.responses
        few = [name for name, found in responses.items() if not found.held_out]
        weak = [n for n, x in responses.items() if x.held_out and x.held_out.gain.low <= 0]
        if few:
            yield say(
                "Too few regions have {names} to tell their own measures from the world's "
                "slump, so those costs are probably too high.",
                joined([*map(quoted, few)]),
            )
        if weak:
            yield say(
                "For {names}, the measures do not clearly help to predict regions left out, so "
                "those costs rest largely on the prior.",
                joined([*map(quoted, weak)]),
            )
        if lacking := {name for gaps in economy.indicators.values() for name in gaps.unmatched}:
            yield say(
                "These regions of the indicators are not in the case data, and were left out: "
                "{names}.",
                listing(sorted(lacking)),
            )


def held_out(score: HeldOut, what: str) -> str:
    return say(
        "the model explains {r2} of the variation in {what}, against {r2_without} with no "
        "measures in it, and does better in {regions_better} of {regions}.",
        percent(score.r2),
        what,
        percent(score.r2_without),
        score.regions_better,
        score.regions,
    )
