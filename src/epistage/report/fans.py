"""The findings, fan charts and page of a forecast of all regions."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK, Calendar
from epistage.data.places import ALL
from epistage.data.series import noun
from epistage.errors import placed
from epistage.fitting.ranges import Range
from epistage.forecasting.ensemble.rounds import Projected, Round
from epistage.forecasting.hubverse import Block
from epistage.language import marked, say, separated, term
from epistage.report import html, marks
from epistage.report.cautions import cautions
from epistage.report.marks import INK, ORANGE, Spec
from epistage.report.phrases import (
    capitalised,
    clauses,
    new,
    new_in,
    number,
    people,
    with_range,
)

MOST_CHARTS = 60
_MOST_SENTENCES, _MOST_LARGE_CHARTS = 3, 3
_SHOWN_WEEKS = {1: 8, WEEK: 20}  # by the days in a period
_RISE, _FALL = marked("rise"), marked("fall")
_ADJUSTED = 0.15
_BANDS = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


class Row(NamedTuple):
    region: str
    latest: float
    """A period's worth of the last week, without accidents of reporting."""
    first: Range
    last: Range
    direction: str
    """Likely, by the last period: "rise", "fall", or "" if neither has three chances in four."""


@dataclass(frozen=True, eq=False)
class Fans:
    """One series."""

    series: Projected
    block: Block
    calendar: Calendar

    @classmethod
    def of(cls, made: Round) -> list["Fans"]:
        pairs = zip(made.series.values(), made.blocks(), strict=True)
        return [cls(series, block, made.data._calendar) for series, block in pairs]

    @property
    def subject(self) -> str:
        name, is_count = self.block.target, self.series.reported.is_count
        return new_in(name, self.block.length) if is_count else noun(name)

    @property
    def weights(self) -> str:
        return separated(f"{term(name)} {x:.0%}" for name, x in self.series.weights.items())

    def shown(self, value: float) -> str:
        return people(value) if self.series.reported.is_whole else number(value)

    def when(self, period: int) -> str:
        is_week = self.block.length == WEEK and self.series.reported.is_count
        day = self.calendar.label(self.block.ends[period])
        return say("in the week to {day}", day) if is_week else say("on {day}", day)

    @functools.cached_property
    def rows(self) -> list[Row]:
        block, panel = self.block, self.series.reported
        share = block.length / WEEK if panel.is_count else 1
        latest = np.expm1(self.series.history.level[self.series.rows, -1]) * panel.unit * share
        # A day is compared through its week, or a Sunday would always be a fall.
        periods = slice(-max(WEEK // block.length, 1), None)
        low, high = (block.at(level)[:, periods].mean(axis=1) for level in (0.25, 0.75))
        rounded = np.round(latest) if panel.is_whole and share == 1 else latest
        directions = np.select([low > rounded, high < rounded], [_RISE, _FALL], "").tolist()
        ranges = np.stack([block.at(level) for level in (0.5, 0.025, 0.975)], axis=2)
        return [
            Row(region, now, Range(*own[0]), Range(*own[-1]), direction)
            for region, now, own, direction in zip(
                block.regions, latest.tolist(), ranges.tolist(), directions, strict=True
            )
        ]

    def findings(self) -> list[str]:
        if len(self.rows) > _MOST_SENTENCES:
            return [self._overall()]
        pairs = zip(self.series.rows, self.rows, strict=True)
        return [self._in_region(at, row) for at, row in pairs]

    def _in_region(self, at: int, row: Row) -> str:
        ends = {self.when(0): row.first, self.when(-1): row.last}
        ahead = [say("{value} {when}", with_range(x, self.shown), when) for when, x in ends.items()]
        return say(
            "{subject}{place}, lately {latest}, are forecast at {ahead}.",
            capitalised(self.subject),
            "" if row.region == ALL else say(" in {region}", row.region),
            self._lately(at, row.latest),
            clauses(ahead),
        )

    def _overall(self) -> str:
        largest = sorted(self.rows, key=lambda row: -row.last.estimate)
        rising, falling = ([r.region for r in largest if r.direction == d] for d in (_RISE, _FALL))
        name = self.block.target
        sentence = say(
            "{when}, {series} are likely to be higher than lately in {rising:,} of {total:,} "
            "regions, and lower in {falling:,}.",
            capitalised(self.when(-1)),
            new(name) if self.series.reported.is_count else noun(name),
            len(rising),
            len(largest),
            len(falling),
        )
        if rising:
            sentence += say(" The largest that are rising: {rising}.", separated(rising[:5], "; "))
        return sentence

    def _lately(self, row: int, latest: float) -> str:
        """With the figure as it was reported, if that is far from it."""
        panel = self.series.reported
        week = panel.daily[row, -WEEK:] * panel.unit
        reported = week.mean() * self.block.length if panel.is_count else week[-1]
        if abs(reported - latest) > _ADJUSTED * max(reported, latest, 10):
            return say("about {latest} ({count} as reported)", *map(self.shown, (latest, reported)))
        return self.shown(latest)

    def charts(self) -> list[Spec]:
        """Of the regions with the highest forecasts, in their usual order."""
        largest = np.argsort(-self.block.at(0.5).sum(axis=1), kind="stable")[:MOST_CHARTS]
        return [self._chart(row) for row in sorted(largest.tolist())]

    def _chart(self, row: int) -> Spec:
        block, calendar = self.block, self.calendar
        days, seen = self._seen(self.series.rows[row])
        ends, edges = block.ends, np.array([block.at(level)[row] for level in (*_BANDS, 0.5)])
        if len(ends) == 1:  # a band needs some width
            ends, edges = np.append(ends - 1, ends), np.repeat(edges, 2, axis=1)
        is_large = len(block.regions) <= _MOST_LARGE_CHARTS
        forecast, reported = say("Forecast"), say("Reported")
        layers = [
            *(marks.band(calendar, ends, edges[i], edges[-2 - i], ORANGE) for i in range(3)),
            marks.line(calendar, ends, edges[-1], forecast, point=is_large and len(ends) < 15),
            marks.points(calendar, days, seen, reported, size=28 if is_large else 14),
        ]
        title, region = capitalised(self.subject), block.regions[row]
        if not is_large:
            title = placed(region, noun(block.target))
        elif region != ALL:
            title += f": {region}"
        return marks.over_time(
            title,
            layers,
            calendar,
            {reported: INK, forecast: ORANGE},
            marks.ceiling(seen, edges[-1], edges[-2]),
            height=300 if is_large else 130,
            has_legend=is_large,
        )

    def _seen(self, row: int) -> tuple[Ints, Floats]:
        """The last whole periods that are in step with the forecast's."""
        panel, length = self.series.reported, self.block.length
        spare = int(panel.last_days[row] - self.block.ends[0]) % length
        daily = panel.daily[row, : panel.daily.shape[1] - spare] * panel.unit
        count = min(len(daily), _SHOWN_WEEKS[length] * WEEK) // length
        periods = daily[len(daily) - count * length :].reshape(count, length)
        days = panel.last_days[row] - spare + length * np.arange(1 - count, 1)
        return days, periods.sum(axis=1) if panel.is_count else periods[:, -1]


def findings(made: Round) -> list[str]:
    return [sentence for fans in Fans.of(made) for sentence in fans.findings()]


def page(made: Round, title: str, about: str) -> str:
    return html.render(
        "forecast.html",
        title=title,
        about=about,
        last_day=made.data._calendar.label(made.known.last_day),
        member=made.request.member,
        series=Fans.of(made),
        findings=findings(made),
        cautions=cautions(made),
    )
