"""The findings, fan charts and page of a forecast of all regions."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK, Calendar
from epistage.data.places import ALL
from epistage.data.series import new, new_in, noun
from epistage.diagnostics.forecast_checks import cautions
from epistage.errors import placed
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.statistical.rounds import Round, SeriesRound
from epistage.language import marked, say, separated, term
from epistage.language.phrases import capitalised, clauses, number, people, with_range
from epistage.quantiles import Interval
from epistage.report.charts import marks
from epistage.report.charts.marks import INK, ORANGE, Spec
from epistage.report.pages import html

MOST_CHARTS = 60
_MOST_SENTENCES, _MOST_LARGE_CHARTS = 3, 3
_SHOWN_WEEKS = {1: 8, WEEK: 20}  # by the days in a period
_RISE, _FALL = marked("rise"), marked("fall")
_ADJUSTED = 0.15
_BANDS = (0.95, 0.8, 0.5)


class Row(NamedTuple):
    region: str
    latest: float
    """A period's worth of the last week, without accidents of reporting."""
    first: Interval
    last: Interval
    direction: str
    """Likely, by the last period: "rise", "fall", or "" if neither has three chances in four."""


@dataclass(frozen=True, eq=False)
class SeriesSection:
    """One series."""

    series: SeriesRound
    block: SeriesForecast
    calendar: Calendar

    @classmethod
    def of(cls, made: Round) -> list["SeriesSection"]:
        pairs = zip(made.series.values(), made.blocks(), strict=True)
        return [cls(series, block, made.data.calendar) for series, block in pairs]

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
        low, high = (edge.mean(axis=1) for edge in block.quantiles[:, periods].band(0.5))
        rounded = np.round(latest) if panel.is_whole and share == 1 else latest
        directions = np.select([low > rounded, high < rounded], [_RISE, _FALL], "").tolist()
        first, last = block.quantiles[:, 0], block.quantiles[:, -1]
        return [
            Row(
                region, float(latest[at]), first[at].interval(), last[at].interval(), directions[at]
            )
            for at, region in enumerate(block.regions)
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
        largest = np.argsort(-self.block.quantiles.median.sum(axis=1), kind="stable")[:MOST_CHARTS]
        return [self._chart(row) for row in sorted(largest.tolist())]

    def _chart(self, row: int) -> Spec:
        block, calendar = self.block, self.calendar
        days, seen = self._seen(self.series.rows[row])
        ends, quantiles = block.ends, block.quantiles[row]
        if len(ends) == 1:  # a band needs some width
            ends, quantiles = np.append(ends - 1, ends), quantiles[[0, 0]]
        is_large = len(block.regions) <= _MOST_LARGE_CHARTS
        forecast, reported = say("Forecast"), say("Reported")
        layers = [
            *marks.bands(calendar, ends, quantiles, ORANGE, _BANDS),
            marks.line(
                calendar, ends, quantiles.median, forecast, point=is_large and len(ends) < 15
            ),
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
            marks.ceiling(seen, quantiles.median, quantiles.high),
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
    return [sentence for fans in SeriesSection.of(made) for sentence in fans.findings()]


def page(made: Round, title: str, about: str) -> str:
    return html.render(
        "forecast.html",
        title=title,
        about=about,
        last_day=made.data.calendar.label(made.known.last_day),
        member=made.request.member,
        series=SeriesSection.of(made),
        findings=findings(made),
        cautions=cautions(made),
    )
