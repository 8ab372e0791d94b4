"""From a table of text to tidy series."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epistage import limits
from epistage.arrays import Floats, Ints
from epistage.data import headers
from epistage.data.calendar import Calendar
from epistage.data.headers import DATE, IGNORE, REGION, Meaning
from epistage.data.series import ALL, KINDS, TIDY_COLUMNS, Data, Kind, Series
from epistage.data.table import Source, Table, from_text, load
from epistage.errors import InputError, listing, suggest

_UNKNOWN = ("", "na", "n/a", "nan", "null", "none", "-", "--", ".")
_USUAL_SERIES = ("cases", "deaths", "recovered", "active")
_LARGEST = 1e15
_MOST_FALLS_IN_A_TOTAL = 0.05


def read(source: Source, *, columns: Mapping[str, str] | None = None) -> Data:
    """Read case data from a CSV file, a DataFrame, or "-" for standard input.

    `columns` says what a column is, where its header does not: "date", "region", "ignore", or a
    series with its kind, as in `{"in_bed": "active:current", "onsets": "cases:new"}`.
    """
    table, stated = load(source), dict(columns or {})
    names = list(table.cells.columns)
    for header in stated:
        if header not in names:
            raise InputError(f'there is no column "{header}"', table.name, suggest(header, names))
    unstated = [header for header in names if header not in stated]
    date = next((h for h in stated if stated[h] == DATE), None) or headers.date_column(unstated)
    if date is None:
        hint = f"Call it date, or say which it is with --column NAME=date: {listing(names)}."
        raise InputError("no column holds dates", table.name, hint)
    calendar, days = _days(table, date)

    doubts: list[str] = []
    if set(TIDY_COLUMNS) == set(names):
        found = _tidy(table, days)
    else:
        regions = _regions(table, days, stated, calendar)
        others = [h for h in names if h not in (date, regions.name)]
        found = _wide(table, days, regions, _meanings(table, others, stated), doubts)
    by_region: dict[str, tuple[Series, ...]] = {}
    for region, series in found:
        if len(series.days):
            by_region[region] = (*by_region.get(region, ()), series)
    if not by_region:
        raise InputError("no column holds numbers", table.name, "Add a column of counts.")
    return Data(by_region, calendar, table.name, table.sha256, tuple(doubts))


def _days(table: Table, header: str) -> tuple[Calendar, Ints]:
    cells = table.cells[header]
    calendar = Calendar.of(cells.iloc[0])
    known = {
        text: calendar.day(text, table.place(row, header))
        for row, text in cells.drop_duplicates().items()
    }
    days = cells.map(known).to_numpy(np.int64)
    hint = f"Check the dates {calendar.label(days.min())} and {calendar.label(days.max())}."
    limits.check(np.ptp(days), limits.DAYS, "days from first to last", table.name, hint)
    return calendar, days


def _regions(
    table: Table, days: Ints, stated: Mapping[str, str], calendar: Calendar
) -> "pd.Series[str]":
    """Each row's region, from the first column that tells rows of one date apart."""
    unstated = [header for header in table.cells.columns if header not in stated]
    names = [h for h in stated if stated[h] == REGION] or headers.region_columns(unstated)
    nameless = pd.Series(ALL, index=table.cells.index)
    candidates = [table.cells[name].replace("", ALL) for name in names] or [nameless]
    for regions in candidates:
        if not _repeats(days, regions).any():
            return regions
    position = int(_repeats(days, candidates[0]).argmax())
    where = f"{table.name}, {table.unit} {table.cells.index[position]}"
    hint = "Keep one row for each date, or name the column of regions with --column NAME=region."
    raise InputError(f"a second row for {calendar.label(days[position])}", where, hint)


def _repeats(days: Ints, *keys: "pd.Series[str]") -> Ints:
    return np.asarray(pd.MultiIndex.from_arrays([days, *keys]).duplicated())


