"""Tidy data: series for each region."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epistage.arrays import Ints
from epistage.data import periods, places
from epistage.data.calendar import Calendar
from epistage.data.io import csv_writer
from epistage.data.io.layouts.assembly import Part
from epistage.data.places import Place
from epistage.data.quality import checks
from epistage.data.schema import ReadOptions
from epistage.data.series import USUAL, Kind, Region, Series, Versions
from epistage.diagnostics import Diagnostic, in_region, info
from epistage.errors import InputError, listing
from epistage.language import say


class ClashError(InputError):
    """Two tables hold the same series for the same dates."""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Every region's series as they were read, before any repair. `epistage.Data` wraps it."""

    series: Mapping[str, tuple[Series, ...]]
    places: Mapping[str, Place]
    calendar: Calendar
    notes: tuple[Diagnostic, ...]
    """How the reader understood the file. One that is about a series has it in its values."""
    source: str
    """What messages call these data."""
    sha256: str
    publisher: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """What each header was taken for, as a user would state it."""
    options: ReadOptions = field(default_factory=ReadOptions)
    """What the user stated about the file, with which a newer file can be read alike."""

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self.series)

    @property
    def populations(self) -> dict[str, float]:
        """The population of each region for which the data give one."""
        return {name: place.population for name, place in self.places.items() if place.population}

    @functools.cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """How the file was understood, and what looks wrong in it: the largest things first."""
        has_several = len(self.regions) > 1
        checked = (finding for name in self.regions for finding in checks.check(self.region(name)))
        notes = self.notes
        if has_several and (sums := [name for name in self.regions if self.places[name].is_sum]):
            text = say("These are sums of regions that are listed too: {sums}.", listing(sums))
            notes = (info("sums_listed", text, regions=sums), *notes)
        return (*notes, *checks.shortlist(checked, has_several))

    def select(self, region: str) -> "Dataset":
        """Keep one region, by name or code. A larger area with no rows is the sum of its parts."""
        if self.regions == (places.ALL,) and region in self.region().names:
            hint = say(
                'Say what it holds, as with --column "{region}=cases:new", and leave out --region.',
                region,
            )
            raise InputError(say('"{region}" is a column, not a region', region), self.source, hint)
        name, parts = places.match(self.places, region, self.source)
        notes = self.notes
        if parts == [name]:
            series, place = self.series[name], self.places[name]
            inside = [other for other, p in self.places.items() if name in p.within]
            if inside and not place.is_sum:
                others = listing(inside, 2, "; ")
                text = say(
                    '"{name}" has rows of its own, to which {others} were not added.', name, others
                )
                notes += (in_region(info("parts_not_added", text, parts=inside), name),)
        else:
            place, series = _sum(name, parts, self.places, self.series)
            text = say('"{name}" is the sum of the {count} regions within it.', name, len(parts))
            notes += (in_region(info("sum_of_parts", text, parts=len(parts)), name),)
        return replace(self, series={name: series}, places={name: place}, notes=notes)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each known value, with its date, region, series and kind."""
        pairs = [
            (region, series) for region, all_series in self.series.items() for series in all_series
        ]
        pair_of_row = np.repeat(np.arange(len(pairs)), [len(series.days) for _, series in pairs])
        labels = zip(*((region, series.name, series.kind) for region, series in pairs), strict=True)
        columns = (
            self.calendar.column(np.concatenate([series.days for _, series in pairs])),
            *(pd.Index(names).take(pair_of_row) for names in labels),
            np.concatenate([series.values for _, series in pairs]),
        )
        return pd.DataFrame(dict(zip(csv_writer.TIDY_COLUMNS, columns, strict=True)))

    def only(self, region: str) -> "Dataset":
        """Keep one of `regions`, like `select` but as fast however many there are."""
        return replace(
            self, series={region: self.series[region]}, places={region: self.places[region]}
        )

    def region(self, name: str | None = None) -> Region:
        """Give one region's series. The name may be left out if there is only one."""
        if name is None and len(self.series) > 1:
            names = listing(self.regions, separator="; ")
            problem = say("there are {count:,} regions", len(self.regions))
            hint = say("Choose one with --region: {regions}.", names)
            raise InputError(problem, self.source, hint)
        name = self.regions[0] if name is None else name
        if name not in self.series:
            return self.select(name).region()
        population = self.places[name].population
        return Region(name, self.series[name], self.calendar, self.source, population)

    def csv(self, with_lengths: bool = False, with_versions: bool = False) -> Iterator[str]:
        """Write `to_frame` as CSV. With the periods' lengths, it reads back as these very data."""
        with_versions &= len(self.published) > 0
        return csv_writer.tidy_csv(self.series, self.calendar, with_lengths, with_versions)

    @property
    def all_series(self) -> list[Series]:
        return list(itertools.chain(*self.series.values()))

    @functools.cached_property
    def published(self) -> Ints:
        """The days on which values were published, if the table says."""
        versions = (series.versions for series in self.all_series if series.versions)
        return np.unique(np.concatenate([np.empty(0, np.int64), *(v.as_of for v in versions)]))

    @functools.cached_property
    def last_day(self) -> int:
        return max(int(series.days[-1]) for series in self.all_series)

    def changed(self, change: Callable[[Series], Series]) -> "Dataset":
        """Change each series, and drop those that this leaves empty."""
        kept = {
            name: changed
            for name, series in self.series.items()
            if (changed := tuple(s for s in map(change, series) if len(s.days)))
        }
        return replace(self, series=kept, places={name: self.places[name] for name in kept})

    def shared_regions(self, other: "Dataset") -> list[tuple[str, str]]:
        """Pair the regions here with the same in `other`, by their names or codes."""
        if len(self.regions) == len(other.regions) == 1:
            return [(self.regions[0], other.regions[0])]
        known = defaultdict(list)
        for name, place in other.places.items():
            for alias in {name, *(place.aliases if not place.within else ())}:
                known[alias].append(name)
        pairs = []
        for name, place in self.places.items():
            has_own_codes = not place.within or len(self.regions) == 1
            aliases = (name, *sorted(place.aliases if has_own_codes else ()))
            pairs += [(name, known[alias][0]) for alias in aliases if len(known[alias]) == 1][:1]
        return pairs


