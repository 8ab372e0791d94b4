"""Explicit changes to a region's series. Each keeps the final total, and what it replaced."""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import When
from epistage.data.quality import anomalies
from epistage.data.quality.checks import COUNTED
from epistage.data.series import Region, Series, noun
from epistage.errors import InputError, listing, suggest
from epistage.language import say
from epistage.toml_documents import Section

Spread = Literal["proportional", "even"]
Automatic = Literal["batches", "revisions", "backlogs"]

_EFFECT_ON_ACTIVE = {"cases": 1, "recovered": -1, "deaths": -1}


class Backlog(Section):
    """`count` of the cases reported on `date` belong to earlier days, from `since` on."""

    date: When
    count: float
    series: str = "cases"
    spread: Spread = "proportional"
    since: When | None = None
    hindsight: bool = False
    """Spread it even if it came to light after the last fitted day."""


@dataclass(frozen=True)
class Repair:
    description: str
    before: Series | None = None
    after: Series | None = None


Repaired = tuple[Region, Repair | None]


def derive_active(region: Region) -> Repaired:
    """Derive active cases from the three totals, on the days that have none of their own."""
    parts = [region.find(name, ["total"]) for name in _EFFECT_ON_ACTIVE]
    if not all(parts):
        return region, None
    # A total that drops to 0 for good is no longer kept, and would bring all the recovered back.
    totals = [s.between(last=s.days[s.values > 0][-1]) if s.values.any() else s for (s,) in parts]
    reported = region.find("active", ["current"])
    derived = functools.reduce(np.intersect1d, [total.days for total in totals])
    derived = np.setdiff1d(derived, reported[0].days) if reported else derived
    if not len(derived):
        return region, None
    days = np.union1d(derived, reported[0].days) if reported else derived
    values = sum(_EFFECT_ON_ACTIVE[total.name] * total.at(days) for total in totals)
    values = np.where(np.isin(days, derived), values, reported[0].at(days) if reported else np.nan)
    series = (
        *(s for s in region.series if s not in reported),
        Series("active", "current", days, values),
    )
    first, last = map(region.calendar.label, derived[[0, -1]])
    description = say(
        "Active cases on {count} days, from {first} to {last}, were derived as total cases less "
        "recoveries and deaths.",
        len(derived),
        first,
        last,
    )
    return replace(region, series=series), Repair(description)


def spread_backlog(region: Region, backlog: Backlog) -> tuple[Region, Repair]:
    """Move a backlog to earlier days. Totals from its own day on stay as they were."""
    where = say("the backlog of {date}", backlog.date)
    day = region.calendar.day(backlog.date, where)
    source = _holding(region, backlog, day, where)
    since = int(source.days[0])
    if backlog.since is not None:
        since = max(since, region.calendar.day(backlog.since, where))
    if since >= day:
        hint = say("Give a backlog a date with data before it.")
        raise InputError(say("there are no earlier days to spread it over"), where, hint)
    result = _moved(region, source, day, backlog.count, since, backlog.spread)
    if result is None:
        hint = say("Spread it evenly instead.")
        problem = say("there are no other counts to spread it in proportion to")
        raise InputError(problem, where, hint)
    manner = (
        say("evenly") if backlog.spread == "even" else say("in proportion to the reported counts")
    )
    start, end = map(region.calendar.label, (since, day))
    description = say(
        "A backlog of {count:,.0f} {series} reported on {end} was spread {manner} over {start} to "
        "{end}.",
        backlog.count,
        noun(backlog.series),
        end,
        manner,
        start,
    )
    return result, Repair(description, source, *result.find(source.name, [source.kind]))


def automatic(
    region: Region, wanted: Collection[Automatic], names: Collection[str], last: float
) -> tuple[Region, list[Repair]]:
    """Repair what can be found in these series, looking at nothing after the day `last`."""
    repairs: list[Repair] = []
    for name in (name for name in COUNTED if name in names):
        for kind, step in _AUTOMATIC.items():
            seen = region.between(last=last).find(name, ["new", "total"])
            if kind in wanted and seen:
                source = max(seen, key=lambda series: len(series.periods))
                region, repair = step(region, source)
                if repair:
                    repairs.append(repair)
    return region, repairs


def _absorb_revisions(region: Region, source: Series) -> Repaired:
    """Take each fall off earlier days, in proportion, and give its own day a usual count."""
    jumps = anomalies.revisions(source)
    return _each_jump(region, source, jumps, say("Downward revisions"), say("taken off"))


def _spread_likely_backlogs(region: Region, source: Series) -> Repaired:
    jumps = anomalies.backlogs(source)
    return _each_jump(region, source, jumps, say("Likely backlogs"), say("spread over"))


