"""Regions: their names, their codes, and which lie within which."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epistage.arrays import Ints
from epistage.data.io.column import Column, joint_codes
from epistage.data.io.parsing.headers import place_rank
from epistage.errors import InputError, listing, suggest
from epistage.language import say

ALL = "all"
"""The name of the one region of a file that names none."""


@dataclass(frozen=True)
class Place:
    name: str
    within: tuple[str, ...] = ()
    """The names of the larger areas that it is part of."""
    aliases: frozenset[str] = frozenset()
    population: float | None = None
    is_sum: bool = False


def of_rows(
    names: Sequence[Column], codes: Sequence[Column], rows: int, default: str, rest: str
) -> tuple[Ints, list[Place]]:
    """Give each row's region, as an index into a list of places.

    Where all rows are parts, one that names no city is not its whole province, but the `rest`.
    """
    if not names and codes:
        names, codes = codes[:1], codes[1:]
    if not names:
        return np.zeros(rows, np.int64), [Place(default)]
    levels, alike = _levels(names)
    levels[1:] = map(_without_na, levels[1:])
    regions = joint_codes(*(level.codes for level in levels))
    firsts = np.unique(regions, return_index=True)[1]

    def at_firsts(column: Column) -> list[str]:
        texts = column.texts
        return [texts[code] for code in column.codes[firsts]]

    paths = [[name for name in path if name] for path in zip(*map(at_firsts, levels), strict=True)]
    if rest:
        parents = {tuple(path[:-1]) for path in paths}
        paths = [[*path, rest] if path and tuple(path) in parents else path for path in paths]
    shared = _shared_levels(paths)
    aliases = [at_firsts(column) for column in (*alike, *codes)]
    places = []
    for path, *others in zip(paths, *aliases, strict=True):
        full = [_name(path[start:]) for start in range(len(path))]
        # County codes are often saved as numbers, like 1001.0 for 01001.
        others += [code.removesuffix(".0").zfill(5) for code in others if code.endswith(".0")]
        within = tuple(_name(path[min(shared, end - 1) : end]) for end in range(1, len(path)))
        name = full[min(shared, len(path) - 1)] if path else ALL
        places.append(Place(name, within, frozenset(filter(None, [*full, *others]))))
    # An empty cell at another level can give two groups of rows one name.
    distinct = {place.name: place for place in places}
    index = {name: number for number, name in enumerate(distinct)}
    return np.array([index[place.name] for place in places])[regions], list(distinct.values())


def match(places: Mapping[str, Place], wanted: str, source: str) -> tuple[str, list[str]]:
    """Find the name that is meant, and the regions that make it up: itself, or its parts."""
    lower = wanted.casefold()
    if wanted in places:
        return wanted, [wanted]
    by_name = [name for name in places if name.casefold() == lower]
    areas = dict.fromkeys(area for place in places.values() for area in place.within)
    larger = [
        area for area in areas if lower in (area.casefold(), area.partition(", ")[0].casefold())
    ]
    known = [name for name, p in places.items() if lower in map(str.casefold, p.aliases)]
    # A part carries its country's code too, so the code means the region that is within no other.
    known = [name for name in known if not set(places[name].within) & set(known)]
    common = [area for area in areas if len(known) > 1 and set(parts(places, area)) == set(known)]
    for candidates in (by_name, larger, common[-1:], known):
        if len(candidates) == 1:
            return candidates[0], [candidates[0]] if candidates[0] in places else parts(
                places, candidates[0]
            )
        if candidates:
            problem = say('"{wanted}" could be {count} regions', wanted, len(candidates))
            hint = say("Give one in full: {regions}.", listing(candidates, separator="; "))
            raise InputError(problem, source, hint)
    problem = say('there is no region "{wanted}"', wanted)
    raise InputError(problem, source, suggest(wanted, [*places, *areas]))


def folded(name: str) -> str:
    """Normalise a name for comparing two files, one of which may have saved the code 01 as 1."""
    return name.removesuffix(".0").lstrip("0") if name[:1].isdecimal() else name.casefold()


def parts(places: Mapping[str, Place], area: str) -> list[str]:
    """List an area's parts, without those within another part, which would count twice."""
    inside = [name for name, place in places.items() if area in place.within]
    wholes = set(inside)
    return [name for name in inside if wholes.isdisjoint(places[name].within)]


def _without_na(column: Column) -> Column:
    """Blank the NA that R writes for an empty cell. Among codes it may be Namibia or Naples."""
    texts = column.texts
    if "NA" not in texts or "" in texts or all(len(code) <= 3 and code.isupper() for code in texts):
        return column
    return replace(column, cells=["" if name == "NA" else name for name in texts])


def _levels(names: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Order the columns from the largest areas down, and set apart those of mere aliases."""

    def size(column: Column) -> tuple[bool, int, int]:
        is_name = not all(name.isdecimal() for name in column.texts)
        return "" in column.cells, len(column.cells), 2 * (place_rank(column.header) or 0) + is_name

    ordered = sorted(names, key=size)
    # "Region" and "location" can be of any size, but a city is never larger than its province.
    if all(place_rank(column.header) not in (None, 1) for column in names):
        ordered.sort(key=lambda column: place_rank(column.header) or 0)
    alike = [
        column
        for column, finer in itertools.pairwise(ordered)
        if place_rank(column.header) == place_rank(finer.header)
        and np.array_equal(column.codes, finer.codes)
        and "" not in finer.cells
    ]
    return [column for column in ordered if column not in alike], alike


def _shared_levels(paths: list[list[str]]) -> int:
    """Count the top levels that all regions share, which are left out of their names."""
    shared = 0
    while len({tuple(path[: shared + 1]) for path in paths}) == 1 and shared < len(paths[0]):
        shared += 1
    return shared


def _name(path: Sequence[str]) -> str:
    return ", ".join(reversed(path))
