"""One region's plans, in sentences and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import Calendar
from epistage.data.places import ALL
from epistage.fitting.ranges import Range
from epistage.policy import outputs, tables
from epistage.policy.evidence.economy import HARMS
from epistage.policy.evidence.panel import COUNTS
from epistage.policy.outputs import Demand
from epistage.policy.plans.planning import ACTUAL, NONE, OPTIMAL, PLANS, Planned
from epistage.report import marks
from epistage.report.marks import BLUE, GREY, INK, ORANGE, Spec
from epistage.report.phrases import (
    amount,
    capitalised,
    joined,
    noun,
    people,
    percent,
    span,
    with_range,
)
from epistage.report.what_if import demand_chart

COLOURS = {OPTIMAL: BLUE, ACTUAL: ORANGE, NONE: GREY}
_REAL = "what happened"
_USUAL = 0.99  # of the rows that were learnt from
_OFTEN = 0.2  # of a plan's weeks
_NOTABLE_WAVE = 0.25  # of the loss in the plan itself
_SLACK = 0.05
_RISING = 1.1


@dataclass(frozen=True, eq=False)
class Shown:
    planned: Planned

    @property
    def calendar(self) -> Calendar:
        return self.planned.world.dynamics.calendar

    @cached_property
    def figures(self) -> dict[str, dict[str, Range]]:
        return {plan: tables.figures(self.planned, plan) for plan in PLANS}

    @property
    def demands(self) -> dict[str, dict[str, Demand]]:
        return {plan: outcome.demands for plan, outcome in self.planned.outcomes.items()}

    @property
    def unit(self) -> str:
        if economy := self.planned.world.evidence.economy:
            return f"{economy.composite.unit} of a year's {next(iter(economy.indicators))}"
        return self.planned.world.policy.unit

    @property
    def period(self) -> str:
        first, *_, last = self.planned.world.edges
        return f"from {self.calendar.label(first + 1)} to {self.calendar.label(last)}"

    @property
    def headlines(self) -> list[str]:
        world = self.planned.world
        return list(dict.fromkeys([world.loss, *(name for name in COUNTS if name in world.counts)]))

    @property
    def limits(self) -> str:
        given = self.planned.constraints
        parts = [f"no {name}" for name in given.banned]
        parts += [f"{name} up to level {level}" for name, level in given.highest.items()]
        parts += [f"each level for {given.shortest} periods or more"] * (given.shortest > 1)
        parts += [
            f"each level of {n} for {x} periods or more" for n, x in given.shortest_of.items()
        ]
        chance = f"with a chance of {percent(given.confidence)}"
        parts += [
            f"{name} within {people(most)}, {chance}" for name, most in given.capacity.items()
        ]
        parts += [] if given.budget is None else [f"a budget of {amount(given.budget)}"]
        return f"The constraints: {'; '.join(parts)}." if parts else "There were no constraints."

    def calendar_chart(self, plan: str) -> Spec:
        world, intensities = self.planned.world, self.planned.outcomes[plan].intensities
        starts = [self.calendar.when(day + 1) for day in world.edges[:-1]]
        columns = [f"Day {start}" for start in starts]
        if self.calendar.dated:
            is_monthly = all(f"{start:%d}" == "01" for start in starts)
            form = "%d " * (not is_monthly) + "%b" + " %y" * bool(np.ptp(world.edges) > 366)
            columns = [format(start, form).lstrip("0") for start in starts]
        title = f"The {plan} plan" + f", at a weight of {world.policy.weight:g}" * (plan == OPTIMAL)
        levels = intensities * self.planned.choices.levels[:, None]
        note = "0 is no measure, and the darkest is its highest level."
        return marks.grid(title, note, list(world.policy.measures), columns, levels, intensities)

    def finding(self) -> str:
        loss, figures = self.planned.world.loss, self.figures
        cost = tables.LOSS if tables.LOSS in figures[OPTIMAL] else tables.CONTROL
        unit = self.unit if self.unit.startswith("%") else f" {self.unit}".rstrip()
        best = figures[OPTIMAL]
        parts = [
            f"{self.period} the best plan brings {with_range(best[loss], people)} {noun(loss)}, at "
            f"a cost of {amount(best[cost].estimate)}{unit} ({span(best[cost], amount)})"
        ]
        actual = "the actual plan" if self.planned.is_recorded else "keeping the present measures"
        for plan, name in ((ACTUAL, actual), (NONE, "no measures")):
            if plan == NONE or self.planned.outcomes[plan].intensities.any():
                count, price = (figures[plan][key].estimate for key in (loss, cost))
                parts.append(f"{name}, {people(count)} at {amount(price)}")
        real = (
            "" if self.real_total is None else f" In fact {people(self.real_total)} were reported."
        )
        return self._lead(f"{'; '.join(parts)}.{real}")

    @cached_property
    def real_total(self) -> float | None:
        total = self.planned.reported_daily(self.planned.world.loss).sum()
        return None if np.isnan(total) else float(total)

    def _warnings(self) -> Iterator[str]:
        planned, policy = self.planned, self.planned.world.policy
        loss, scores = planned.world.loss, planned.scores
        expected, real = self.figures[ACTUAL][loss], self.real_total
        if planned.is_recorded and real is not None and not expected.low <= real <= expected.high:
            yield (
                f"under the actual plan the model expects {with_range(expected, people)} "
                f"{noun(loss)}, but there were {people(real)}. It misses something large."
            )
        objective = scores.objective(policy.weight)
        if not scores.are_within[1]:
            yield "the actual plan breaks a capacity or the budget, under the model."
        elif objective[1] < objective[0] - 1e-9:
            yield "the actual plan beats the best, with levels or timings that were not allowed."
        if planned.rise_at_the_end > _RISING:
            rise = percent(planned.rise_at_the_end - 1)
            yield (
                f"under the best plan, {noun(loss)} are rising by {rise} a week where the tail "
                "ends, and that wave is not counted. Give a longer tail."
            )
        for name, demand in planned.outcomes[OPTIMAL].demands.items():
            chance = demand.chance_over or 0
            exceeds = (
                f"the best plan exceeds the capacity for {name} with a chance of {percent(chance)}"
            )
            if chance <= 1 - planned.constraints.confidence + _SLACK:
                continue
            if name in planned.constraints.capacity:
                yield f"on further draws, {exceeds}. Ask for more draws."
            else:
                yield f"{exceeds}. To keep within it, list it under constraints.capacity."

    @cached_property
    def charts(self) -> list[Spec]:
        planned, world = self.planned, self.planned.world
        if not len(planned.weeks):
            return []
        charts = [
            self._over_time(
                f"New {noun(name)} a week",
                {p: x.weekly[name] for p, x in planned.outcomes.items()},
                planned.reported(name),
            )
            for name in self.headlines
        ]
        if economy := world.evidence.economy:
            gaps = {plan: x.gap for plan, x in planned.outcomes.items() if x.gap is not None}
            title = f"The economy's gap, in {economy.composite.unit}, with the actual plan's band"
            charts.append(self._over_time(title, gaps, tables.real_gap(planned), is_count=False))
        return charts

    @cached_property
    def need_charts(self) -> list[Spec]:
        edges = self.planned.world.edges
        days = np.arange(edges[0] + 1, edges[-1] + 1)
        return [
            demand_chart(
                need, {n: x[need] for n, x in self.demands.items()}, self.calendar, days, COLOURS
            )
            for need in self.demands[OPTIMAL]
        ]

    @cached_property
    def trade_off(self) -> Spec:
        planned = self.planned
        losses = np.array([(point.economic, point.epidemic) for point in planned.curve])
        curve = marks.curve(losses[:, 0], losses[:, 1], point=True, log_x=False)
        for row, point in zip(curve["data"]["values"], planned.curve, strict=True):
            row["weight"] = point.weight
        curve["encoding"] |= {"order": {"field": "weight"}, "tooltip": [{"field": "weight"}]}
        curve["encoding"]["x"] |= {"title": "Economic loss", "scale": {"zero": True}}
        curve["encoding"]["y"] |= {"title": "Epidemic loss", "scale": {"zero": True}}
        places = zip(PLANS, planned.scores.economic, planned.scores.epidemic, strict=True)
        return marks.framed(
            "The best plan at each weight", [curve, *marks.named_points(places, COLOURS)], 220, []
        )

    def _over_time(
        self, title: str, weekly: dict[str, Floats], real: Floats, is_count: bool = True
    ) -> Spec:
        calendar, weeks, layers = self.calendar, self.planned.weeks, []
        bands = {plan: outputs.bands(values) for plan, values in weekly.items()}
        for plan in reversed(PLANS):
            layers += marks.curve_with_band(calendar, weeks, bands[plan], plan, COLOURS[plan])
            if not is_count and plan != ACTUAL:  # the three share nearly all their spread
                del layers[-2]
        layers.append(marks.points(calendar, weeks, real, _REAL, size=14))
        colours = COLOURS | ({} if np.isnan(real).all() else {_REAL: INK})
        medians = np.concatenate([each[1] for each in bands.values()])
        top = marks.ceiling(real, medians, bands[ACTUAL][2]) if is_count else None
        return marks.over_time(title, layers, calendar, colours, top, height=220)

    def _outside(self, plan: str) -> float:
        """The share of its weeks that are more unusual than nearly all those learnt from."""
        planned, evidence = self.planned, self.planned.world.evidence
        if not len(planned.weeks):
            return 0.0
        periods = np.searchsorted(planned.world.edges, planned.weeks) - 1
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
        return capitalised(sentence) if region == ALL else f"{region}: {sentence}"


def warnings(plans: Sequence[Shown]) -> Iterator[str]:
    outside: dict[str, list[str]] = {}
    waves = []
    for each in plans:
        yield from map(each._lead, each._warnings())
        world, wave = each.planned.world, each.planned.if_lifted
        place = f" in {each.planned.region}" * (len(plans) > 1)
        if names := [f'"{plan}"' for plan in PLANS if each._outside(plan) > _OFTEN]:
            outside.setdefault(joined(names), []).append(each.planned.region)
        if wave and wave.estimate > max(
            _NOTABLE_WAVE * each.figures[OPTIMAL][world.loss].estimate, 1
        ):
            waves.append(with_range(wave, people) + place)
    for which, regions in outside.items():
        yield (
            f"For {joined(regions)}, the figures under {which} lie outside the data: such a mix of "
            "measures and deaths was hardly ever seen, so they are extrapolations."
        )
    if waves:
        yield (
            "The best plan holds the epidemic down, and does not end it. If it were then lifted, "
            f"{world.policy.tail} days would bring more {noun(world.loss)}: {joined(waves)}."
        )


def _beyond(seen: Floats, terms: Floats) -> float:
    """By Mahalanobis's distance, of `terms` [term, week] from `seen` [row, term]."""
    inverse = np.linalg.inv(np.cov(seen.T) + 1e-4 * np.eye(len(terms)))
    own, theirs = (
        np.einsum("ri,ij,rj->r", x, inverse, x)
        for x in (terms.T - seen.mean(0), seen - seen.mean(0))
    )
    return float(np.mean(own > np.quantile(theirs, _USUAL)))
