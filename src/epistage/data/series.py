"""Tidy data: series of values by day, for each region."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from epistage.arrays import Flags, Floats, Ints
from epistage.data.calendar import Calendar
from epistage.errors import InputError, listing, suggest

Kind = Literal["new", "total", "current"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ALL = "all"
"""The name of the one region of a file that names none."""
TIDY_COLUMNS = ("date", "region", "series", "kind", "value")


@dataclass(frozen=True, eq=False)
class Series:
    """Known values only, in order of day. A day that is absent is unknown, not zero."""

    name: str
    kind: Kind
    days: Ints
    values: Floats

    @cached_property
    def cadence(self) -> int:
        """The usual number of days from one value to the next."""
        gaps, counts = np.unique(np.diff(self.days), return_counts=True)
        return int(gaps[counts.argmax()]) if len(gaps) else 1

    def between(self, first: float = -np.inf, last: float = np.inf) -> "Series":
        kept = (first <= self.days) & (self.days <= last)
        return replace(self, days=self.days[kept], values=self.values[kept])

    def at(self, days: Ints) -> Floats:
        """NaN where the value is unknown."""
        found = np.full(len(days), np.nan)
        found[np.isin(days, self.days)] = self.values[np.isin(self.days, days)]
        return found


@dataclass(frozen=True, eq=False)
class Periods:
    """Values that each belong to the days after `starts`, up to and including `ends`.

    A level belongs to a moment, so its period starts where it ends.
    """

    starts: Ints
    ends: Ints
    values: Floats

    @classmethod
    def of(cls, series: Series, cadence: int) -> "Periods":
        """A total becomes its increments. A new count reaches back no further than `cadence`."""
        days, values = series.days, series.values
        if series.kind == "total":
            return cls(days[:-1], days[1:], np.diff(values))
        if series.kind == "current":
            return cls(days, days, values)
        gaps = np.diff(days, prepend=days[:1] - cadence)
        return cls(days - np.minimum(gaps, cadence), days, values)

    @classmethod
    def joined(cls, *parts: "Periods") -> "Periods":
        starts, ends, values = map(
            np.concatenate, zip(*((p.starts, p.ends, p.values) for p in parts), strict=True)
        )
        return cls(starts, ends, values)[np.argsort(ends)]

    def as_moments(self) -> "Periods":
        return Periods(self.ends, self.ends, self.values)

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, kept: Flags | Ints | slice) -> "Periods":
        return Periods(self.starts[kept], self.ends[kept], self.values[kept])


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """Case data as they were written, before any repair."""

    _regions: Mapping[str, tuple[Series, ...]]
    _calendar: Calendar
    source: str
    """What messages call these data."""
    sha256: str
    warnings: tuple[str, ...] = ()

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self._regions)

    def __repr__(self) -> str:
        names = dict.fromkeys(f"{s.name} ({s.kind})" for ss in self._regions.values() for s in ss)
        return f"<Data from {self.source}: {listing(names)}; regions: {listing(self.regions)}>"

    def select(self, region: str) -> "Data":
        """These data for one region alone."""
        alike = [name for name in self.regions if name.casefold() == region.casefold()]
        if region not in self.regions and len(alike) != 1:
            problem = f'there is no region "{region}"'
            raise InputError(problem, self.source, suggest(region, self.regions))
        name = region if region in self.regions else alike[0]
        return replace(self, _regions={name: self._regions[name]})

    def to_frame(self) -> pd.DataFrame:
        """A row for each known value: date, region, series, kind, value."""
        pairs = [(region, series) for region, found in self._regions.items() for series in found]
        sizes = [len(series.days) for _, series in pairs]
        columns = (
            self._calendar.column(np.concatenate([series.days for _, series in pairs])),
            np.repeat([region for region, _ in pairs], sizes),
            np.repeat([series.name for _, series in pairs], sizes),
            np.repeat([series.kind for _, series in pairs], sizes),
            np.concatenate([series.values for _, series in pairs]),
        )
        return pd.DataFrame(dict(zip(TIDY_COLUMNS, columns, strict=True)))


@dataclass(frozen=True, eq=False)
class Region:
    """One region's series, on their way to a fit."""

    name: str
    series: tuple[Series, ...]
    calendar: Calendar
    source: str

    @classmethod
    def of(cls, data: Data, name: str | None) -> "Region":
        if name is not None:
            data = data.select(name)
        if len(data.regions) > 1:
            hint = f"Choose one with --region: {listing(data.regions)}."
            raise InputError(f"there are {len(data.regions)} regions", data.source, hint)
        ((name, series),) = data._regions.items()
        return cls(name, series, data._calendar, data.source)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(series.name for series in self.series))

    def find(self, name: str, kinds: Iterable[Kind] = KINDS) -> list[Series]:
        return [s for kind in kinds for s in self.series if (s.name, s.kind) == (name, kind)]
