"""The report's section on scenarios: its sentences and charts."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epistage.arrays import Ints
from epistage.data.calendar import Calendar
from epistage.data.series import Periods, noun
from epistage.language import say, separated, term
from epistage.language.phrases import (
    brief,
    capitalised,
    clauses,
    joined,
    number,
    people,
    percent,
    quoted,
    with_range,
)
from epistage.policy.resource_needs import Demand
from epistage.policy.scenarios.outcomes import Outcome, Outcomes
from epistage.policy.scenarios.schema import AS_FITTED, Change
from epistage.quantiles import Interval
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, INK, ORANGE, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top

_MOST_NEED_CHARTS = 4
_ENOUGH_POINTS, _LONGEST_STEP = 160, 3


@dataclass(frozen=True, eq=False)
class WhatIfSection:
    outcomes: Outcomes

    @property
    def calendar(self) -> Calendar:
        return self.outcomes.estimate.setup.region.calendar

    @property
    def period(self) -> str:
        first, last = map(self.calendar.label, (self.outcomes.first + 1, self.outcomes.days[-1]))
        return say("from {first} to {last}", first, last)

    def findings(self) -> list[str]:
        outcomes, sentences = self.outcomes, []
        for name in outcomes.settings.scenarios:
            series = outcomes.results[name].series
            changes = clauses([_difference(main, series[main]) for main in outcomes.headlines])
            sentences.append(say("{name}: {changes}, {period}.", name, changes, self.period))
        for need in outcomes.settings.needs:
            demands = {name: by_need[need] for name, by_need in outcomes.demands.items()}
            sentences.append(_demand_sentence(need, demands, self.period))
        return sentences

    def described(self, name: str) -> str:
        changes = self.outcomes.settings.scenarios.get(name, [])
        return separated((part for change in changes for part in self._described(change)), "; ")

    @cached_property
    def charts(self) -> list[Spec]:
        """Draw a panel for each scenario, as their sizes can differ a thousandfold."""
        outcomes = self.outcomes
        obs_model = outcomes.estimate.posterior.obs_models[0]
        fitted, charts = outcomes.results[AS_FITTED].series[obs_model.name], []
        data, first = obs_model.increments, int(obs_model.is_count)
        if obs_model.is_count:
            data = Periods(data.starts, data.ends, data.values / data.lengths)
        data = data[data.ends <= outcomes.days[-1]]
        # These curves are smooth, and a slider has them drawn again at each move.
        step = min(math.ceil(len(outcomes.days) / _ENOUGH_POINTS), _LONGEST_STEP)
        drawn = np.append(np.arange(first, len(outcomes.days) - 1, step), -1)
        days, baseline = outcomes.days[drawn], fitted.bands[drawn]
        colours = {say("Data"): INK, term(AS_FITTED): BLUE, say("Scenario"): ORANGE}
        for name in outcomes.settings.scenarios:
            changed = outcomes.results[name].series[obs_model.name].bands[drawn]
            chart = TimeChart(self.calendar, colours)
            chart.points(say("Data"), data.ends, data.values, size=8)
            chart.median_with_band(term(AS_FITTED), days, baseline)
            chart.median_with_band(say("Scenario"), days, changed)
            highest = np.append(changed.high, baseline.high)
            top = axis_top(data.values, np.append(changed.median, baseline.median), highest)
            charts.append(chart.spec(name, 170, top))
        return charts

    @property
    def charted_series(self) -> str:
        return self.outcomes.estimate.posterior.obs_models[0].counted()

    @cached_property
    def need_charts(self) -> list[Spec]:
        days = self.outcomes.days[self.outcomes.days > self.outcomes.first]
        needs = list(self.outcomes.settings.needs)[:_MOST_NEED_CHARTS]
        return [demand_chart(need, self.outcomes.demands, self.calendar, days) for need in needs]

    def _described(self, change: Change) -> Iterator[str]:
        last = self.calendar.label(self.outcomes.estimate.posterior.last_day)
        start, end = (
            None if when is None else self.calendar.label(self.calendar.day(when, ""))
            for when in (change.start, change.end)
        )
        when = say(" from {start}", start or last)
        if end:
            when += say(" to {end}", end)
        for name, threshold in change.above.items():
            when += say(", while {name} is above {threshold}", name, people(threshold))
        parts = [f"{name} = {_value(value)}" for name, value in change.set.items()]
        parts += [f"{name} × {_value(value)}" for name, value in change.times.items() if value != 1]
        parts += [
            say("{name} raised {part:.0%} of the way to 1", name, part)
            for name, part in change.fill.items()
            if part
        ]
        parts += [say("{hold} held", joined(change.hold))] if change.hold else []
        if parts:
            yield say("{changes}{when}", clauses(parts), when)
        for days in dict.fromkeys(change.shift.values()):
            names = joined([name for name, shift in change.shift.items() if shift == days])
            stages = say("from {start} to {end}", start, end) if end else say("of {start}", start)
            side = say("later") if days > 0 else say("earlier")
            yield say(
                "the change in {names} {stages}, {days} days {side}", names, stages, abs(days), side
            )


def _demand_sentence(name: str, demands: Mapping[str, Demand], period: str) -> str:
    """Give the first of the `demands` in full, and each one's chance of exceeding the capacity."""
    label, first = next(iter(demands.items()))
    how = say("peak at")
    if first.need.used_up:
        how = say("come to")
    elif first.is_still_rising:
        how = say("are still rising on the last day, at")
    peak = with_range(first.peak, brief)
    text = say(
        '{name} needed {how} {peak} under "{lead}", {period}.',
        capitalised(name),
        how,
        peak,
        term(label),
        period,
    )
    if first.need.capacity is None:
        return text
    over = [
        say("{chance} under {name}", percent(demand.chance_over or 0), quoted(term(n)))
        for n, demand in demands.items()
        if demand.chance_over
    ]
    capacity = say("the capacity of {capacity}", brief(first.need.capacity))
    if not over:
        return text + say(" They stay within {capacity} in every case.", capacity)
    return text + say(" The chance of exceeding {capacity} is {over}.", capacity, clauses(over))


