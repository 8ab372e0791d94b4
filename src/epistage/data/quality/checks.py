"""What looks wrong in a region's data, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from epistage.data.quality import anomalies
from epistage.data.series import Region, Series, noun
from epistage.diagnostics import Diagnostic, in_region, info, warning
from epistage.language import say, separated
from epistage.language.advice import advise, setting

COUNTED = ("cases", "deaths", "recovered")
_FROZEN_DAYS = 14
_BUSY = 5.0  # a day, from which a sudden and lasting stop is not the outbreak's end
_MANY_FALLS = 0.25  # of its periods
_MOST_DATES, _MOST_LISTED = 3, 12


def check(region: Region) -> Iterator[Diagnostic]:
    """Find what looks wrong. Each has its `series` in its values, and a `size` to rank it by."""
    return (in_region(diagnostic, region.name) for diagnostic in _all_checks(region))


def largest_first(*regions: Region) -> list[Diagnostic]:
    """Check these regions, and rank the findings by the people that they concern."""
    checked = (diagnostic for region in regions for diagnostic in check(region))
    return sorted(checked, key=lambda diagnostic: -diagnostic.values["size"])


def shortlist(diagnostics: Sequence[Diagnostic], name_regions: bool) -> list[Diagnostic]:
    """Keep the first few, and say how many more there are."""
    listed = [
        in_region(d, d.region, d.region) if name_regions and d.region else d
        for d in diagnostics[:_MOST_LISTED]
    ]
    if (more := len(diagnostics) - _MOST_LISTED) > 0:
        advice = advise("Choose a {setting} to see its own.", setting("region"))
        text = say("There are {count:,} more.", more)
        listed.append(info("more_not_listed", text, advice, count=more))
    return listed


def _all_checks(region: Region) -> Iterator[Diagnostic]:
    for name in COUNTED:
        found = region.find(name, ["total", "new"])
        if len(found) == 2:
            yield from _disagreement(region, *found)
        if found:
            longest = max(found, key=lambda series: len(series.days))
            yield from _stopped(region, longest)
            yield from _jumps(region, longest)
    for series in region.find("active"):
        yield from _stopped(region, series)
    yield from _too_many_closed(region)
    yield from _no_recoveries(region)


def _disagreement(region: Region, total: Series, new: Series) -> Iterator[Diagnostic]:
    counts = new.periods
    gaps = np.nan_to_num(total.at(counts.ends) - total.at(counts.starts) - counts.values)
    wrong = np.abs(gaps) > 0.5
    if wrong.any():
        at = np.abs(gaps).argmax()
        text = say(
            "New {series} differ from the rise in their total on {dates}, most of all on {day}: "
            "{new:,.0f} against {rise:,.0f}.",
            noun(new.name),
            _dates(int(wrong.sum())),
            region.calendar.label(counts.ends[at]),
            counts.values[at],
            counts.values[at] + gaps[at],
        )
        date = region.calendar.stamp(counts.ends[at])
        yield warning("new_and_total_differ", text, series=new.name, date=date, size=abs(gaps[at]))


def _stopped(region: Region, series: Series) -> Iterator[Diagnostic]:
    values, days = series.values, series.days
    changes = np.flatnonzero(values != values[-1])
    if not len(changes) or len(values) - changes[-1] <= 3:
        return
    since = changes[-1] + 1
    day, last = region.calendar.label(days[since]), values[since - 1]
    about = {"series": series.name, "date": region.calendar.stamp(days[since])}
    what = {
        "new": say("New {series}", noun(series.name)),
        "total": say("Total {series}", noun(series.name)),
        "current": say("Current {series}", noun(series.name.replace("active", "cases"))),
    }[series.kind]
    if series.kind == "total" and values[-1] == 0 and last > 0:
        text = say(
            "{what} drop from {last:,.0f} to 0 on {day}, for good: they are unknown from then on.",
            what,
            last,
            day,
        )
        yield warning("total_dropped_to_zero", text, **about, size=last)
        return
    before = series.between(days[since] - _FROZEN_DAYS, days[since]).periods
    if days[-1] - days[since] < _FROZEN_DAYS or len(before) < 2:
        return
    if series.kind == "current":
        pace = abs(last - values[-1]) / 4 if values[-1] == 0 else min(values[-1] / 20, _BUSY)
    else:
        recent = before[-4:]
        pace = min(recent.values.sum() / recent.lengths.sum(), np.median(before.values))
    if pace >= _BUSY:
        text = say(
            "{what} stay at {value:,.0f} from {day} on. Reporting probably stopped.",
            what,
            values[-1],
            day,
        )
        yield warning("reporting_stopped", text, **about, size=pace * _FROZEN_DAYS)


def _jumps(region: Region, series: Series) -> Iterator[Diagnostic]:
    label, stamp = region.calendar.label, region.calendar.stamp
    name, what = series.name, noun(series.name)
    for jump in anomalies.backlogs(series):
        date = stamp(jump.day)
        text = say(
            "On {day}, {reported:,.0f} {what} were reported where about {typical:,.0f} would be "
            "usual.",
            label(jump.day),
            jump.reported,
            what,
            jump.typical,
        )
        repair = setting("repairs", "backlogs")
        if name == "cases":
            repair = separated([repair, setting("backlogs", {str(date): "COUNT"})], ", or ")
        advice = advise("If it is a backlog, use {setting}.", repair)
        counts = {"reported": jump.reported, "typical": jump.typical, "size": jump.excess}
        yield warning("backlog", text, advice, series=name, date=date, **counts)
    if falls := sorted(anomalies.revisions(series), key=lambda jump: jump.reported):
        figures = {
            "series": name,
            "dates": [stamp(j.day) for j in falls],
            "size": -falls[0].reported,
        }
        if series.kind == "total" and len(falls) > max(2, _MANY_FALLS * len(series.periods)):
            text = say(
                "The total of {what} falls on {count}, so it is probably no running total.",
                what,
                _dates(len(falls)),
            )
            as_new = setting("columns", {"HEADER": f"{name}:new"})
            advice = advise("If it holds new counts, use {setting}.", as_new)
            yield warning("not_a_running_total", text, advice, **figures)
        else:
            shown = separated(
                say("by {size:,.0f} on {day}", -j.reported, label(j.day))
                for j in falls[:_MOST_DATES]
            )
            others = len(falls) - _MOST_DATES
            more = say(", and on {others} more", _dates(others)) if others > 0 else ""
            text = say("The total of {what} was revised down {shown}{more}.", what, shown, more)
            advice = advise("{setting} absorbs that.", setting("repairs", "revisions"))
            yield warning("revised_down", text, advice, **figures)
    if (pauses := int(anomalies.pauses(series.periods).sum())) > 1:
        text = say(
            "On {pauses}, no {what} were reported, and a batch followed.", _dates(pauses), what
        )
        advice = advise(
            "{setting} treats each such run as one longer period.", setting("repairs", "batches")
        )
        yield warning("batch_reporting", text, advice, series=name, size=pauses)


def _too_many_closed(region: Region) -> Iterator[Diagnostic]:
    ends = [series for name in COUNTED[1:] for series in region.find(name, ["total"])]
    if not ends:
        return
    for cases in region.find("cases", ["total"]):
        excess = np.sum([np.nan_to_num(end.at(cases.days)) for end in ends], axis=0) - cases.values
        if (over := np.flatnonzero(excess > 0)).size:
            text = say(
                "Deaths plus recoveries exceed cases on {dates}, first on {day}, by up to "
                "{most:,.0f}.",
                _dates(len(over)),
                region.calendar.label(cases.days[over[0]]),
                excess.max(),
            )
            date = region.calendar.stamp(cases.days[over[0]])
            yield warning(
                "outcomes_exceed_cases", text, series="recovered", date=date, size=excess.max()
            )


def _no_recoveries(region: Region) -> Iterator[Diagnostic]:
    for cases in region.find("cases", ["total"]):
        for recovered in region.find("recovered", ["total"]):
            old = cases.between(last=recovered.days[-1] - 4 * _FROZEN_DAYS).values.max(initial=0)
            if old > 100 and not recovered.values.any():
                text = say("Total recoveries are 0 throughout, so they were not reported.")
                yield warning("recoveries_not_reported", text, series="recovered", size=old)


def _dates(count: int) -> str:
    return say("1 date") if count == 1 else say("{count:,} dates", count)
