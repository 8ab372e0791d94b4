"""From one table to its regions' series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from epistage.arrays import Ints
from epistage.data import periods, places
from epistage.data.calendar import Calendar
from epistage.data.io.column import joint_codes
from epistage.data.io.layouts import (
    grouped_values,
    parse_checks,
    repeated_rows,
    row_filter,
    series_names,
)
from epistage.data.io.layouts.column_roles import KIND, LENGTH, PART, Layout, is_value, lay_out
from epistage.data.io.layouts.grouped_values import Rows, Run
from epistage.data.io.layouts.tables import Table
from epistage.data.io.parsing import dates, headers, numbers
from epistage.data.io.parsing.header_words import DAILY, KINDS, words
from epistage.data.io.parsing.headers import CODE, DATE, LABEL, POPULATION, REGION, VALUE, Meaning
from epistage.data.io.publishers import Publisher, recognise
from epistage.data.places import Place
from epistage.data.schema import ReadOptions
from epistage.data.series import Kind, Series
from epistage.diagnostics import Diagnostic, info
from epistage.errors import InputError
from epistage.language import say


@dataclass(frozen=True, eq=False)
class Part:
    """What one table holds."""

    series: list[tuple[Place, Series]]
    calendar: Calendar
    publisher: Publisher
    notes: list[Diagnostic]
    columns: Mapping[str, str] = field(default_factory=dict)
    """What each was taken for, as a user would state it."""


def assemble(table: Table, options: ReadOptions, region: str, subject: str) -> Part:
    """Read a table's series. `region` and `subject` are what its sheet or file is named for."""
    publisher = recognise(table.headers)
    options = options.model_copy(update={"date_order": options.date_order or publisher.date_order})
    layout = lay_out(table, options.columns, publisher)
    is_line_list = layout.is_line_list
    notes: list[Diagnostic] = []
    keep = row_filter.dated_cases if is_line_list else row_filter.data_rows
    layout = keep(layout, notes)
    if not len(layout.dates):
        problem = say("has no data")
        raise InputError(problem, table.grid.name, say("Give headers, then a row for each date."))
    rest = "unassigned" if is_line_list or repeated_rows.is_log(layout) else publisher.rest
    regions, known = places.of_rows(
        layout.having(REGION), layout.having(CODE), len(layout.dates), region, rest
    )
    known = _with_populations(known, regions, layout, options)
    labels, labelled = _labels(layout, options.columns)
    when = dates.parse(layout.dates, options, joint_codes(regions, labels))
    rows = Rows(layout, when, regions, labels)
    parts: dict[str, str] = {}
    if is_line_list:
        sorted_runs = grouped_values.of_cases(rows, options, notes)
        meanings = {h: Meaning(headers.event_of(h), "new", headers.CERTAIN) for h in sorted_runs}
    else:
        meanings = {
            header: replace(meaning, kind=meaning.kind or publisher.kind)
            for header, meaning in _meanings(layout, labelled, table.title, subject).items()
        }
        sorted_runs = grouped_values.of_values(rows, meanings, options, notes)
        parts = _added_up(meanings, sorted_runs, notes)

    values = {header: [run.values for run in runs] for header, runs in sorted_runs.items()}
    meanings = {header: meaning for header, meaning in meanings.items() if header not in parts}
    settled = series_names.settle(meanings, values, notes)
    series = [
        (known[run.region], _series(run, *settled[header], header, layout.dates.header))
        for header in meanings
        for run in sorted_runs[header]
        if not np.isnan(run.values).all()
    ]
    if not is_line_list:
        notes += [*parse_checks.unread(layout, values), *parse_checks.stray_dates(rows)]
    if not layout.having(LENGTH) and not when.lengths.all():
        notes += parse_checks.odd_periods([s for _, s in series])
    taken = {column.header: role for column, role in layout.roles.items() if role in headers.ROLES}
    taken |= {column.header: VALUE for column in layout.meanings}
    taken |= {header: ":".join(pair) for header, pair in settled.items()}
    taken |= {part: taken[whole] for part, whole in parts.items()}
    return Part(series, when.calendar, publisher, notes, taken | {layout.dates.header: DATE})


def _added_up(
    meanings: Mapping[str, Meaning], runs: dict[str, list[Run]], notes: list[Diagnostic]
) -> dict[str, str]:
    """Add together the columns that the user gave one meaning. For each, the one that holds it."""
    parts: dict[str, str] = {}
    wholes: dict[Meaning, str] = {}
    for header, meaning in meanings.items():
        whole = wholes.setdefault(meaning, header)
        if whole == header or meaning.confidence < headers.STATED or not meaning.kind:
            continue
        if not grouped_values.are_in_step(runs[whole], runs[header]):
            continue
        pairs = zip(runs[whole], runs[header], strict=True)
        runs[whole] = [replace(a, values=a.values + b.values) for a, b in pairs]
        parts[header] = whole
        text = say('"{header}" was added to "{whole}".', header, whole)
        notes.append(info("columns_added", text, header=header, added_to=whole))
    return parts


