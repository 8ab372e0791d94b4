"""One region's plans, in sentences and charts."""

from collections.abc import Iterator, Sequence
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
    joined,
    people,
    percent,
    quoted,
    span,
    with_range,
)
from epistage.policy import outputs, tables
from epistage.policy.effects.economy import HARMS
from epistage.policy.effects.panel import COUNTS
from epistage.policy.outputs import Demand
from epistage.policy.planning.best_plan import ACTUAL, NONE, OPTIMAL, PLANS, Planned
from epistage.quantiles import Interval
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, GREY, INK, ORANGE, Spec
from epistage.report.pages.what_if_section import demand_chart

COLOURS = {OPTIMAL: BLUE, ACTUAL: ORANGE, NONE: GREY}
_MONTHS = (
    *(marked("Jan"), marked("Feb"), marked("Mar"), marked("Apr"), marked("May"), marked("Jun")),
    *(marked("Jul"), marked("Aug"), marked("Sep"), marked("Oct"), marked("Nov"), marked("Dec")),
)
_USUAL = 0.99  # of the rows that were learnt from
_OFTEN = 0.2  # of a plan's weeks
_NOTABLE_WAVE = 0.25  # of the loss in the plan itself
_SLACK = 0.05
_RISING = 1.1


@dataclass(frozen=True, eq=False)
class PlanSection:
    planned: Planned

    @property
    def calendar(self) -> Calendar:
        return self.planned.objective.dynamics.calendar

    @property
    def plans(self) -> tuple[str, ...]:
        """With no measures in force, and none on record, the actual plan would only repeat."""
        has_actual = self.planned.is_recorded or self.planned.outcomes[ACTUAL].intensities.any()
        return PLANS if has_actual else (OPTIMAL, NONE)

    def name(self, plan: str) -> str:
        """With no later measures on record, the actual plan keeps those in force."""
        is_kept = plan == ACTUAL and not self.planned.is_recorded
        return say("present measures") if is_kept else term(plan)

    @property
    def legend(self) -> dict[str, str]:
        return {self.name(plan): COLOURS[plan] for plan in self.plans}

    @cached_property
    def figures(self) -> dict[str, dict[str, Interval]]:
        return {plan: tables.figures(self.planned, plan) for plan in PLANS}

    @property
    def objectives(self) -> dict[str, float]:
        values = self.planned.scores.objective(self.planned.objective.policy.weight)
        return dict(zip(PLANS, values, strict=True))

    @property
    def demands(self) -> dict[str, dict[str, Demand]]:
        return {self.name(plan): self.planned.outcomes[plan].demands for plan in self.plans}

    @property
    def unit(self) -> str:
        if economy := self.planned.objective.evidence.economy:
            first = next(iter(economy.indicators))
            return say("{unit} of a year's {indicator}", term(economy.composite.unit), first)
        return self.planned.objective.policy.unit

    @property
    def period(self) -> str:
        edges, label = self.planned.objective.edges, self.calendar.label
        return say("from {first} to {last}", label(edges[0] + 1), label(edges[-1]))

    @property
    def headlines(self) -> list[str]:
        objective = self.planned.objective
        return list(
            dict.fromkeys([objective.loss, *(name for name in COUNTS if name in objective.counts)])
        )

    @property
    def rows(self) -> list[tuple[str, str, bool]]:
        """The figures that the table shows, with their labels and whether they count people."""
        figures, counts = self.figures[OPTIMAL], self.planned.objective.counts
        shown = [name for name in figures if name in counts and name in self.headlines]
        of_people = {*counts, *map(tables.averted, counts)}
        return [
            *((name, noun(name), True) for name in shown),
            *((tables.averted(name), say("{series} averted", noun(name)), True) for name in shown),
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
        return marks.grid(
            title, note, list(objective.policy.measures), columns, levels, intensities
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
        if self.real_total is not None:
            sentence += say(" In fact {count} were reported.", people(self.real_total))
        return self._lead(sentence)

    def measures_taken(self) -> str:
        counts = (self.planned.outcomes[OPTIMAL].intensities > 0).sum(axis=1)
        periods, parts = len(self.planned.objective.edges) - 1, []
        for name, count in zip(self.planned.objective.policy.measures, counts, strict=True):
            if count == periods:
                parts.append(say("{name} throughout", quoted(name)))
            elif count:
                parts.append(
                    say("{name} in {count} of {total} periods", quoted(name), count, periods)
                )
        if not parts:
            return say("The best plan takes no measures.")
        return say("The best plan has {measures}.", clauses(parts))

    @cached_property
    def real_total(self) -> float | None:
        total = self.planned.reported_daily(self.planned.objective.loss).sum()
        return None if np.isnan(total) else float(total)

    def _warnings(self) -> Iterator[str]:
        planned, policy = self.planned, self.planned.objective.policy
        loss, scores = planned.objective.loss, planned.scores
        expected, real = self.figures[ACTUAL][loss], self.real_total
        if planned.is_recorded and real is not None and not expected.low <= real <= expected.high:
            yield say(
                "under the actual plan the model expects {expected} {series}, but there were "
                "{real}. It misses something large.",
                with_range(expected, people),
                noun(loss),
                people(real),
            )
        objective = scores.objective(policy.weight)
        if not scores.are_within[1]:
            yield say("the actual plan breaks a capacity or the budget, under the model.")
        elif objective[1] < objective[0] - 1e-9:
            yield say(
                "the actual plan beats the best, with levels or timings that were not allowed."
            )
        if planned.rise_at_the_end > _RISING:
            rise = percent(planned.rise_at_the_end - 1)
            yield say(
                "under the best plan, {series} are rising by {rise} a week where the tail "
                "ends, and that wave is not counted. Give a longer tail.",
                noun(loss),
                rise,
            )
        for name, demand in planned.outcomes[OPTIMAL].demands.items():
            chance = demand.chance_over or 0
            if chance <= 1 - planned.constraints.confidence + _SLACK:
                continue
            exceeds = say(
                "the best plan exceeds the capacity for {name} with a chance of {chance}",
                name,
                percent(chance),
            )
            if name in planned.constraints.capacity:
                yield say("on further draws, {exceeds}. Ask for more draws.", exceeds)
            else:
                yield say(
                    "{exceeds}. To keep within it, list it under constraints.capacity.", exceeds
                )

    @property
    def charts(self) -> list[Spec]:
        planned, objective = self.planned, self.planned.objective
        if not len(planned.weeks):
            return []
        charts = [
            self._over_time(
                capitalised(new_in(name, 7)),
                {p: x.weekly[name] for p, x in planned.outcomes.items()},
                planned.reported(name),
            )
            for name in self.headlines
        ]
        if economy := objective.evidence.economy:
            gaps = {plan: x.gap for plan, x in planned.outcomes.items() if x.gap is not None}
            title = say(
                "The economy's gap, in {unit}, with the actual plan's band",
                term(economy.composite.unit),
            )
            charts.append(self._over_time(title, gaps, tables.real_gap(planned), is_count=False))
        return charts

    @property
    def need_charts(self) -> list[Spec]:
        edges = self.planned.objective.edges
        days = np.arange(edges[0] + 1, edges[-1] + 1)
        return [
            demand_chart(
                need,
                {n: x[need] for n, x in self.demands.items()},
                self.calendar,
                days,
                self.legend,
            )
            for need in self.planned.outcomes[OPTIMAL].demands
        ]

    @property
    def trade_off(self) -> Spec:
        planned = self.planned
        losses = np.array([(point.economic, point.epidemic) for point in planned.curve])
        curve = marks.curve(losses[:, 0], losses[:, 1], point=True, log_x=False)
        for row, point in zip(curve["data"]["values"], planned.curve, strict=True):
            row["weight"] = point.weight
        curve["encoding"] |= {
            "order": {"field": "weight"},
            "tooltip": [{"field": "weight", "title": say("Weight")}],
        }
        curve["encoding"]["x"] |= {"title": say("Economic loss"), "scale": {"zero": True}}
        curve["encoding"]["y"] |= {"title": say("Epidemic loss"), "scale": {"zero": True}}
        scores = zip(PLANS, planned.scores.economic, planned.scores.epidemic, strict=True)
        places = [(self.name(plan), x, y) for plan, x, y in scores if plan in self.plans]
        layers = [curve, *marks.named_points(places, self.legend)]
        return marks.framed(say("The best plan at each weight"), layers, 220, [])

    def _over_time(
        self, title: str, weekly: dict[str, Floats], real: Floats, is_count: bool = True
    ) -> Spec:
        calendar, weeks, layers = self.calendar, self.planned.weeks, []
        bands = {plan: outputs.bands(values) for plan, values in weekly.items()}
        for plan in reversed(self.plans):
            layers += marks.curve_with_band(
                calendar, weeks, bands[plan], self.name(plan), COLOURS[plan]
            )
            if not is_count and plan != self.plans[1]:  # they share nearly all their spread
                del layers[-2]
        layers.append(marks.points(calendar, weeks, real, say("what happened"), size=14))
        colours = self.legend | ({} if np.isnan(real).all() else {say("what happened"): INK})
        medians = np.concatenate([each[1] for each in bands.values()])
        top = marks.ceiling(real, medians, bands[ACTUAL][2]) if is_count else None
        return marks.over_time(title, layers, calendar, colours, top, height=220)

    def _outside(self, plan: str) -> float:
        """The share of its weeks that are more unusual than nearly all those learnt from."""
        planned, evidence = self.planned, self.planned.objective.evidence
        if not len(planned.weeks):
            return 0.0
        periods = np.searchsorted(planned.objective.edges, planned.weeks) - 1
        measures, shares = planned.outcomes[plan].intensities[:, periods], [0.0]
        if learnt := evidence.transmission:
            shares.append(
                _beyond(learnt.seen, np.vstack([measures, planned.pressure(plan, "deaths")]))
            )
        if economy := evidence.economy:
            seen = max((x.seen for x in economy.responses.values()), key=len)
            terms = np.vstack([measures, *(planned.pressure(plan, name) for name, _ in HARMS)])
            shares.append(_beyond(-seen[:, :-1], terms))
        return max(shares)

    def _lead(self, sentence: str) -> str:
        region = self.planned.region
        return capitalised(sentence) if region == ALL else placed(region, sentence)


def warnings(plans: Sequence[PlanSection]) -> Iterator[str]:
    outside: dict[str, list[str]] = {}
    waves = []
    for each in plans:
        yield from map(each._lead, each._warnings())
        objective, region, wave = (
            each.planned.objective,
            each.planned.region,
            each.planned.if_lifted,
        )
        unusual = [quoted(each.name(plan)) for plan in each.plans if each._outside(plan) > _OFTEN]
        if unusual:
            outside.setdefault(joined(unusual), []).append(region)
        notable = max(_NOTABLE_WAVE * each.figures[OPTIMAL][objective.loss].estimate, 1)
        if wave and wave.estimate > notable:
            place = say(" in {region}", region) if len(plans) > 1 else ""
            waves.append(with_range(wave, people) + place)
    for which, regions in outside.items():
        yield say(
            "For {regions}, the figures under {which} lie outside the data: such a mix of "
            "measures and deaths was hardly ever seen, so they are extrapolations.",
            joined(regions),
            which,
        )
    if waves:
        yield say(
            "The best plan holds the epidemic down, and does not end it. If it were then "
            "lifted, {tail} days would bring more {series}: {waves}.",
            objective.policy.tail,
            noun(objective.loss),
            joined(waves),
        )


def _heading(start: pd.Timestamp, is_monthly: bool, has_year: bool) -> str:
    text = term(_MONTHS[start.month - 1])
    text = text if is_monthly else say("{day} {month}", start.day, text)
    return say("{date} {year:%y}", text, start) if has_year else text


def _beyond(seen: Floats, terms: Floats) -> float:
    """By Mahalanobis's distance, of `terms` [term, week] from `seen` [row, term]."""
    inverse = np.linalg.inv(np.cov(seen.T) + 1e-4 * np.eye(len(terms)))
    own, theirs = (
        np.einsum("ri,ij,rj->r", x, inverse, x)
        for x in (terms.T - seen.mean(0), seen - seen.mean(0))
    )
    return float(np.mean(own > np.quantile(theirs, _USUAL)))
