"""Signs that a table was not read as it was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from epistage.arrays import Floats
from epistage.data.io.column import joint_codes
from epistage.data.io.layouts.column_roles import AS_OF, OTHER, PART, Layout
from epistage.data.io.layouts.grouped_values import Rows
from epistage.data.io.parsing.date_cells import stamp
from epistage.data.series import Series, noun
from epistage.diagnostics import Diagnostic, warning
from epistage.language import say

_USUAL_LENGTHS = (1, 7, 28, 29, 30, 31)
_FAR_DAYS = 25


def stray_dates(rows: Rows) -> Iterator[Diagnostic]:
    """Warn of a leap against the rows' order, as a wrong year or a swapped month makes."""
    keys = (column.codes for column in rows.layout.having(PART, AS_OF))
    series = joint_codes(rows.regions, rows.labels, *keys)
    order = np.argsort(series, kind="stable")
    steps = np.diff(rows.when.days[order]) * (np.diff(series[order]) == 0)
    against = steps * np.sign(np.sign(steps).sum()) < 0
    is_rare = 0 < against.sum() <= np.count_nonzero(steps) / 3
    if is_rare and np.abs(steps[against]).max() > _FAR_DAYS:
        at = int(np.argmax(np.abs(steps) * against))
        days, calendar = rows.when.days[order[at : at + 2]], rows.when.calendar
        text = say(
            "{where}: {after} follows {before}, against the order of the rest. Check both.",
            rows.layout.dates.line(order[at + 1]),
            *map(calendar.label, days[::-1]),
        )
        line = rows.layout.dates.line_number(order[at + 1])
        yield warning("date_out_of_order", text, line=line, dates=list(map(calendar.stamp, days)))


def unread(layout: Layout, values: Mapping[str, list[Floats]]) -> Iterator[Diagnostic]:
    for column in layout.having(OTHER):
        cells = [cell for cell in column.texts[:20] if cell]
        if cells and all(map(_begins_as_number, cells)):
            header, cell = column.header, cells[0][:40]
            text = say('"{header}" was left out, as "{cell}" is not a number.', header, cell)
            yield warning("column_not_numeric", text, series=header, header=header, cell=cell)
    for column, meaning in layout.meanings.items():
        runs = values.get(column.header)
        if meaning.confidence and runs is not None and all(np.isnan(run).all() for run in runs):
            text = say('The column "{header}" has no values.', column.header)
            yield warning("empty_column", text, series=meaning.series, header=column.header)


def odd_periods(series: list[Series]) -> Iterator[Diagnostic]:
    counts = (s for s in series if s.is_usual and s.lengths is not None)
    odd = (s.name for s in counts if not np.isin(s.periods.lengths, _USUAL_LENGTHS).all())
    for name in dict.fromkeys(odd):
        text = say(
            "The dates of new {series} are neither daily nor weekly, so each value was read as all "
            'since the date before. If each is one day\'s count, put "daily" in its header.',
            noun(name),
        )
        yield warning("irregular_periods", text, series=name)


def _begins_as_number(cell: str) -> bool:
    """Say whether a cell starts with a digit, and is neither a date nor a range like 10-19."""
    return cell[0].isdecimal() and stamp(cell) is None and "-" not in cell
