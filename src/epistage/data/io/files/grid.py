"""A sheet of cells. Each distinct cell is kept once, so that it is also parsed only once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistage import limits
from epistage.language import say

Cell = str | float
"""Stripped text; or a number, if the file stored one, whose decimal mark is then not in doubt."""

Codes = NDArray[np.int32]

SIZE_HINT = say("Keep only the regions, dates and columns that you need.")


@dataclass(frozen=True, eq=False)
class Grid:
    codes: Codes
    """[row, column], into `cells`. 0 is an empty cell."""
    cells: Sequence[Cell]
    name: str
    unit: str = "row"
    first_row: int = 1
    sheet: str = ""
    separator: str = ""

    def row(self, index: int) -> list[Cell]:
        return [self.cells[code] for code in self.codes[index]]


def encode(columns: Iterable[tuple[Any, Iterable[object]]], rows: int) -> tuple[Codes, list[Cell]]:
    """Pool the columns' codes and distinct values into a grid's. The code -1 is an empty cell."""
    index: dict[Cell, int] = {"": 0}
    encoded = []
    for codes, values in columns:
        places = [index.setdefault(_cell(value), len(index)) for value in values]
        encoded.append(np.array([*places, 0], np.int32)[codes])
    return np.array(encoded, np.int32).reshape(len(encoded), rows).T, list(index)


def of_rows(rows: Sequence[Sequence[object]], name: str, sheet: str) -> Grid:
    # As text, or True would be taken for the same value as 1.
    columns = ([_cell(value) for value in column] for column in zip(*rows, strict=True))
    factors = (pd.factorize(np.array(column, object)) for column in columns)
    return Grid(*encode(factors, len(rows)), name, sheet=sheet)


def check_size(rows: int, columns: int, where: str) -> None:
    limits.check(rows, limits.DATA_ROWS, say("rows"), where, SIZE_HINT)
    limits.check(columns, limits.DATA_COLUMNS, say("columns"), where, SIZE_HINT)
    limits.check(rows * columns, limits.DATA_CELLS, say("cells"), where, SIZE_HINT)


def check_unpacked(size: int, where: str) -> None:
    limits.check(size, limits.UNPACKED_BYTES, say("bytes or more when unpacked"), where, SIZE_HINT)


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        value = value.strip().strip("\ufeff\u200b\x1a")
        # Excel's way to keep leading zeros in a CSV file.
        return value[2:-1] if value.startswith('="') and value.endswith('"') else value
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return str(value)[:40] if isinstance(value, int) and abs(value) > 1e308 else float(value)
    return str(value)
