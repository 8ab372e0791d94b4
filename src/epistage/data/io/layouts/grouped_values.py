"""A table's values, sorted into runs: one for each region under each header."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epistage import limits
from epistage.arrays import Flags, Floats, Ints
from epistage.data.io.files.grid import check_size
from epistage.data.io.layouts import repeated_rows
from epistage.data.io.layouts.column_roles import AS_OF, LENGTH, OTHER, REPORTED, Layout
from epistage.data.io.parsing import dates, headers, numbers
from epistage.data.io.parsing.date_cells import is_date
from epistage.data.io.parsing.dates import Dates
from epistage.data.io.parsing.header_words import key
from epistage.data.io.parsing.headers import Meaning
from epistage.data.schema import ReadOptions
from epistage.data.series import Versions
from epistage.diagnostics import Diagnostic, info
from epistage.errors import InputError
from epistage.language import say
from epistage.language.setting_names import advise, setting


@dataclass(frozen=True, eq=False)
class Run:
    region: int
    days: Ints
    lengths: Ints
    """Of each period, where the table says; else 0."""
    values: Floats
    """NaN where a cell was empty."""
    versions: Versions | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """What each row of a table is about."""

    layout: Layout
    when: Dates
    regions: Ints
    labels: Ints
    """In a long table, the series; else 0."""


def of_values(
    rows: Rows, meanings: Mapping[str, Meaning], options: ReadOptions, notes: list[Diagnostic]
) -> dict[str, list[Run]]:
    """Sort values into runs. `meanings` has each label under each column, in that order."""
    layout, names, count = rows.layout, list(meanings), int(rows.labels.max()) + 1
    under = {c: names[i * count : (i + 1) * count] for i, c in enumerate(layout.meanings)}
    people = [c for c in under if any(meanings[name].is_people for name in under[c])]
    parsed = numbers.parse(list(under), people, options.decimal, notes)
    is_unreported = _unreported(layout, notes)

    series = rows.regions * count + rows.labels
    published = [dates.parse(column, options, series).days for column in layout.having(AS_OF)]
    as_of = published[0] if published else np.zeros_like(series)
    groups = repeated_rows.group(layout, series, rows.when.days, as_of, options.duplicates, notes)
    has_versions = groups.rule == "last" and as_of.min() < as_of.max()
    row_days, row_lengths = rows.when.days, _lengths(rows)
    series, days, lengths = (a[groups.firsts] for a in (series, row_days, row_lengths))
    edges = np.append(np.flatnonzero(np.diff(series, prepend=-1)), len(series))
    bounds = np.append(groups.starts, len(groups.order))

    runs: dict[str, list[Run]] = {name: [] for name in names}
    for column, values in zip(under, parsed, strict=True):
        are_new = np.array([meanings[name].kind in ("new", None) for name in under[column]])
        known = np.where(is_unreported, np.nan, values)
        adds_up = any(meanings[n].is_people or not meanings[n].kind for n in under[column])
        combined = groups.combine(known, are_new[series % count], adds_up)
        for part in itertools.starmap(slice, itertools.pairwise(edges)):
            region, label = divmod(int(series[part.start]), count)
            versions = None
            if has_versions:
                positions = groups.order[bounds[part.start] : bounds[part.stop]]
                versions = Versions(row_days, as_of, known, row_lengths).taken(positions)
            runs[under[column][label]].append(
                Run(region, days[part], lengths[part], combined[part], versions)
            )
    return runs


def are_in_step(first: list[Run], second: list[Run]) -> bool:
    """Say whether two columns' values can be added place by place."""
    return len(first) == len(second) and all(
        a.region == b.region and np.array_equal(a.days, b.days) and a.versions is None
        for a, b in zip(first, second, strict=True)
    )


def of_cases(rows: Rows, options: ReadOptions, notes: list[Diagnostic]) -> dict[str, list[Run]]:
    """Count a line list's cases. It holds every case, so a day with no row had none."""
    layout, when = rows.layout, rows.when
    events = {layout.dates.header: (when.days, rows.regions)}
    others = [column for column in layout.having(OTHER) if any(map(is_date, column.cells[:5]))]
    for column in others:
        is_new = headers.event_of(column.header) not in map(headers.event_of, events)
        if is_new and headers.event_of(column.header) != "cases":
            known = ~column.map(numbers.is_unknown)
            regions = rows.regions[known]
            events[column.header] = dates.parse(column[known], options, regions).days, regions
    counted = say('Each row was counted as one case, on its "{header}".', layout.dates.header)
    advice = advise("For another date, use {setting}.", setting("columns", {"HEADER": "date"}))
    notes.append(info("line_list", counted, advice if others else "", header=layout.dates.header))
    step = 7 if (when.lengths == 7).all() else 1
    if when.lengths.max() > step:
        problem = say("cases can be counted only by day or by week")
        hint = say("Give every case a day, or every one a week.")
        raise InputError(problem, layout.dates.place(0), hint)
    runs = {}
    for header, (days, regions) in events.items():
        first, last = min(days.min(), when.days.min()), max(days.max(), when.days.max())
        span = np.arange(first, last + 1, step)
        check_size(len(span), int(rows.regions.max()) + 1, layout.dates.grid.name)
        counts = np.zeros((rows.regions.max() + 1, len(span)))
        np.add.at(counts, (regions, (days - first) // step), 1)
        runs[header] = [Run(n, span, np.full(len(span), step), row) for n, row in enumerate(counts)]
    return runs


def _lengths(rows: Rows) -> Ints:
    if columns := rows.layout.having(LENGTH):
        (lengths,) = numbers.parse(columns[:1], [], "point", [])
        return np.clip(np.nan_to_num(lengths), 0, limits.DAYS).astype(np.int64)
    return np.maximum(rows.when.lengths, repeated_rows.is_log(rows.layout))


def _unreported(layout: Layout, notes: list[Diagnostic]) -> Flags:
    if not (columns := layout.having(REPORTED)):
        return np.zeros(len(layout.dates), bool)
    is_false: Flags = columns[0].map(lambda cell: key(str(cell)) == "false")
    header, count = columns[0].header, is_false.sum()
    text = say('Rows whose "{header}" is false ({count}) were read as unknown.', header, count)
    notes.append(info("unreported_rows", text, header=header, rows=count))
    return is_false