def merged(parts: Sequence[Part], source: str, sha256: str, notes: Sequence[Diagnostic]) -> Dataset:
    """Merge tables that continue one another's series, or add series or regions."""
    by_region: dict[str, dict[tuple[str, Kind], Series]] = defaultdict(dict)
    known: dict[str, Place] = {}
    for place, series in (pair for part in parts for pair in part.series):
        if place.population or place.name not in known:
            known[place.name] = place
        earlier = by_region[place.name].setdefault((series.name, series.kind), series)
        if earlier is not series:
            by_region[place.name][series.name, series.kind] = _continued(earlier, series, source)
    if not by_region:
        raise InputError(say("no column holds numbers"), source, say("Add a column of counts."))
    if len({part.calendar for part in parts}) > 1:
        problem = say("some tables have dates and some day numbers")
        raise InputError(problem, source, say("Choose a --sheet."))
    notes = [*notes, *(note for part in parts for note in part.notes)]
    series_of = {name: tuple(sorted(by_region[name].values(), key=_order)) for name in by_region}
    if parts[0].publisher.rest:
        areas = {area for place in known.values() for area in place.within}
        for area in sorted(areas - known.keys()):
            known[area], series_of[area] = _sum(area, places.parts(known, area), known, series_of)

    series_of = {name: series_of[name] for name in sorted(series_of)}
    calendar, publisher = parts[0].calendar, parts[0].publisher.name or None
    columns = {header: taken for part in parts for header, taken in part.columns.items()}
    distinct = tuple({note.message: note for note in notes}.values())
    return Dataset(series_of, known, calendar, distinct, source, sha256, publisher, columns)


def _sum(
    name: str,
    parts: list[str],
    known: Mapping[str, Place],
    series: Mapping[str, tuple[Series, ...]],
) -> tuple[Place, tuple[Series, ...]]:
    population = sum(known[part].population or 0 for part in parts) or None
    return Place(name, population=population, is_sum=True), _summed([series[p] for p in parts])


def _order(series: Series) -> tuple[int, str, str]:
    """Rank a series, so that their order is the same however the file was arranged."""
    return USUAL.index(series.name) if series.is_usual else len(USUAL), series.name, series.kind


def _continued(first: Series, second: Series, source: str) -> Series:
    is_new = np.isnan(first.at(second.days))
    if (first.at(second.days) != second.values)[~is_new].any():
        problem = say(
            "two tables give different {kind} {series} for the same dates", first.kind, first.name
        )
        hint = say("Give each a title or a sheet that names its region.")
        raise ClashError(problem, source, hint)
    versions = None
    if first.versions or second.versions:
        versions = Versions.joined([first.all_versions, second.all_versions])
    second = second[is_new]
    days, values = np.append(first.days, second.days), np.append(first.values, second.values)
    lengths = None if first.lengths is None else np.append(first.lengths, second.periods.lengths)
    return Series(first.name, first.kind, days, values, lengths, versions)[np.argsort(days)]


def _summed(parts: list[tuple[Series, ...]]) -> tuple[Series, ...]:
    """Add up the parts' counts of people. A part is 0 before its first row, or with no new row."""
    alike: dict[tuple[str, Kind], list[Series]] = defaultdict(list)
    for series in itertools.chain(*parts):
        if series.is_usual or series.kind != "current":
            alike[series.name, series.kind].append(series)
    sums = []
    for (name, kind), members in alike.items():
        days = np.unique(np.concatenate([series.days for series in members]))
        total = np.zeros(len(days))
        for series in members:
            values = series.at(days)
            is_zero = np.isnan(values) & ((days < series.days[0]) | (kind == "new"))
            total += np.where(is_zero, 0, values)
        lengths = periods.lengths(days, days) if kind == "new" else None
        sums.append(Series(name, kind, days, total, lengths)[~np.isnan(total)])
    return tuple(series for series in sums if len(series.days))
