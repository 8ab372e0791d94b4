"""Explicit changes to a region's series. Each one says what it did, and keeps what it replaced."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import When
from epistage.data.series import Periods, Region, Series
from epistage.documents import Section
from epistage.errors import InputError, suggest

_EFFECT_ON_ACTIVE = {"cases": 1, "recovered": -1, "deaths": -1}


class Backlog(Section):
    """`count` of the cases reported on `date` belong to earlier days, from `since` on."""

    date: When
    count: float
    series: str = "cases"
    spread: Literal["proportional", "even"] = "proportional"
    since: When | None = None


@dataclass(frozen=True)
class Repair:
    description: str
    before: Series | None = None
    after: Series | None = None


def derive_active(region: Region) -> tuple[Region, Repair | None]:
    """Active cases from the three totals, on the days that have none of their own."""
    parts = [region.find(name, ["total"]) for name in _EFFECT_ON_ACTIVE]
    if not all(parts):
        return region, None
    totals = [found for (found,) in parts]
    own = region.find("active", ["current"])
    derived = functools.reduce(np.intersect1d, [total.days for total in totals])
    derived = np.setdiff1d(derived, own[0].days) if own else derived
    if not len(derived):
        return region, None
    days = np.union1d(derived, own[0].days) if own else derived
    values = sum(_EFFECT_ON_ACTIVE[total.name] * total.at(days) for total in totals)
    values = np.where(np.isin(days, derived), values, own[0].at(days) if own else np.nan)
    series = (
        *(s for s in region.series if s not in own),
        Series("active", "current", days, values),
    )
    first, last = map(region.calendar.label, derived[[0, -1]])
    description = (
        f"Active cases on {len(derived)} days, from {first} to {last}, were derived as total "
        "cases less recoveries and deaths."
    )
    return replace(region, series=series), Repair(description)


def spread_backlog(region: Region, backlog: Backlog) -> tuple[Region, Repair]:
    """Move a backlog to earlier days. Totals from its own day on stay as they were."""
    where = f"the backlog of {backlog.date}"
    day = region.calendar.day(backlog.date, where)
    source = _holding(region, backlog, day, where)
    first = int(source.days[0])
    since = (
        first if backlog.since is None else max(first, region.calendar.day(backlog.since, where))
    )
    if since >= day:
        hint = "Give a backlog a date with data before it."
        raise InputError("there are no earlier days to spread it over", where, hint)
    share = _shares(source, backlog, since, day, where)

    def moved_by(days: Ints) -> Floats:
        return np.where((since <= days) & (days < day), backlog.count * share(days), 0.0)

    def repaired(series: Series) -> Series:
        if series.name == backlog.series and series.kind == "new":
            periods = Periods.of(series, series.between(last=day).cadence)
            change = moved_by(periods.ends) - moved_by(periods.starts)
            return replace(series, values=series.values + change)
        sign = 1 if series.name == backlog.series else 0
        if series.name == "active":
            sign = _EFFECT_ON_ACTIVE.get(backlog.series, sign)
        return replace(series, values=series.values + sign * moved_by(series.days))

    manner = "evenly" if backlog.spread == "even" else "in proportion to the reported counts"
    start, end = map(region.calendar.label, (since, day))
    description = (
        f"A backlog of {backlog.count:,.0f} {backlog.series} reported on {end} was spread {manner} "
        f"over {start} to {end}."
    )
    result = replace(region, series=tuple(map(repaired, region.series)))
    return result, Repair(description, source, repaired(source))


def _holding(region: Region, backlog: Backlog, day: int, where: str) -> Series:
    """The longest series that shows the backlog."""
    if backlog.series not in region.names:
        problem = f'there is no series "{backlog.series}"'
        raise InputError(problem, where, suggest(backlog.series, region.names))
    holding = [series for series in region.find(backlog.series) if day in series.days]
    if not holding:
        problem = f"{backlog.series} has no value on that day"
        raise InputError(problem, where, "Give the date on which the backlog was reported.")
    source = max(holding, key=lambda series: len(series.between(last=day).days))
    values = source.between(last=day).values
    jump = values[-1] - (values[-2] if source.kind == "total" and len(values) > 1 else 0)
    if not 0 < backlog.count <= jump:
        problem = f"it is {backlog.count:,.0f}, but that day reported {jump:,.0f} {backlog.series}"
        raise InputError(problem, where, "Give a count above 0, and no more than that.")
    return source


def _shares(
    source: Series, backlog: Backlog, since: int, day: int, where: str
) -> Callable[[Ints], Floats]:
    """The share of the backlog that belongs to a given day or to those before it."""
    known = source.between(last=day)
    before = since - 1
    days, totals = known.days, known.values.copy()
    totals[-1] -= backlog.count
    if known.kind == "new":
        # A missing day has no count to add to, so the running total stays level across it.
        periods = Periods.of(known, known.cadence)
        sizes = periods.ends - periods.starts if backlog.spread == "even" else totals
        days = np.column_stack([periods.starts, periods.ends]).ravel()
        totals = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)]).ravel()
        before = days[0] if since == known.days[0] else before
    elif backlog.spread == "even":
        return lambda days: (days - before) / (day - before)
    base = np.interp(before, days, totals, left=0.0)
    if not totals[-1] > base:
        hint = "Spread it evenly instead."
        raise InputError("there are no other counts to spread it in proportion to", where, hint)
    return lambda when: (np.interp(when, days, totals) - base) / (totals[-1] - base)
