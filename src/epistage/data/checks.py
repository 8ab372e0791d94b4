"""What looks wrong in a region's data, in words."""

from collections.abc import Iterator

import numpy as np

from epistage.data import anomalies
from epistage.data.series import Note, Region, Series

COUNTED = ("cases", "deaths", "recovered")
_FROZEN_DAYS = 14
_BUSY = 5.0  # a day, from which a sudden and lasting stop is not the outbreak's end
_MOST_DATES = 3


def check(region: Region) -> Iterator[Note]:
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


def _disagreement(region: Region, total: Series, new: Series) -> Iterator[Note]:
    counts = new.periods
    gaps = np.nan_to_num(total.at(counts.ends) - total.at(counts.starts) - counts.values)
    wrong = np.abs(gaps) > 0.5
    if wrong.any():
        at = np.abs(gaps).argmax()
        text = (
            f"New {_noun(new)} differ from the rise in their total on {_dates(int(wrong.sum()))}, "
            f"most of all on {region.calendar.label(counts.ends[at])}: {counts.values[at]:,.0f} "
            f"against {counts.values[at] + gaps[at]:,.0f}."
        )
        yield Note(text, new.name, abs(gaps[at]))


def _stopped(region: Region, series: Series) -> Iterator[Note]:
    values, days = series.values, series.days
    changes = np.flatnonzero(values != values[-1])
    if not len(changes) or len(values) - changes[-1] <= 3:
        return
    since = changes[-1] + 1
    day, last = region.calendar.label(days[since]), values[since - 1]
    what = f"{series.kind.capitalize()} {_noun(series)}"
    if series.kind == "total" and values[-1] == 0 and last > 0:
        text = (
            f"{what} drop from {last:,.0f} to 0 on {day}, for good: they are unknown from then on."
        )
        yield Note(text, series.name, last)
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
        text = f"{what} stay at {values[-1]:,.0f} from {day} on. Reporting probably stopped."
        yield Note(text, series.name, pace * _FROZEN_DAYS)


def _jumps(region: Region, series: Series) -> Iterator[Note]:
    label, what = region.calendar.label, _noun(series)
    for jump in anomalies.backlogs(series):
        named = f", or --backlog {region.calendar.stamp(jump.day)}=COUNT" * (series.name == "cases")
        text = (
            f"On {label(jump.day)}, {jump.reported:,.0f} {what} were reported where about "
            f"{jump.typical:,.0f} would be usual. If it is a backlog, use --repair backlogs{named}."
        )
        yield Note(text, series.name, jump.excess)
    if falls := sorted(anomalies.revisions(series), key=lambda jump: jump.reported):
        shown = ", ".join(f"by {-j.reported:,.0f} on {label(j.day)}" for j in falls[:_MOST_DATES])
        more = f", and on {_dates(len(falls) - _MOST_DATES)} more" * (len(falls) > _MOST_DATES)
        text = (
            f"The total of {what} was revised down {shown}{more}. --repair revisions absorbs that."
        )
        yield Note(text, series.name, -falls[0].reported)
    if (pauses := int(anomalies.pauses(series.periods).sum())) > 1:
        text = (
            f"On {_dates(pauses)}, no {what} were reported, and a batch followed. --repair batches "
            "treats each such run as one longer period."
        )
        yield Note(text, series.name, pauses)


def _too_many_closed(region: Region) -> Iterator[Note]:
    ends = [series for name in COUNTED[1:] for series in region.find(name, ["total"])]
    for cases in region.find("cases", ["total"]) if ends else ():
        excess = np.sum([np.nan_to_num(end.at(cases.days)) for end in ends], axis=0) - cases.values
        if (over := np.flatnonzero(excess > 0)).size:
            text = (
                f"Deaths plus recoveries exceed cases on {_dates(len(over))}, first on "
                f"{region.calendar.label(cases.days[over[0]])}, by up to {excess.max():,.0f}."
            )
            yield Note(text, "recovered", excess.max())
        for recovered in region.find("recovered", ["total"]):
            old = cases.between(last=recovered.days[-1] - 4 * _FROZEN_DAYS).values.max(initial=0)
            if old > 100 and not recovered.values.any():
                yield Note(
                    "Total recoveries are 0 throughout, so they were not reported.",
                    "recovered",
                    old,
                )


def _noun(series: Series) -> str:
    return {"recovered": "recoveries", "active": "cases"}.get(series.name, series.name)


def _dates(count: int) -> str:
    return f"{count:,} date{'s' * (count != 1)}"
