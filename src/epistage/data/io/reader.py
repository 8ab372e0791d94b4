"""From a file to tidy data."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from epistage.data.dataset import ClashError, Dataset, merged
from epistage.data.io import downloads
from epistage.data.io.column import Column
from epistage.data.io.files.formats import File, Source, load, parse
from epistage.data.io.files.grid import text
from epistage.data.io.layouts.assembly import Part, assemble
from epistage.data.io.layouts.tables import Table, find
from epistage.data.io.parsing import headers
from epistage.data.io.parsing.date_cells import is_date, stamp
from epistage.data.io.parsing.header_words import key
from epistage.data.io.parsing.numbers import is_numeric
from epistage.data.places import ALL
from epistage.data.schema import ReadOptions
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError, listing, suggest
from epistage.language import say
from epistage.language.setting_names import advise, setting

DETECTED = ReadOptions()
"""With nothing stated, so that all is detected."""
_SAMPLES, _SAMPLED_ROWS = 3, 500
_DEFAULT_SHEET_NAMES = ("sheet", "foglio", "工作表", "tabelle", "feuil", "hoja")


def read(source: Source, options: ReadOptions = DETECTED) -> Dataset:
    if isinstance(source, str) and downloads.is_name(source):
        return read_published(source, options)
    notes: list[Diagnostic] = []
    return _of_file(load(source, options, notes), options, notes)


def read_published(name: str, options: ReadOptions) -> Dataset:
    return downloads.read(name, lambda file: _of_file(file, options, []))


def read_content(content: bytes, name: str, options: ReadOptions) -> Dataset:
    notes: list[Diagnostic] = []
    return _of_file(parse(content, name, options, notes), options, notes)


def columns_in(content: bytes, name: str, options: ReadOptions) -> dict[str, list[str]]:
    """List each header with its first few cells, for correcting a table that cannot be read."""
    tables = _data_sheets(_sheets(parse(content, name, options, []), options))[0]
    return {column.header: _samples(column) for table in tables for column in table.columns}


def _samples(column: Column) -> list[str]:
    cells = (text(column.cells[code]) for code in column.codes[:_SAMPLED_ROWS])
    return list(itertools.islice(filter(None, cells), _SAMPLES))


def _sheets(file: File, options: ReadOptions) -> list[list[Table]]:
    sheets = [tables for grid in file.grids if (tables := find(grid, options.columns))]
    if not sheets:
        hint = say("Give headers, then a row for each date.")
        raise InputError(say("has no data"), file.name, hint)
    return sheets


def _data_sheets(sheets: list[list[Table]]) -> list[list[Table]]:
    """Keep the sheets that look most like data, as a workbook may have notes too."""
    best = max(_likeness_to_data(tables[0]) for tables in sheets)
    dated = [tables for tables in sheets if _likeness_to_data(tables[0]) == best]
    return [t for t in dated if not headers.is_total_label(t[0].grid.sheet)] or dated


def _of_file(file: File, options: ReadOptions, notes: list[Diagnostic]) -> Dataset:
    sheets = _sheets(file, options)
    exact = _with_exact_headers(options, [t for tables in sheets for t in tables], file.name)
    dated = _data_sheets(sheets)
    alike = [tables for tables in dated if _shape(tables) == _shape(dated[0])]
    if others := [tables[0].grid.sheet for tables in dated if tables not in alike]:
        finding = say("Some sheets were not read: {others}.", listing(f'"{s}"' for s in others))
        advice = advise("Choose one with {setting}.", setting("sheet"))
        notes.append(warning("sheets_not_read", finding, advice, sheets=others))
    try:
        data = merged(_parts(alike, file.name, exact), file.name, file.sha256, notes)
    except ClashError:  # so they are not pages of one table after all
        data = merged(_parts(alike, file.name, exact, apart=True), file.name, file.sha256, notes)
    # A study's [data] table has further keys, which are not about reading.
    stated = options.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
    return replace(data, options=ReadOptions(**stated))


def _parts(
    sheets: Sequence[list[Table]], name: str, options: ReadOptions, apart: bool = False
) -> list[Part]:
    """Assemble each table. Those with the same headers are regions, series, or just pages."""
    parts = []
    for tables in sheets:
        sheet = tables[0].grid.sheet
        is_series = bool(headers.mentioned(sheet))
        is_region = len(sheets) > 1 and not is_series and (apart or not _is_page(sheet))
        for table in tables:
            title = table.title if apart and len(tables) > 1 else ""
            region = sheet if is_region else title
            for_table = _leaving_kinds(options, table, tables)
            parts.append(assemble(table, for_table, region or ALL, sheet if is_series else name))
    return parts


def _leaving_kinds(options: ReadOptions, table: Table, tables: list[Table]) -> ReadOptions:
    """Drop the stated kind of a header that tables share, as only their titles tell it."""
    if not (headers.meaning(table.title).kind or "%" in table.title):
        return options
    shared = {header for other in tables if other is not table for header in other.headers}
    columns = {
        header: stated.partition(":")[0] if header in shared else stated
        for header, stated in options.columns.items()
    }
    return options.model_copy(update={"columns": columns})


def _is_page(sheet: str) -> bool:
    named_by_time = stamp(sheet) or stamp(f"1 {sheet}") or stamp(f"{sheet}1")
    return bool(named_by_time) or key(sheet).startswith(_DEFAULT_SHEET_NAMES)


def _shape(tables: list[Table]) -> list[list[str]]:
    return [[key(header) for header in table.headers] for table in tables]


def _likeness_to_data(table: Table) -> int:
    dated = [
        c
        for c in table.columns
        if c.cells and (is_date(c.cells[0]) or headers.date_rank(c.header) is not None)
    ]
    if not dated:
        return 0
    others = (c for c in table.columns if c is not dated[0])
    return 2 if any(headers.is_known(c.header) or is_numeric(c) for c in others) else 1


def _with_exact_headers(options: ReadOptions, tables: list[Table], name: str) -> ReadOptions:
    """Key what the user said of each column by its header as the file spells it."""
    columns = [column for table in tables for column in table.columns]
    known = dict.fromkeys(column.header for column in columns)
    labels = dict.fromkeys(cell for c in columns if len(c.cells) < 500 for cell in c.texts)
    exact = {}
    for header, stated in options.columns.items():
        alike = [other for other in known if key(other) == key(header)]
        if header not in known and header not in labels and not alike:
            problem = say('there is no column "{header}"', header)
            raise InputError(problem, name, suggest(header, known))
        exact[alike[0] if alike and header not in known else header] = stated
    return options.model_copy(update={"columns": exact})
