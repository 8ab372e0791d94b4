"""The findings, fan charts and page of a forecast of all regions."""

import functools
from dataclasses import dataclass

import numpy as np

from epistage.data.calendar import WEEK, Calendar
from epistage.data.places import ALL
from epistage.data.series import new, new_in, noun
from epistage.errors import placed
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.statistical.rounds import Round, SeriesRound
from epistage.forecasting.statistical.summary import FALL, RISE, RegionSummary, summarise
from epistage.language import say, separated, term
from epistage.language.phrases import capitalised, clauses, number, people, with_range
from epistage.report.charts.marks import INK, ORANGE, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top
from epistage.report.pages import html

_MOST_CHARTS = 60
_MOST_SENTENCES, _MOST_LARGE_CHARTS = 3, 3
_SHOWN_WEEKS = {1: 8, WEEK: 20}  # by the days in a period
_NOTABLE_ADJUSTMENT = 0.15
_BANDS = (0.95, 0.8, 0.5)


@dataclass(frozen=True, eq=False)
class SeriesSection:
    """The part of the page that is about one series."""

    series: SeriesRound
    block: SeriesForecast
    calendar: Calendar

    @classmethod
    def of(cls, round_: Round) -> list["SeriesSection"]:
        pairs = zip(round_.series.values(), round_.blocks(), strict=True)
        return [cls(series, block, round_.data.calendar) for series, block in pairs]

    @property
    def subject(self) -> str:
        name, is_count = self.block.target, self.series.reported.is_count
        return new_in(name, self.block.length) if is_count else noun(name)

    @property
    def weights(self) -> str:
        return separated(f"{term(name)} {share:.0%}" for name, share in self.series.weights.items())

    def formatted(self, value: float) -> str:
        return people(value) if self.series.reported.is_whole else number(value)

    def when(self, period: int) -> str:
        is_week = self.block.length == WEEK and self.series.reported.is_count
        day = self.calendar.label(self.block.ends[period])
        return say("in the week to {day}", day) if is_week else say("on {day}", day)

    @functools.cached_property
    def rows(self) -> list[RegionSummary]:
        return summarise(self.series, self.block)

    def findings(self) -> list[str]:
        if len(self.rows) > _MOST_SENTENCES:
            return [self._overall()]
        return [self._in_region(row) for row in self.rows]

    def _in_region(self, row: RegionSummary) -> str:
        ends = {self.when(0): row.first, self.when(-1): row.last}
        ahead = [
            say("{value} {when}", with_range(interval, self.formatted), when)
            for when, interval in ends.items()
        ]
        return say(
            "{subject}{place}, lately {latest}, are forecast at {ahead}.",
            capitalised(self.subject),
            "" if row.region == ALL else say(" in {region}", row.region),
            self._lately(row),
            clauses(ahead),
        )

    def _overall(self) -> str:
        largest = sorted(self.rows, key=lambda row: -row.last.estimate)
        rising, falling = ([r.region for r in largest if r.direction == d] for d in (RISE, FALL))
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

    def _lately(self, row: RegionSummary) -> str:
        """Word the latest level, with the figure as it was reported if that is far from it."""
        both = row.latest, row.reported
        if abs(row.reported - row.latest) > _NOTABLE_ADJUSTMENT * max(*both, 10):
            return say("about {latest} ({count} as reported)", *map(self.formatted, both))
        return self.formatted(row.latest)

    def charts(self) -> list[Spec]:
        """Draw the regions with the highest forecasts, in their usual order."""
        largest = np.argsort(-self.block.quantiles.median.sum(axis=1), kind="stable")[:_MOST_CHARTS]
        return [self._chart(row) for row in sorted(largest.tolist())]

    def _chart(self, row: int) -> Spec:
        block = self.block
        days, observed = self.series.reported.last_periods(
            self.series.rows[row], block.length, block.ends[0], _SHOWN_WEEKS[block.length]
        )
        ends, quantiles = block.ends, block.quantiles[row]
        if len(ends) == 1:  # a band needs some width
            ends, quantiles = np.append(ends - 1, ends), quantiles[[0, 0]]
        is_large = len(block.regions) <= _MOST_LARGE_CHARTS
        forecast, reported = say("Forecast"), say("Reported")
        chart = TimeChart(self.calendar, {reported: INK, forecast: ORANGE})
        chart.bands(forecast, ends, quantiles, _BANDS)
        chart.line(forecast, ends, quantiles.median, point=is_large and len(ends) < 15)
        chart.points(reported, days, observed, size=28 if is_large else 14)
        title, region = capitalised(self.subject), block.regions[row]
        if not is_large:
            title = placed(region, noun(block.target))
        elif region != ALL:
            title += f": {region}"
        top = axis_top(observed, quantiles.median, quantiles.high)
        return chart.spec(title, 300 if is_large else 130, top, has_legend=is_large)


def findings(round_: Round) -> list[str]:
    return [sentence for section in SeriesSection.of(round_) for sentence in section.findings()]


def charts(round_: Round) -> list[Spec]:
    return [chart for section in SeriesSection.of(round_) for chart in section.charts()]


def page(round_: Round, title: str, about: str) -> str:
    return html.render(
        "forecast_page.html",
        title,
        about,
        last_day=round_.data.calendar.label(round_.known.last_day),
        member=round_.request.member,
        sections=SeriesSection.of(round_),
        findings=findings(round_),
        diagnostics=round_.diagnostics,
    )