def _each_jump(
    region: Region, source: Series, jumps: list[anomalies.Jump], what: str, how: str
) -> Repaired:
    moves, last = [], source.days[-1]
    for jump in jumps:
        (current,) = region.find(source.name, [source.kind])
        total = (
            current.at(np.array([jump.day]))[0]
            if source.kind == "total"
            else current.between(last=jump.day).values.sum()
        )
        count = jump.reported - min(jump.typical, total / 2)
        if result := _moved(region, current, jump.day, count, int(source.days[0]), "proportional"):
            region = result
            size = -jump.reported if count < 0 else count
            moves.append(say("{size:,.0f} on {day}", size, region.calendar.label(jump.day)))
    if not moves:
        return region, None
    description = say(
        "{what} of {series} ({done}) were {how} earlier days, in proportion to their counts. Each "
        "such day itself was given a count like those of the days around it.",
        what,
        noun(source.name),
        listing(moves, 6),
        how,
    )
    after = region.find(source.name, [source.kind])[0].between(last=last)
    return region, Repair(description, source, after)


def _merge_batches(region: Region, source: Series) -> Repaired:
    counts = source.periods
    paused, merged = counts.ends[anomalies.pauses(counts)], anomalies.without_pauses(counts)
    if not len(paused):
        return region, None

    def repaired(series: Series) -> Series:
        if series.name != source.name or series.kind == "current":
            return series
        if series.lengths is None:
            return series[~np.isin(series.days, paused)]
        # Another column for the same series loses only the days on which it too has nothing.
        series = series[~(np.isin(series.days, paused) & (series.values == 0))]
        spans = Series("", "current", merged.ends, merged.lengths.astype(float)).at(series.days)
        room = np.diff(series.days, prepend=series.days[0] - len(paused) - 1)
        lengths = np.fmax(series.periods.lengths, np.minimum(spans, room))
        return replace(series, lengths=lengths.astype(np.int64))

    result = replace(region, series=tuple(map(repaired, region.series)))
    description = say(
        "On {count} days no {series} were reported, and a batch followed. Each run of such days "
        "was joined to its batch, as one longer period.",
        len(paused),
        noun(source.name),
    )
    return result, Repair(description, source, repaired(source))


_AUTOMATIC: dict[Automatic, Callable[[Region, Series], Repaired]] = {
    "batches": _merge_batches,
    "revisions": _absorb_revisions,
    "backlogs": _spread_likely_backlogs,
}


def _holding(region: Region, backlog: Backlog, day: int, where: str) -> Series:
    """Find the longest series that shows the backlog."""
    if backlog.series not in region.names:
        problem = say('there is no series "{series}"', backlog.series)
        raise InputError(problem, where, suggest(backlog.series, region.names))
    holding = [series for series in region.find(backlog.series) if day in series.days]
    if not holding:
        problem = say("{series} has no value on that day", backlog.series)
        raise InputError(problem, where, say("Give the date on which the backlog was reported."))
    source = max(holding, key=lambda series: len(series.between(last=day).days))
    values = source.between(last=day).values
    jump = values[-1] - (values[-2] if source.kind == "total" and len(values) > 1 else 0)
    if not 0 < backlog.count <= jump:
        problem = say(
            "it is {count:,.0f}, but that day reported {jump:,.0f} {series}",
            backlog.count,
            jump,
            noun(backlog.series),
        )
        raise InputError(problem, where, say("Give a count above 0, and no more than that."))
    return source


def _moved(
    region: Region, source: Series, day: int, count: float, since: int, spread: Spread
) -> Region | None:
    """Move `count` of `day`'s value back to earlier days, in every series that shows it."""
    days, totals = _weights(source.between(last=day), count, spread)
    before = days[0] if source.kind == "new" and since == source.days[0] else since - 1
    base = np.interp(before, days, totals, left=0.0)
    if not totals[-1] > base:
        return None

    def moved_by(when: Ints) -> Floats:
        share = (np.interp(when, days, totals) - base) / (totals[-1] - base)
        return np.where((since <= when) & (when < day), count * share, 0.0)

    def repaired(series: Series) -> Series:
        is_same = series.name == source.name
        shows_it = is_same and (series is source or _shows(series, source, day, count))
        if is_same and series.kind == "new":
            change = moved_by(series.days) - moved_by(series.periods.starts)
            return replace(series, values=series.values + change) if shows_it else series
        sign = int(shows_it)
        if series.name == "active":
            sign = _EFFECT_ON_ACTIVE.get(source.name, sign)
        return replace(series, values=series.values + sign * moved_by(series.days))

    return replace(region, series=tuple(map(repaired, region.series)))


def _shows(series: Series, source: Series, day: int, count: float) -> bool:
    """Say whether a series has the jump too. A daily column often lacks a total's correction."""
    mine, theirs = (one.periods.values[one.periods.ends == day] for one in (series, source))
    return not (len(mine) and len(theirs)) or bool(abs(mine[0] - theirs[0]) < abs(count) / 2)


def _weights(known: Series, count: float, spread: Spread) -> tuple[Ints, Floats]:
    """Give days, and a running total of how much of the count belongs to each or before it."""
    values = known.values.copy()
    values[-1] -= count
    if known.kind == "new":
        # A missing day has no count to add to, so the running total stays level across it.
        counts = known.periods
        sizes = counts.lengths.astype(float) if spread == "even" else values
        days = np.column_stack([counts.starts, counts.ends]).ravel()
        return days, np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)]).ravel()
    if spread == "even":
        ends = np.array([known.days[0] - 1, known.days[-1]])
        return ends, (ends - ends[0]).astype(float)
    return known.days, values
