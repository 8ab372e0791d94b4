"""A column of a table, which remembers where each of its cells came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistage.arrays import Flags, Ints
from epistage.data.io.files.grid import Cell, Grid, text
from epistage.language import say


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    codes: Ints
    """For each row, an index into `cells`."""
    cells: Sequence[Cell]
    """The distinct cells, in the order in which they first appear."""
    grid: Grid
    rows: Ints

    @classmethod
    def of(cls, header: str, codes: Any, cells: Sequence[Cell], grid: Grid, rows: Ints) -> "Column":
        compact, used = pd.factorize(codes)
        return cls(header, compact, [cells[code] for code in used.tolist()], grid, rows)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, kept: Flags | Ints) -> "Column":
        return Column.of(self.header, self.codes[kept], self.cells, self.grid, self.rows[kept])

    @property
    def texts(self) -> list[str]:
        return [text(cell) for cell in self.cells]

    def map(self, function: Callable[[Cell], object], dtype: type = bool) -> NDArray[Any]:
        """Apply a function to each distinct cell, and give its result for each row."""
        mapped: NDArray[Any] = np.array([function(cell) for cell in self.cells], dtype)[self.codes]
        return mapped

    def filled_down(self) -> "Column":
        """Repeat the cell above in each empty one, as merged cells were meant."""
        is_filled = self.map(lambda cell: cell != "")
        above = np.maximum.accumulate(np.where(is_filled, np.arange(len(self)), 0))
        return replace(self[above], rows=self.rows)

    def line_number(self, row: int) -> int:
        return int(self.rows[row] + self.grid.first_row)

    def line(self, row: int) -> str:
        number = self.line_number(row)
        if self.grid.unit == "line":
            return say("{name}, line {number}", self.grid.name, number)
        return say("{name}, row {number}", self.grid.name, number)

    def place(self, code: int) -> str:
        """Say where a distinct cell first appears."""
        row = int(np.argmax(self.codes == code))
        return say('{place}, column "{header}"', self.line(row), self.header)


def joint_codes(*codes: Ints) -> Ints:
    """Code each distinct combination, in the order in which they first appear."""
    joint = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        compact, distinct = pd.factorize(part)
        joint = pd.factorize(joint * len(distinct) + compact)[0]
    return joint
