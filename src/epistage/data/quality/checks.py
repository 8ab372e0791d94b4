"""The checks of a region's data, which `read`, `fit` and `rt` share, as diagnostics."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.quality import anomalies
from epistage.data.quality.anomalies import Jump
from epistage.data.series import Periods, Region, Series, noun
from epistage.diagnostics import Diagnostic, in_region, info, warning
from epistage.errors import listing
from epistage.language import say, separated
from epistage.language.setting_names import advise, setting

COUNTED = ("cases", "deaths", "recovered")
_MANY_FALLS = 0.25  # of its periods
_RECOVERY_DAYS = 56  # after which some cases must have recovered
_MOST_DATES, _MOST_LISTED = 3, 12


class Finding(NamedTuple):
    """Something that looks wrong. Wording costs more than detecting, so it waits until needed."""

    size: float
    """The people that it concerns, by which findings are ranked."""
    diagnose: Callable[[], Diagnostic]


def largest_first(region: Region) -> list[Diagnostic]:
    """Check a region. Each diagnostic has the `series` that it is about in its values."""
    return [finding.diagnose() for finding in sorted(check(region), key=lambda f: -f.size)]


def shortlist(findings: Iterable[Finding], name_regions: bool) -> list[Diagnostic]:
    """Word the few largest findings, and say how many more there are."""
    ranked = sorted(findings, key=lambda finding: -finding.size)
    listed = [finding.diagnose() for finding in ranked[:_MOST_LISTED]]
    listed = [in_region(d, d.region, d.region) if name_regions and d.region else d for d in listed]
    if (more := len(ranked) - _MOST_LISTED) > 0:
        advice = advise("Choose a {setting} to see its own.", setting("region"))
        text = say("There are {count:,} more.", more)
        listed.append(info("more_not_listed", text, advice, count=more))
    return listed


def check(region: Region) -> Iterator[Finding]:
    """Look for artefacts in each usual series, and for series that contradict each other."""
    for name in COUNTED:
        if counts := region.find(name, ["total", "new"]):
            checks = SeriesChecks(region, max(counts, key=lambda series: len(series.days)))
            yield from checks.agreement(*counts) if len(counts) == 2 else ()
            yield from checks.artefacts()
    for series in region.find("active"):
        if stop := anomalies.stop(series):
            yield Finding(stop.typical, partial(SeriesChecks(region, series).stopped, stop))
    ended = [series for name in COUNTED[1:] for series in region.find(name, ["total"])]
    for cases in region.find("cases", ["total"]) if ended else ():
        excess = np.sum([np.nan_to_num(end.at(cases.days)) for end in ended], axis=0) - cases.values
        if excess.max() > 0:
            yield Finding(excess.max(), partial(_too_many_outcomes, region, cases.days, excess))
        for recovered in region.find("recovered", ["total"]):
            old = cases.between(last=recovered.days[-1] - _RECOVERY_DAYS).values.max(initial=0)
            if old > 100 and not recovered.values.any():
                yield Finding(old, SeriesChecks(region, recovered).no_recoveries)


@dataclass(frozen=True)
class SeriesChecks:
    """The checks of one series, and the wording of what they find."""

    region: Region
    series: Series
    can_repair: bool = True
    """Whether to advise the settings that only a fit has."""

    def artefacts(self) -> Iterator[Finding]:
        """Look for a stop, incomplete last days, backlogs, downward revisions and batches."""
        series, counts = self.series, self.series.periods
        if stop := anomalies.stop(series):
            yield Finding(stop.typical, partial(self.stopped, stop))
        elif anomalies.is_incomplete(counts):
            yield Finding(counts.values[-3:].max(), self._incomplete)
        for jump in anomalies.backlogs(series):
            yield Finding(jump.excess, partial(self._backlog, jump))
        if falls := sorted(anomalies.revisions(series), key=lambda jump: jump.reported):
            yield Finding(-falls[0].reported, partial(self._revised, falls))
        if (pauses := int(anomalies.pauses(counts).sum())) > 1:
            yield Finding(pauses, partial(self._batches, pauses))

    def agreement(self, total: Series, new: Series) -> Iterator[Finding]:
        """Compare the new counts with the rise in their total."""
        counts = new.periods
        gaps = np.nan_to_num(total.at(counts.ends) - total.at(counts.starts) - counts.values)
        if (largest := np.abs(gaps).max()) > 0.5:
            yield Finding(largest, partial(self._disagreement, counts, gaps))

    def made_daily(self) -> Iterator[Finding]:
        """Say which counts must be changed to give one of 0 or more a day. These rank first."""
        changes = {
            "negative_values_zeroed": say("were negative, and count as 0"),
            "multi_day_counts_spread": say("cover several days, and were spread over them"),
            "missing_days_filled": say("are missing, and were taken from the days around them"),
        }
        irregular = anomalies.irregular_days(self.series.periods)
        for (code, change), days in zip(changes.items(), irregular, strict=True):
            if len(days):
                yield Finding(np.inf, partial(self._changed, code, change, days))

    def _changed(self, code: str, change: str, days: Ints) -> Diagnostic:
        labels, dates = zip(*map(self._dated, days), strict=True)
        text = say("The {series} of {days} {what}.", self._noun, listing(labels, 4), change)
        return self._warning(code, text, dates=dates)

    def stopped(self, stop: Jump) -> Diagnostic:
        series, (day, date) = self.series, self._dated(stop.day)
        what = {
            "new": say("New {series}", self._noun),
            "total": say("Total {series}", self._noun),
            "current": say("Current {series}", noun(series.name.replace("active", "cases"))),
        }[series.kind]
        if series.kind == "total" and stop.reported == 0:
            text = say(
                "{what} drop from {last:,.0f} to 0 on {day}, for good: they are unknown from then "
                "on.",
                what,
                stop.typical,
                day,
            )
            return self._warning("total_dropped_to_zero", text, date=date, total=stop.typical)
        text = say(
            "{what} stay at {value:,.0f} from {day} on. Reporting probably stopped.",
            what,
            stop.reported,
            day,
        )
        return self._warning("reporting_stopped", text, date=date, value=stop.reported)

    def no_recoveries(self) -> Diagnostic:
        text = say("Total recoveries are 0 throughout, so they were not reported.")
        return self._warning("recoveries_not_reported", text)

    def _incomplete(self) -> Diagnostic:
        day, date = self._dated(self.series.days[-1])
        text = say(
            "By {day}, {what} are far below those before, and may be incomplete.", day, self._noun
        )
        advice = advise("If so, leave the last days out with {setting}.", setting("end"))
        return self._warning("incomplete_reports", text, advice, date=date)

    def _backlog(self, jump: Jump) -> Diagnostic:
        day, date = self._dated(jump.day)
        text = say(
            "On {day}, {reported:,.0f} {what} were reported where about {typical:,.0f} would be "
            "usual.",
            day,
            jump.reported,
            self._noun,
            jump.typical,
        )
        repair = setting("repairs", "backlogs")
        if self.series.name == "cases":
            repair = separated([repair, setting("backlogs", {str(date): "COUNT"})], ", or ")
        advice = advise("If it is a backlog, use {setting}.", repair)
        figures = {"reported": jump.reported, "typical": jump.typical}
        return self._warning("backlog", text, advice, date=date, **figures)

    def _revised(self, falls: Sequence[Jump]) -> Diagnostic:
        series, calendar = self.series, self.region.calendar
        dates = [calendar.stamp(jump.day) for jump in falls]
        values = {"date": dates[0], "largest": -falls[0].reported, "dates": sorted(dates)}
        if series.kind == "total" and len(falls) > max(2, _MANY_FALLS * len(series.periods)):
            text = say(
                "The total of {what} falls on {count}, so it is probably no running total.",
                self._noun,
                _dates(len(falls)),
            )
            as_new = setting("columns", {"HEADER": f"{series.name}:new"})
            text = separated([text, advise("If it holds new counts, use {setting}.", as_new)], " ")
            return self._warning("not_a_running_total", text, **values)
        largest = separated(
            say("by {size:,.0f} on {day}", -jump.reported, calendar.label(jump.day))
            for jump in falls[:_MOST_DATES]
        )
        others = len(falls) - _MOST_DATES
        more = say(", and on {others} more", _dates(others)) if others > 0 else ""
        text = say("The total of {what} was revised down {shown}{more}.", self._noun, largest, more)
        advice = advise("{setting} absorbs that.", setting("repairs", "revisions"))
        return self._warning("revised_down", text, advice, **values)

    def _batches(self, days: int) -> Diagnostic:
        text = say(
            "On {pauses}, no {what} were reported, and a batch followed.", _dates(days), self._noun
        )
        repair = setting("repairs", "batches")
        advice = advise("{setting} treats each such run as one longer period.", repair)
        return self._warning("batch_reporting", text, advice, days=days)

    def _disagreement(self, counts: Periods, gaps: Floats) -> Diagnostic:
        at, days = np.abs(gaps).argmax(), int((np.abs(gaps) > 0.5).sum())
        (day, date), new = self._dated(counts.ends[at]), counts.values[at]
        text = say(
            "New {series} differ from the rise in their total on {dates}, most of all on {day}: "
            "{new:,.0f} against {rise:,.0f}.",
            self._noun,
            _dates(days),
            day,
            new,
            new + gaps[at],
        )
        values = {"days": days, "date": date, "new": new, "rise": new + gaps[at]}
        return self._warning("new_and_total_differ", text, **values)

    @property
    def _noun(self) -> str:
        return noun(self.series.name)

    def _dated(self, day: int) -> tuple[str, str | int]:
        return self.region.calendar.label(day), self.region.calendar.stamp(day)

    def _warning(self, code: str, text: str, repair: str = "", /, **values: Any) -> Diagnostic:
        advice = repair if self.can_repair else ""
        diagnostic = warning(code, text, advice, series=self.series.name, **values)
        return in_region(diagnostic, self.region.name)


def _too_many_outcomes(region: Region, days: Ints, excess: Floats) -> Diagnostic:
    over = days[excess > 0]
    text = say(
        "Deaths plus recoveries exceed cases on {dates}, first on {day}, by up to {most:,.0f}.",
        _dates(len(over)),
        region.calendar.label(over[0]),
        excess.max(),
    )
    values = {"series": "recovered", "date": region.calendar.stamp(over[0]), "most": excess.max()}
    return in_region(warning("outcomes_exceed_cases", text, **values), region.name)


def _dates(count: int) -> str:
    return say("1 date") if count == 1 else say("{count:,} dates", count)
