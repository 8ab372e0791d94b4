"""A table that is not case data: headers in its first row, and nothing to guess."""

from dataclasses import dataclass

import numpy as np

from epistage.data.io.column import Column
from epistage.data.io.csv_writer import from_text
from epistage.data.io.files.formats import Source, load
from epistage.data.io.files.grid import text
from epistage.data.schema import ReadOptions
from epistage.errors import InputError, listing
from epistage.language import say


@dataclass(frozen=True, eq=False)
class PlainTable:
    name: str
    sha256: str
    columns: dict[str, Column]
    """By header, in lower case."""

    def find(self, *headers: str) -> Column | None:
        return next((self.columns[header] for header in headers if header in self.columns), None)

    def need(self, *headers: str) -> Column:
        if (column := self.find(*headers)) is None:
            hint = say("Add it. The columns are: {columns}.", listing(self.columns))
            raise InputError(say('there is no column "{header}"', headers[0]), self.name, hint)
        return column


def read(source: Source) -> PlainTable:
    file = load(source, ReadOptions(), [])
    for grid in file.grids:
        rows = np.flatnonzero(grid.codes.any(axis=1))
        if len(rows) > 1:
            headers, rows = [text(cell) for cell in grid.row(rows[0])], rows[1:]
            columns = {
                header.lower(): Column.of(header, grid.codes[rows, at], grid.cells, grid, rows)
                for at, header in enumerate(headers)
                if header
            }
            return PlainTable(file.name, file.sha256, columns)
    raise InputError(say("has no data"), file.name, say("Give headers, then the rows."))


def labels(column: Column) -> list[str]:
    """Give each row's text."""
    texts = [from_text(cell) for cell in column.texts]
    return [texts[code] for code in column.codes.tolist()]
