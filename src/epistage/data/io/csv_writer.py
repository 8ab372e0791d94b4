"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that starts like this as a formula, unless a quote comes first.
_FORMULA = re.compile(r"'*[\s\ufeff]*[=+\-@]|'*[\t\r]")
_ROWS_AT_ONCE = 100_000


def to_csv(frame: pd.DataFrame) -> str:
    safe = frame.set_axis([_as_text(str(header)) for header in frame.columns], axis=1)
    for position, dtype in enumerate(safe.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n", float_format=shortest)


def numbers_csv(frame: pd.DataFrame) -> Iterator[str]:
    """Like `to_csv`, in parts and many times faster, for a frame that holds only numbers."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    yield texts(frame.columns) + "\n"
    table = pa.table({str(n): frame.iloc[:, n] for n in range(frame.shape[1])})
    for part in table.to_batches(_ROWS_AT_ONCE):
        text = io.BytesIO()
        arrow_csv.write_csv(part, text, arrow_csv.WriteOptions(include_header=False))
        yield text.getvalue().decode()


def texts(cells: Iterable[str]) -> str:
    """Part of a row."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(_as_text, cells))
    return line.getvalue().removesuffix("\r\n")


def from_text(cell: str) -> str:
    """Undo the quote that `to_csv` puts before a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def shortest(number: Any) -> str:
    return repr(float(number)).removesuffix(".0")
