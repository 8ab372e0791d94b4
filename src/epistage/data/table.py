"""A file or a DataFrame as a table of text, which remembers where each row came from."""

import csv
import hashlib
import io
import re
import sys
from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epistage import limits
from epistage.errors import InputError

Source = str | PathLike[str] | pd.DataFrame

# A spreadsheet runs a cell that starts like this as a formula, unless a quote comes first.
_FORMULA = re.compile(r"'*[\s\ufeff]*[=+\-@]|'*[\t\r]")


@dataclass(frozen=True, eq=False)
class Table:
    cells: pd.DataFrame
    """Stripped text, indexed by the number of its line or row."""
    name: str
    sha256: str
    unit: str = "line"

    def place(self, row: object, header: str) -> str:
        return f'{self.name}, {self.unit} {row}, column "{header}"'


def load(source: Source) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    name = "standard input" if source == "-" else Path(source).name
    content = _content(source)
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("is not a CSV file in UTF-8", name, 'Save it as "CSV UTF-8".') from None
    return Table(_cells(text, name), name, hashlib.sha256(content).hexdigest())


def to_csv(frame: pd.DataFrame) -> str:
    """CSV in which text stays text when a spreadsheet opens it."""
    safe = frame.set_axis([_as_text(str(header)) for header in frame.columns], axis=1)
    for position, dtype in enumerate(safe.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n", float_format=_shortest)


def from_text(cell: str) -> str:
    """Undo the quote that `to_csv` puts before a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _shortest(number: Any) -> str:
    return repr(float(number)).removesuffix(".0")


def _content(source: str | PathLike[str]) -> bytes:
    hint = "Keep only the regions and columns that you need."
    try:
        if source == "-":
            content = sys.stdin.buffer.read(limits.DATA_BYTES + 1)
        else:
            limits.check(Path(source).stat().st_size, limits.DATA_BYTES, "bytes", str(source), hint)
            with Path(source).open("rb") as file:
                content = file.read(limits.DATA_BYTES + 1)
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
        raise InputError(problem, str(source), "Check the path.") from None
    limits.check(len(content), limits.DATA_BYTES, "bytes or more", str(source), hint)
    return content


def _cells(text: str, name: str) -> pd.DataFrame:
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=max(",;\t", key=first_line.count)
    )
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        where = f"{name}, line {reader.line_num}"
        raise InputError(f"is not CSV ({error})", where, "Check the quotes.") from None
    rows = {line: row for line, row in numbered if any(row)}
    if len(rows) < 2:
        raise InputError("has no data", name, "Give a row of headers, then a row for each date.")
    headers = rows.pop(next(iter(rows)))
    for line, row in rows.items():
        if any(row[len(headers) :]):
            problem = f"{len(row)} cells, but there are {len(headers)} headers"
            raise InputError(problem, f"{name}, line {line}", "Write 1234, not 1,234.")
        row[:] = (row + [""] * len(headers))[: len(headers)]
    return _with_headers(pd.DataFrame(list(rows.values()), index=list(rows)), headers, name)


def _from_frame(frame: pd.DataFrame) -> Table:
    name = "the DataFrame"
    if frame.empty:
        raise InputError("has no data", name, "Give a row for each date.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not frame.index.name:
        frame = frame.rename_axis("date")
    if any(level and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    text = frame.to_csv(index=False, float_format=_shortest)
    cells = _cells(text, name)
    cells.index -= 2
    return Table(cells, name, hashlib.sha256(text.encode()).hexdigest(), "row")


def _with_headers(cells: pd.DataFrame, headers: list[str], name: str) -> pd.DataFrame:
    headers = [header or f"column {number}" for number, header in enumerate(headers, 1)]
    header, count = Counter(headers).most_common(1)[0]
    if count > 1:
        raise InputError(f'{count} columns are called "{header}"', name, "Rename all but one.")
    return cells.set_axis(headers, axis=1)
