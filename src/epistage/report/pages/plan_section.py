"""The report's section on one region's plans: its sentences and charts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epistage.arrays import Floats
from epistage.data.calendar import Calendar
from epistage.data.places import ALL
from epistage.data.series import new_in, noun
from epistage.errors import placed
from epistage.language import marked, say, separated, term
from epistage.language.phrases import (
    amount,
    bracketed,
    capitalised,
    clauses,
    is_exact,
    people,
    percent,
    quoted,
    span,
    with_range,
)
from epistage.policy import tables
from epistage.policy.effects.panel import COUNTS
from epistage.policy.planning.best_plan import ACTUAL, NONE, OPTIMAL, PLANS, RegionPlan
from epistage.policy.resource_needs import Demand
from epistage.quantiles import Interval, Quantiles
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, GREY, INK, ORANGE, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top
from epistage.report.pages.what_if_section import demand_chart

_COLOURS = {OPTIMAL: BLUE, ACTUAL: ORANGE, NONE: GREY}
_MONTHS = (
    *(marked("Jan"), marked("Feb"), marked("Mar"), marked("Apr"), marked("May"), marked("Jun")),
    *(marked("Jul"), marked("Aug"), marked("Sep"), marked("Oct"), marked("Nov"), marked("Dec")),
)


@dataclass(frozen=True, eq=False)
class PlanSection:
    planned: RegionPlan

    @property
    def calendar(self) -> Calendar:
        return self.planned.objective.dynamics.calendar

    @property
    def legend(self) -> dict[str, str]:
        return {label: _COLOURS[plan] for plan, label in self.planned.labels.items()}

    @cached_property
    def figures(self) -> dict[str, dict[str, Interval]]:
        return {plan: tables.figures(self.planned, plan) for plan in PLANS}

    @property
    def demands(self) -> dict[str, dict[str, Demand]]:
        outcomes = self.planned.outcomes
        return {label: outcomes[plan].demands for plan, label in self.planned.labels.items()}

    @property
    def unit(self) -> str:
        if economy := self.planned.objective.evidence.economy:
            first = next(iter(economy.indicators))
            return say("{unit} of a year's {indicator}", term(economy.composite.unit), first)
        return self.planned.objective.policy.unit

    @property
    def period(self) -> str:
        first, last = map(self.calendar.label, self.planned.objective.days[[0, -1]])
        return say("from {first} to {last}", first, last)

    @property
    def headlines(self) -> list[str]:
        objective = self.planned.objective
        return [n for n in dict.fromkeys([objective.loss, *COUNTS]) if n in objective.counts]

    @property
    def rows(self) -> list[tuple[str, str, bool]]:
        """The figures that the table shows, with their labels and whether they count people."""
        figures, counts = self.figures[OPTIMAL], self.planned.objective.counts
        listed = [name for name in figures if name in self.headlines]
        of_people = {*counts, *map(tables.averted, counts)}
        return [
            *((name, noun(name), True) for name in listed),
            *((tables.averted(name), say("{series} averted", noun(name)), True) for name in listed),
            *((name, noun(name), False) for name in figures if name not in of_people),
        ]

    @property
    def constraints(self) -> str:
        given = self.planned.constraints
        parts = [say("no {name}", name) for name in given.banned]
        for name, level in given.highest.items():
            parts.append(say("{name} up to level {level}", name, level))
        if given.shortest > 1:
            parts.append(say("each level for {count} periods or more", given.shortest))
        for name, count in given.shortest_of.items():
            parts.append(say("each level of {name} for {count} periods or more", name, count))
        chance = say("with a chance of {confidence}", percent(given.confidence))
        for name, most in given.capacity.items():
            parts.append(say("{name} within {most}, {chance}", name, people(most), chance))
        if given.budget is not None:
            parts.append(say("a budget of {budget}", amount(given.budget)))
        if not parts:
            return say("There were no constraints.")
        return say("The constraints: {parts}.", separated(parts, "; "))

    def calendar_chart(self, plan: str) -> Spec:
        objective, intensities = self.planned.objective, self.planned.outcomes[plan].intensities
        starts = [self.calendar.when(day + 1) for day in objective.edges[:-1]]
        columns = [say("Day {start}", start) for start in starts]
        if self.calendar.dated:
            is_monthly = all(f"{start:%d}" == "01" for start in starts)
            is_long = bool(np.ptp(objective.edges) > 366)
            columns = [_heading(pd.Timestamp(start), is_monthly, is_long) for start in starts]
        title = say("The best plan, at a weight of {weight:g}", objective.policy.weight)
        title = title if plan == OPTIMAL else say("The actual plan")
        levels = intensities * self.planned.choices.levels[:, None]
        note = say("0 is no measure, and the darkest is its highest level.")
        return marks.heatmap(
            title, note, [*objective.policy.measures], columns, levels, intensities
        )

    def finding(self) -> str:
        loss, figures = self.planned.objective.loss, self.figures
        cost = tables.LOSS if tables.LOSS in figures[OPTIMAL] else tables.CONTROL
        unit = self.unit if self.unit.startswith("%") else f" {self.unit}".rstrip()
        best = figures[OPTIMAL]
        price = amount(best[cost].estimate) + unit
        if not is_exact(best[cost]):
            price = bracketed(price, span(best[cost], amount))
        parts = [
            say(
                "{period} the best plan brings {amount} {series}, at a cost of {cost}",
                self.period,
                with_range(best[loss], people),
                noun(loss),
                price,
            )
        ]
        actual = say("keeping the present measures")
        if self.planned.is_recorded:
            actual = say("the actual plan")
        for plan, name in ((ACTUAL, actual), (NONE, say("no measures"))):
            if plan == NONE or self.planned.outcomes[plan].intensities.any():
                count = people(figures[plan][loss].estimate)
                paid = amount(figures[plan][cost].estimate)
                part = say("{name} would bring {count}, at a cost of {cost}", name, count, paid)
                parts.append(part)
        sentence = say("{sentence}.", separated(parts, "; "))
        if (reported := self.planned.reported_loss) is not None:
            sentence += say(" In fact {count} were reported.", people(reported))
        region = self.planned.region
        return capitalised(sentence) if region == ALL else placed(region, sentence)

    def measures_taken(self) -> str:
        counts = (self.planned.outcomes[OPTIMAL].intensities > 0).sum(axis=1)
        periods, parts = len(self.planned.objective.edges) - 1, []
        names = map(quoted, self.planned.objective.policy.measures)
        for name, count in zip(names, counts, strict=True):
            if count == periods:
                parts.append(say("{name} throughout", name))
            elif count:
                parts.append(say("{name} in {count} of {total} periods", name, count, periods))
        if not parts:
            return say("The best plan takes no measures.")
        return say("The best plan has {measures}.", clauses(parts))

    @cached_property
    def charts(self) -> list[Spec]:
        planned, objective = self.planned, self.planned.objective
        if not len(planned.weeks):
            return []
        charts = []
        for name in self.headlines:
            counts = {plan: outcome.weekly[name] for plan, outcome in planned.outcomes.items()}
            title = capitalised(new_in(name, 7))
            charts.append(self._weekly_chart(title, counts, planned.reported(name)))
        if economy := objective.evidence.economy:
            gaps = {plan: outcome.gap for plan, outcome in planned.outcomes.items() if outcome.gap}
            unit = term(economy.composite.unit)
            title = say("The economy's gap, in {unit}, with the actual plan's band", unit)
            charts.append(self._weekly_chart(title, gaps, planned.observed_gap, is_count=False))
        return charts

    @cached_property
    def need_charts(self) -> list[Spec]:
        days, needs = self.planned.objective.days, self.planned.outcomes[OPTIMAL].demands
        return [
            demand_chart(need, self.demands, self.calendar, days, self.legend) for need in needs
        ]

    @property
    def trade_off(self) -> Spec:
        planned = self.planned
        rows = [{"x": p.economic, "y": p.epidemic, "weight": p.weight} for p in planned.curve]
        x = {"title": say("Economic loss"), "scale": {"zero": True}}
        y = x | {"title": say("Epidemic loss")}
        tooltip = [{"field": "weight", "title": say("Weight")}]
        curve = marks.curve(rows, x, y, order={"field": "weight"}, tooltip=tooltip)
        points = zip(PLANS, planned.losses.economic, planned.losses.epidemic, strict=True)
        places = [(planned.labels[plan], x, y) for plan, x, y in points if plan in planned.labels]
        layers = [curve, *marks.labelled_points(places, self.legend)]
        return marks.framed(say("The best plan at each weight"), layers, 220)

    def _weekly_chart(
        self, title: str, weekly: dict[str, Quantiles], observed: Floats, is_count: bool = True
    ) -> Spec:
        weeks, labels = self.planned.weeks, self.planned.labels
        chart = TimeChart(self.calendar, self.legend | {say("what happened"): INK})
        for plan, label in reversed(labels.items()):
            # The plans' gaps share nearly all their uncertainty, so one band serves.
            if is_count or plan == [*labels][1]:
                chart.bands(label, weeks, weekly[plan])
            chart.line(label, weeks, weekly[plan].median)
        chart.points(say("what happened"), weeks, observed, size=14)
        medians = np.concatenate([quantiles.median for quantiles in weekly.values()])
        top = axis_top(observed, medians, weekly[ACTUAL].high) if is_count else None
        return chart.spec(title, 220, top)


def _heading(start: pd.Timestamp, is_monthly: bool, has_year: bool) -> str:
    text = term(_MONTHS[start.month - 1])
    text = text if is_monthly else say("{day} {month}", start.day, text)
    return say("{date} {year:%y}", text, start) if has_year else text
