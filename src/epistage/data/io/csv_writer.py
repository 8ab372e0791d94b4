"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import functools
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from epistage.data.calendar import Calendar
from epistage.data.series import Series

# A spreadsheet runs a cell that starts like this as a formula, unless a quote comes first.
_FORMULA = re.compile(r"'*[\s\ufeff]*[=+\-@]|'*[\t\r]")
_ROWS_AT_ONCE = 100_000
TIDY_COLUMNS = ("date", "region", "series", "kind", "value")


def to_csv(frame: pd.DataFrame) -> str:
    safe = frame.set_axis([_as_text(str(header)) for header in frame.columns], axis=1)
    for position, dtype in enumerate(safe.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n", float_format=shortest)


def numbers_csv(frame: pd.DataFrame) -> Iterator[str]:
    """Write a frame of numbers like `to_csv`, but in parts and many times faster."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    yield texts(frame.columns) + "\n"
    table = pa.table({str(n): frame.iloc[:, n] for n in range(frame.shape[1])})
    for part in table.to_batches(_ROWS_AT_ONCE):
        text = io.BytesIO()
        arrow_csv.write_csv(part, text, arrow_csv.WriteOptions(include_header=False))
        yield text.getvalue().decode()


def tidy_csv(
    regions: Mapping[str, Iterable[Series]], calendar: Calendar, lengths: bool, versions: bool
) -> Iterator[str]:
    """Write a row for each value, with its period's length if asked; or one for each version."""
    yield ",".join(TIDY_COLUMNS) + (",days,as_of\n" if versions else ",days\n" if lengths else "\n")
    stamp = functools.cache(calendar.stamp)
    number = functools.lru_cache(1 << 16)(lambda value: shortest(value) if value == value else "")
    for region, all_series in regions.items():
        for series in all_series:
            label = f",{texts((region, series.name, series.kind))},"
            table = series.all_versions if versions else replace(series, versions=None).all_versions
            ends = ["\n"] * len(table.days)
            if versions:
                pairs = zip(table.lengths.tolist(), table.as_of.tolist(), strict=True)
                ends = [f",{length or ''},{stamp(as_of)}\n" for length, as_of in pairs]
            elif lengths:
                ends = [f",{length or ''}\n" for length in table.lengths.tolist()]
            rows = zip(table.days.tolist(), table.values.tolist(), ends, strict=True)
            yield "".join([f"{stamp(day)}{label}{number(v)}{end}" for day, v, end in rows])


def texts(cells: Iterable[str]) -> str:
    """Write these cells as part of a row."""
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
