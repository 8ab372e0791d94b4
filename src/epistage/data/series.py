"""Series of values by day, the periods that they cover, and a region's set of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.data import periods
from epistage.data.calendar import Calendar
from epistage.language import marked, say, term

Kind = Literal["new", "total", "current"]
KINDS: tuple[Kind, ...] = get_args(Kind)
USUAL = (marked("cases"), marked("deaths"), "recovered", "active")
_NOUNS = {"active": marked("active cases"), "recovered": marked("recoveries")}
_RECENT = 8


def noun(series: str) -> str:
    return term(_NOUNS.get(series, series.replace("_", " ")))


def new(series: str) -> str:
    return say("new {series}", _unprefixed(series))


def new_in(series: str, days: int) -> str:
    if days == 1:
        return say("new {series} a day", _unprefixed(series))
    if days == 7:
        return say("new {series} a week", _unprefixed(series))
    return say("new {series} in {days} days", _unprefixed(series), days)


def _unprefixed(series: str) -> str:
    """Name a series without the "new" that a header like new_tests has already."""
    return noun(re.sub(r"(?i)^(new[ _]|新增)(?=.)", "", series))


class Versions(NamedTuple):
    """Every value that was published for each day, in order of day and then of publication."""

    days: Ints
    as_of: Ints
    values: Floats
    """NaN where a value was withdrawn."""
    lengths: Ints

    @classmethod
    def joined(cls, parts: Iterable["Versions"]) -> "Versions":
        versions = cls._make(map(np.concatenate, zip(*parts, strict=True)))
        return versions.taken(np.lexsort((versions.as_of, versions.days)))

    def taken(self, kept: Flags | Ints) -> "Versions":
        return Versions(self.days[kept], self.as_of[kept], self.values[kept], self.lengths[kept])


@dataclass(frozen=True, eq=False)
class Series:
    """A series' known values, in order of day. A day that is absent is unknown, not zero."""

    name: str
    kind: Kind
    days: Ints
    values: Floats
    lengths: Ints | None = None
    """For new counts, the days that each covers."""
    versions: Versions | None = None
    """Where the table says when each value was published."""

    @property
    def is_usual(self) -> bool:
        return self.name in USUAL

    @property
    def periods(self) -> "Periods":
        """Its values with the days that each covers. A total becomes its increments."""
        if self.kind == "total":
            return Periods(self.days[:-1], self.days[1:], np.diff(self.values))
        starts = self.days if self.lengths is None else self.days - self.lengths
        return Periods(starts, self.days, self.values)

    @property
    def cadence(self) -> int:
        """The usual days in a period, or from one value to the next, towards the end."""
        gaps = np.diff(self.days) if self.lengths is None else self.lengths
        return periods.usual(gaps[-_RECENT:] if len(gaps) > 2 * _RECENT else gaps)

    @property
    def all_versions(self) -> Versions:
        """Its versions. A value with no date of publication is taken as known on its own day."""
        lengths = np.zeros_like(self.days) if self.lengths is None else self.lengths
        return self.versions or Versions(self.days, self.days, self.values, lengths)

    def __getitem__(self, kept: Flags | Ints) -> "Series":
        lengths = None if self.lengths is None else self.lengths[kept]
        return replace(self, days=self.days[kept], values=self.values[kept], lengths=lengths)

    def between(self, first: float = -np.inf, last: float = np.inf) -> "Series":
        return self[(first <= self.days) & (self.days <= last)]

    def known_on(self, as_of: int) -> "Series":
        """Give the series as it had been published by a day."""
        if self.versions is None:
            return self.between(last=as_of)
        known = self.versions.taken(self.versions.as_of <= as_of)
        is_latest = np.diff(known.days, append=np.inf) > 0
        latest = known.taken(is_latest & ~np.isnan(known.values))
        lengths = None if self.lengths is None else latest.lengths
        return Series(self.name, self.kind, latest.days, latest.values, lengths, known)

    def at(self, days: Ints) -> Floats:
        """Give the value on each day, or NaN where it is unknown."""
        if not len(self.days):
            return np.full(len(days), np.nan)
        places = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        return np.where(self.days[places] == days, self.values[places], np.nan)


@dataclass(frozen=True, eq=False)
class Periods:
    """Values that each belong to the days after `starts`, up to and including `ends`.

    A level belongs to a moment, so its period starts where it ends.
    """

    starts: Ints
    ends: Ints
    values: Floats

    @classmethod
    def joined(cls, *parts: "Periods") -> "Periods":
        fields = zip(*((part.starts, part.ends, part.values) for part in parts), strict=True)
        starts, ends, values = map(np.concatenate, fields)
        return cls(starts, ends, values)[np.argsort(ends)]

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, kept: Flags | Ints | slice) -> "Periods":
        return Periods(self.starts[kept], self.ends[kept], self.values[kept])

    @property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    def on(self, days: Ints) -> Floats:
        """Give the value of the period that each day lies in, or NaN if there is none."""
        if not len(self):
            return np.full(len(days), np.nan)
        at = np.minimum(np.searchsorted(self.ends, days), len(self) - 1)
        return np.where((self.starts[at] < days) & (days <= self.ends[at]), self.values[at], np.nan)

    def as_moments(self) -> "Periods":
        return Periods(self.ends, self.ends, self.values)

    def summed_over(self, longer: "Periods") -> Floats:
        """Sum the counts in each `longer` period; NaN where they do not fill it exactly."""
        first = np.searchsorted(self.starts, longer.starts)
        last = np.maximum(first, np.searchsorted(self.ends, longer.ends, "right"))
        days, sums = (np.append(0, np.cumsum(part)) for part in (self.lengths, self.values))
        return np.where(
            days[last] - days[first] == longer.lengths, sums[last] - sums[first], np.nan
        )


@dataclass(frozen=True, eq=False)
class Region:
    """One region's series."""

    name: str
    series: tuple[Series, ...]
    calendar: Calendar
    source: str
    population: float | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(series.name for series in self.series))

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last day with any value."""
        ends = [int(day) for series in self.series for day in series.days[[0, -1]]]
        return min(ends), max(ends)

    def find(self, name: str, kinds: Iterable[Kind] = KINDS) -> list[Series]:
        return [s for kind in kinds for s in self.series if (s.name, s.kind) == (name, kind)]

    def between(self, first: float = -np.inf, last: float = np.inf) -> "Region":
        cut = (series.between(first, last) for series in self.series)
        return replace(self, series=tuple(series for series in cut if len(series.days)))
