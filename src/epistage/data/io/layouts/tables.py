"""Find the tables in a grid, among its titles, notes and empty space."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from epistage.arrays import Ints
from epistage.data.io.column import Column
from epistage.data.io.files.grid import Cell, Grid, text
from epistage.data.io.parsing import headers
from epistage.data.io.parsing.date_cells import is_date, stamp
from epistage.data.io.parsing.dates import SERIALS
from epistage.data.io.parsing.numbers import is_number, is_unknown
from epistage.errors import InputError
from epistage.language import say

_TOP_ROWS = 100


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    grid: Grid
    title: str = ""
    """What stands over the table, if that may say what it holds."""
    is_across: bool = False
    """Whether the dates were headers. The last two columns then hold them and the values."""

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]


def find(grid: Grid, stated: Collection[str]) -> list[Table]:
    """Find a grid's tables. `stated` are headers that the user has named."""
    rows = np.flatnonzero(grid.codes.any(axis=1))
    if not len(rows):
        return []
    top = [grid.row(row) for row in rows[:_TOP_ROWS]]
    first_dated = _first_dated_row(top)
    if not _has_date_header(top, first_dated):
        for index, cells in enumerate(top if first_dated is None else top[: first_dated + 1]):
            if across := _dates_across(cells, top[index + 1 : index + 3]):
                table = _melted(grid, rows[index], rows[index + 1 :], across)
                return [replace(table, title=_title(top[:index], is_one_of_several=False))]
    blocks = _blocks(grid, top[first_dated] if first_dated is not None else [])
    tables = (_upright(grid, block, stated, len(blocks) > 1) for block in blocks)
    return [table for table in tables if table.columns]


def _first_dated_row(top: list[list[Cell]]) -> int | None:
    """Find where dates begin. Titles may hold dates too, but not headed, nor many in a column."""
    dated = [{at for at, cell in enumerate(cells) if is_date(cell)} for cells in top]
    starts = [i for i, at in enumerate(dated) if at and not (i and at & dated[i - 1])]

    def run(start: int) -> int:
        return sum(1 for _ in itertools.takewhile(dated[start].intersection, dated[start:]))

    headed = (start for start in starts if _has_date_header(top, start))
    lasting = (start for start in starts if run(start) > 1 or start == len(top) - 1)
    return next(headed, next(lasting, None))


def _has_date_header(top: list[list[Cell]], first: int | None) -> bool:
    if first is None:
        return False
    dated = [at for at, cell in enumerate(top[first]) if is_date(cell)]
    above = (cells for cells in top[max(0, first - 2) : first] if not any(map(is_date, cells)))
    return any(headers.date_rank(text(cells[at])) is not None for cells in above for at in dated)


def _dates_across(cells: list[Cell], below: list[list[Cell]]) -> list[int]:
    """List the columns whose header is a date, if this is such a row of headers."""
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    dates = [at for at in filled if is_date(cells[at])]
    if not dates:
        numbers = [(at, parsed.number) for at in filled if (parsed := stamp(cells[at]))]
        steps = np.diff([number for _, number in numbers])
        is_steady = abs(np.sign(steps).sum()) == len(steps) and (np.abs(steps) <= 31).all()
        is_labelled = headers.date_rank(text(cells[filled[0]])) is not None
        are_serials = all(int(number) in SERIALS for _, number in numbers)
        if len(numbers) > 2 and is_steady and (is_labelled or (are_serials and len(numbers) > 3)):
            dates = [at for at, _ in numbers]
    under = [row[at] for row in below for at in dates]
    holds_values = any(map(is_number, under)) and not any(map(is_date, under))
    is_enough = len(dates) > 1 or headers.place_rank(text(cells[filled[0]])) is not None
    return dates if is_enough and holds_values else []


def _melted(grid: Grid, header: int, rows: Ints, dates: list[int]) -> Table:
    """Make a row for each value, as if the dates had run down the page."""
    names = [text(cell) or f"column {at + 1}" for at, cell in enumerate(grid.row(header))]
    block = grid.codes[rows][:, dates]
    is_heading = (block == grid.codes[header, dates]).all(axis=1)
    rows = rows[block.any(axis=1) & ~is_heading]

    def column(name: str, codes: ArrayLike, at: Ints) -> Column:
        return Column.of(name, codes, grid.cells, grid, at)

    # A header between two dates is one too, however badly written.
    dates = list(range(dates[0], dates[-1] + 1))
    dates = [at for at in dates if grid.codes[header, at] and not headers.is_total_label(names[at])]
    value_rows = np.repeat(rows, len(dates))
    header_rows = np.full_like(value_rows, header)
    labels = [at for at in range(dates[0]) if grid.codes[[header, *rows], at].any()]
    return Table(
        (
            *(column(names[at], grid.codes[value_rows, at], value_rows) for at in labels),
            column(headers.DATE, np.tile(grid.codes[header, dates], len(rows)), header_rows),
            column(headers.VALUE, grid.codes[rows][:, dates].ravel(), value_rows),
        ),
        grid,
        is_across=True,
    )