def demand_chart(
    name: str,
    by_scenario: Mapping[str, Mapping[str, Demand]],
    calendar: Calendar,
    days: Ints,
    colours: Mapping[str, str] | None = None,
) -> Spec:
    """Chart the demand for one need under each scenario or plan, against its capacity."""
    demands = {label: by_need[name] for label, by_need in by_scenario.items()}
    # The fit is blue, as in the scenarios' own charts, so ink stands in for blue among the rest.
    others = [INK if colour == BLUE else colour for colour in marks.palette(len(demands) - 1)]
    colours = colours or dict(zip(demands, [BLUE, *others], strict=True))
    chart = TimeChart(calendar, {term(label): colour for label, colour in colours.items()})
    for label, demand in demands.items():
        chart.median_with_band(term(label), days, demand.bands)
    if capacity := next(iter(demands.values())).need.capacity:
        chart.guides(capacity)
    # The largest may dwarf the capacity, against which the others are to be read.
    peaks = sorted(demand.peak.estimate for demand in demands.values())
    top = min(1.1 * peaks[-1], 4 * max(capacity or 0, peaks[len(peaks) // 2]))
    title = capitalised(name) + (say(", against the capacity") if capacity else "")
    return chart.spec(title, 220, max(top, 1.1 * (capacity or 1)))


def _difference(series: str, outcome: Outcome) -> str:
    averted, low, high = outcome.averted
    if low < 0 < high:
        change = say("from {fewer} fewer to {more} more", people(high), people(-low))
        return say("no clear change in {series} ({change})", noun(series), change)
    size = outcome.averted if high > 0 else Interval(abs(averted), abs(high), abs(low))
    amount, what = with_range(size, people), noun(series)
    if averted < 0:
        change = say("{amount} more {what}", amount, what)
    else:
        change = say("{amount} fewer {what}", amount, what)
    return change if outcome.is_count else say("{change} at the peak", change)


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else number(value)