def _labels(layout: Layout, stated: Mapping[str, str]) -> tuple[Ints, dict[str, Meaning]]:
    """Code each row's series in a long table, and say what each of those means."""
    if not (columns := layout.having(LABEL)):
        return np.zeros(len(layout.dates), np.int64), {}
    columns += layout.having(KIND)
    codes, texts = joint_codes(*(c.codes for c in columns)), [c.texts for c in columns]
    meanings = {}
    for row in np.unique(codes, return_index=True)[1]:
        parts = [t[c.codes[row]] for c, t in zip(columns, texts, strict=True)]
        label = " ".join(parts)
        meaning = headers.meaning(label)
        name = label
        if layout.having(KIND):  # the tidy layout, whose names are final
            name = " ".join(parts[:-1])
            meaning = Meaning(name, headers.stated_kind(parts[-1], ""), headers.CERTAIN)
        if name in stated:
            users = headers.stated(stated[name], say('the series "{name}"', name))
            meaning = replace(users, kind=users.kind or meaning.kind)
        meanings[label if label not in meanings else f"{label} {row}"] = meaning
    return codes, meanings


def _meanings(
    layout: Layout, labelled: Mapping[str, Meaning], title: str, subject: str
) -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for column, of_column in layout.meanings.items():
        entries = {column.header: of_column}
        if labelled and len(layout.meanings) == 1:
            entries = {
                label: replace(m, kind=of_column.kind or m.kind) for label, m in labelled.items()
            }
        elif labelled:
            joined = (f"{label} {column.header}" for label in labelled)
            entries = {header: headers.meaning(header) for header in joined}
        elif is_value(column.header) and of_column.confidence < headers.STATED:
            stem = subject.partition(".")[0]
            unnamed = Meaning(column.header, headers.kind_in(words(stem)))
            entries = {
                column.header: headers.mentioned(title) or headers.mentioned(stem) or unnamed
            }
        for header, meaning in entries.items():
            if header in meanings:
                where = layout.dates.grid.name
                problem = say('two columns are called "{header}"', header)
                raise InputError(problem, where, say("Rename one."))
            meanings[header] = _under_title(header, meaning, title)
    return meanings


def _under_title(header: str, meaning: Meaning, title: str) -> Meaning:
    """Let a title settle a column's kind, as tables side by side often differ only in it."""
    if "%" in title:
        return Meaning(f"{header} ({title})", "current")
    kind = headers.meaning(title).kind
    is_open = not meaning.kind or (kind == "new" and KINDS.keys().isdisjoint(words(header)))
    is_stated = meaning.confidence == headers.STATED and meaning.kind is not None
    return replace(meaning, kind=kind) if kind and is_open and not is_stated else meaning


def _series(run: Run, name: str, kind: Kind, header: str, dates_header: str) -> Series:
    latest = _latest(run, name, kind, header, dates_header)
    if run.versions is None:
        return latest
    # A day whose value was withdrawn in the end has a period too.
    all_days = _latest(
        replace(run, values=np.zeros(len(run.days))), name, kind, header, dates_header
    )
    rows = np.searchsorted(run.days, run.versions.days)
    lengths = np.zeros_like(rows) if all_days.lengths is None else all_days.lengths[rows]
    return replace(
        latest, versions=run.versions._replace(days=all_days.days[rows], lengths=lengths)
    )


def _latest(run: Run, name: str, kind: Kind, header: str, dates_header: str) -> Series:
    known = ~np.isnan(run.values)
    days, values = run.days[known], run.values[known]
    if kind != "new":
        return Series(name, kind, days, values)
    if run.lengths.all():
        return Series(name, kind, days, values, run.lengths[known])
    if DAILY.intersection(words(header)):
        return Series(name, kind, days, values, np.ones_like(days))
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    firsts, nexts = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    if len(days) > 1 and (days == firsts).all():
        return Series(name, kind, nexts - 1, values, nexts - firsts)
    if headers.is_period_start(dates_header):  # the same reasoning, with time reversed
        lengths = periods.lengths(-days[::-1], -run.days[::-1])[::-1]
        return Series(name, kind, days + lengths - 1, values, lengths)
    return Series(name, kind, days, values, periods.lengths(days, run.days))


def _with_populations(
    known: list[Place], regions: Ints, layout: Layout, options: ReadOptions
) -> list[Place]:
    column = next(filter(numbers.is_numeric, layout.having(POPULATION)), None)
    if column is None:
        return known
    (values,) = numbers.parse([column], [column], options.decimal, [])
    highest, lowest = np.zeros(len(known)), np.full(len(known), np.inf)
    np.fmax.at(highest, regions, values)
    np.fmin.at(lowest, regions, values)
    # The populations of age groups, say, are not the region's.
    are_parts = (lowest < 0.9 * highest) | bool(layout.having(PART))
    sizes = np.where(are_parts, 0.0, highest).tolist()
    return [replace(place, population=n or None) for place, n in zip(known, sizes, strict=True)]