def _blocks(grid: Grid, first: list[Cell]) -> list[range]:
    """Split tables that are side by side: each begins with dates, after an empty column."""
    is_used = np.asarray(grid.codes.any(axis=0))
    dated = [at for at, cell in enumerate(first) if is_date(cell)]
    starts = [0, *(at for at in dated[1:] if not is_used[at - 1]), len(is_used)]
    return list(itertools.starmap(range, itertools.pairwise(starts)))


def _upright(grid: Grid, block: range, stated: Collection[str], is_one_of_several: bool) -> Table:
    codes = grid.codes[:, block.start : block.stop]
    rows = np.flatnonzero(codes.any(axis=1))
    top = [[grid.cells[code] for code in codes[row]] for row in rows[:_TOP_ROWS]]
    index, names, depth = _header(top, stated)
    body = rows[index + depth :]
    if depth:  # headers may be repeated on each page
        body = body[(codes[body] != codes[rows[index + depth - 1]]).any(axis=1)]
    columns = tuple(
        Column.of(name or f"column {block[at] + 1}", codes[body, at], grid.cells, grid, body)
        for at, name in enumerate(names)
        if len(body) and (name or codes[body, at].any())
    )
    if depth and grid.separator == ",":
        _check_overflow(columns, names, block)
    return Table(columns, grid, _title(top[:index], is_one_of_several))


def _title(above: list[list[Cell]], is_one_of_several: bool) -> str:
    """Join the lines over a table. Over a lone one, only those like "Daily new cases" count."""
    lines = (" ".join(filter(None, map(text, cells))) for cells in above)
    return " ".join(line for line in lines if is_one_of_several or headers.meaning(line).confidence)


def _check_overflow(columns: tuple[Column, ...], names: list[str], block: range) -> None:
    """Refuse cells beyond the headers, as an unquoted 1,234 pushes the rest of its row on."""
    last = max(at for at, name in enumerate(names) if name or at == 0)
    beyond = {f"column {block[at] + 1}" for at in range(last + 1, len(names))}
    for column in columns:
        if column.header not in beyond:
            continue
        is_data = np.any([other.map(is_date) for other in columns] + [columns[0].map(is_number)], 0)
        if (filled := column.map(is_number) & is_data).any():
            hint = say('Write 1234 or "1,234", or give that column a header.')
            problem = say("more cells than there are headers")
            raise InputError(problem, column.line(int(filled.argmax())), hint)


def _header(top: list[list[Cell]], stated: Collection[str]) -> tuple[int, list[str], int]:
    """Find the first row of the headers, the headers, and the rows that they take."""
    if top[0][0] == "Price" and [cells[0] for cells in top[1:3]] == ["Ticker", "Date"]:
        return 0, ["Date", *map(text, top[0][1:])], 3  # as yfinance saves prices

    def merit(index: int) -> tuple[int, int, int]:
        words = [cell for cell in top[index] if isinstance(cell, str) and _is_word(cell)]
        known = sum(cell in stated or headers.is_known(cell) for cell in words)
        is_row_of_headers = len(words) > 1 or len(top[index]) == 1
        return known * is_row_of_headers, len(words), index

    first = _first_dated_row(top)
    candidates = [i for i in range(len(top) if first is None else first) if not _has_values(top[i])]
    if first is None:  # with day numbers, the values begin at the first row that has some
        below = [i + 1 for i in candidates if i + 1 < len(top)]
        start = next((i for i in below if _has_values(top[i])), 1)
        first = next((i for i in below if i >= start and merit(i - 1)[0]), start)
    index = max((i for i in candidates if i < first), key=merit, default=None)
    if index is None:
        return 0, [""] * len(top[0]), 0
    for upper in (index - 1, index):
        if upper >= 0 and upper + 1 < first and (names := _two_rows(top[upper], top[upper + 1])):
            return upper, names, 2
    return index, [" ".join(text(cell).split()) for cell in top[index]], 1


def _two_rows(upper: list[Cell], lower: list[Cell]) -> list[str] | None:
    """Join two rows of headers, like "Cases" merged over "new" and "total"."""
    over, under = ([text(cell) for cell in cells] for cells in (upper, lower))
    named = [name for name in under if name]
    is_incomplete = len(set(named)) < len(named) or any(
        a and b in ("", a) for a, b in zip(over, under, strict=True)
    )
    spans = any(b and not a for a, b in zip(over, under, strict=True))
    if not (is_incomplete and spans) or sum(map(bool, over)) < 2 or _has_values(lower):
        return None
    merged = [next(filter(None, over[at::-1]), "") for at in range(len(over))]
    return [
        " ".join(f"{a} {b}".split()) if b not in ("", above) else above
        for a, b, above in zip(merged, under, over, strict=True)
    ]


def _is_word(cell: Cell) -> bool:
    return not (is_unknown(cell) or is_number(cell) or is_date(cell))


def _has_values(cells: list[Cell]) -> bool:
    """Say whether a row holds values. Beside a plain date header, numbers are headers too."""
    is_plain = any(headers.date_rank(text(cell)) is not None for cell in cells)
    return not is_plain and any(is_number(cell) or is_date(cell) for cell in cells)
