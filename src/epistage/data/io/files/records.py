"""DataFrames, Parquet and JSON to grids."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from epistage.data.io.files.grid import Grid, check_size, check_unpacked, encode
from epistage.data.io.parsing.date_cells import is_date
from epistage.errors import InputError
from epistage.language import say


def of_frame(frame: pd.DataFrame, name: str, first_row: int = 0) -> Grid:
    """Make a grid of a DataFrame. `first_row` is what messages call its first row of values."""
    check_size(*frame.shape, name)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An index of plain numbers with no name is a leftover, not data.
    levels = [i for i in levels if i.name or not pd.api.types.is_integer_dtype(i)]
    named = [(i.name or "", i) for i in levels if i.name not in frame.columns]
    columns = []
    for header, values in (*named, *frame.items()):
        try:
            codes, distinct = pd.factorize(pd.Index(values))
        except TypeError:  # lists and the like, which hold no counts
            continue
        if isinstance(distinct, pd.PeriodIndex):
            distinct = distinct.end_time.floor("D")
        label = " ".join(map(str, header)) if isinstance(header, tuple) else header
        columns.append((np.append(len(distinct), codes), [*distinct.tolist(), label]))
    return Grid(*encode(columns, len(frame) + 1), name, first_row=first_row - 1)


def of_parquet(content: bytes, name: str) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_size(about.num_rows, about.num_columns, name)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_unpacked(unpacked, name)
        frame = file.read(use_pandas_metadata=True).to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        hint = say("Check that it was copied whole.")
        raise InputError(say("cannot be opened as Parquet ({error})", error), name, hint) from None
    return of_frame(frame, name, first_row=1)


def of_json(text: str, name: str) -> Grid:
    """Read a list of records, bare or under a key; a record a line; or a list for each column."""
    try:
        frame = _frame(_document(text))
    except json.JSONDecodeError as error:
        where = say("{name}, line {number}", name, error.lineno)
        problem = say("is not valid JSON ({reason})", error.msg)
        raise InputError(problem, where, say("Check that line.")) from None
    except (RecursionError, ValueError, TypeError):
        frame = None
    if frame is None:
        hint = say('Give a list of records, like [{{"date": "2020-01-23", "new_cases": 5}}].')
        raise InputError(say("this JSON is not a table"), name, hint)
    return of_frame(frame, name, first_row=1)


def _document(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    decoder, records, at = json.JSONDecoder(), [], 0
    while (at := text.find("{", at)) >= 0:
        record, at = decoder.raw_decode(text, at)
        records.append(record)
    return records


def _frame(content: Any) -> pd.DataFrame | None:
    if isinstance(content, dict):
        if {"columns", "data"} <= content.keys():
            return pd.DataFrame(content["data"], content.get("index"), content["columns"])
        lists = [
            v for v in content.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        if len(lists) == 1:
            return _frame(lists[0])
        if lists:  # the records of each region, under its name
            return _frame([{"region": key, **row} for key in content for row in content[key]])
        frame = pd.DataFrame(content)
        if all(str(label).isdecimal() or is_date(str(label)) for label in frame.columns):
            frame = frame.T  # a record under each row's number or date
        is_numbered = all(str(label).isdecimal() and int(label) < 1e7 for label in frame.index)
        return frame.reset_index(drop=True) if is_numbered else frame
    if isinstance(content, list) and all(isinstance(row, dict) for row in content):
        # ArcGIS wraps each record in "attributes".
        return pd.json_normalize([row.get("attributes", row) for row in content])
    if isinstance(content, list) and all(isinstance(row, list) for row in content):
        return pd.DataFrame(content[1:], columns=content[0])
    return None