def _meanings(table: Table, names: list[str], stated: Mapping[str, str]) -> dict[str, Meaning]:
    found = {}
    for header in names:
        if header not in stated:
            found[header] = headers.meaning(header)
        elif stated[header] not in (DATE, REGION, IGNORE):
            said = headers.stated(stated[header], f'{table.name}, column "{header}"')
            found[header] = replace(said, kind=said.kind or headers.meaning(header).kind)
    # What the user says a column is goes before what another column's header says.
    claimed = {found[header].series for header in found if header in stated}
    for header, meaning in found.items():
        if header not in stated and meaning.series in claimed:
            found[header] = replace(meaning, series=f"{header} (unused)")
    return {
        header: meaning for header, meaning in found.items() if _is_series(table, header, meaning)
    }


def _is_series(table: Table, header: str, meaning: Meaning) -> bool:
    """A column of mostly text is a note, unless it was named as counts."""
    cells = table.cells[header]
    known = cells[~cells.str.casefold().isin(_UNKNOWN)]
    is_named = meaning.series != header or header in _USUAL_SERIES
    return is_named or bool(pd.to_numeric(known, errors="coerce").notna().mean() > 0.5)


def _numbers(table: Table, header: str) -> Floats:
    cells = table.cells[header]
    unknown = cells.str.casefold().isin(_UNKNOWN)
    wrong = ~unknown & ~(pd.to_numeric(cells, errors="coerce").abs() < _LARGEST)
    if wrong.any():
        row = cells.index[int(wrong.argmax())]
        hint = "Write digits alone, leave an unknown value empty, or use --column NAME=ignore."
        raise InputError(f'"{cells[row][:40]}" is not a count', table.place(row, header), hint)
    return np.array(cells.mask(unknown, "nan").tolist(), dtype=float)


def _wide(
    table: Table,
    days: Ints,
    regions: "pd.Series[str]",
    meanings: Mapping[str, Meaning],
    doubts: list[str],
) -> Iterator[tuple[str, Series]]:
    rows = regions.groupby(regions.to_numpy(), sort=False).indices
    taken: dict[tuple[str, Kind], str] = {}
    for header, meaning in meanings.items():
        values = _numbers(table, header)
        found = {
            str(region): _series(meaning.series, meaning.kind or "new", days[at], values[at])
            for region, at in rows.items()
        }
        kind = meaning.kind or _kind_of(list(found.values()))
        if kind == "total" and not meaning.kind and meaning.series in _USUAL_SERIES:
            doubts.append(
                f'The column "{header}" hardly ever falls, so it was read as running totals. '
                f'If it holds new counts, say so with --column "{header}={meaning.series}:new".'
            )
        if (other := taken.setdefault((meaning.series, kind), header)) != header:
            problem = f'the columns "{other}" and "{header}" both hold {kind} {meaning.series}'
            raise InputError(problem, table.name, f'Drop one with --column "{header}=ignore".')
        yield from ((region, replace(series, kind=kind)) for region, series in found.items())


def _kind_of(found: list[Series]) -> Kind:
    steps = np.concatenate([np.diff(series.values) for series in found])
    falls, rises = steps[steps < 0], steps[steps > 0]
    # A total is revised downward now and then, but by little beside its growth.
    seldom = len(falls) <= max(1, _MOST_FALLS_IN_A_TOTAL * len(steps))
    return "total" if seldom and -falls.sum() < 0.1 * rises.sum() else "new"


def _tidy(table: Table, days: Ints) -> Iterator[tuple[str, Series]]:
    """The layout that `Data.to_frame` writes."""
    keys = [table.cells[header] for header in ("region", "series", "kind")]
    if (repeats := _repeats(days, *keys)).any():
        where = f"{table.name}, {table.unit} {table.cells.index[int(repeats.argmax())]}"
        raise InputError("a second value for the same date and series", where, "Keep one.")
    values = _numbers(table, "value")
    for at in table.cells.groupby(keys, sort=False).indices.values():
        region, name, kind = (key.iloc[at[0]] for key in keys)
        if kind not in KINDS:
            where = table.place(table.cells.index[at[0]], "kind")
            raise InputError(f'unknown kind "{kind}"', where, suggest(kind, KINDS))
        yield from_text(region) or ALL, _series(from_text(name), kind, days[at], values[at])


def _series(name: str, kind: Kind, days: Ints, values: Floats) -> Series:
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(days[known])]
    return Series(name, kind, days[order], values[order])
