"""Which rows of a table are data, as notes and totals are not."""

import re
from dataclasses import replace

import numpy as np

from epistage.arrays import Flags
from epistage.data.io.column import Column, joint_codes
from epistage.data.io.files.grid import Cell, text
from epistage.data.io.layouts.column_roles import KIND, PART, SERIES, Layout
from epistage.data.io.parsing.date_cells import is_date, stamp
from epistage.data.io.parsing.header_words import words
from epistage.data.io.parsing.headers import LABEL, REGION, is_known, is_total_label
from epistage.data.io.parsing.numbers import is_number, is_unknown, reading
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError
from epistage.language import say

_NOT_A_CASE = re.compile("(?i)negative|discarded|not a case|ruled out|negativo|排除|阴性")


def data_rows(layout: Layout, notes: list[Diagnostic]) -> Layout:
    """Drop notes and totals. A row with values and a bad date stays, to be refused later."""
    layout = layout[~_notes_and_totals(layout, notes)]
    if layout.having(KIND):  # the tidy layout has no totals, whatever its regions are called
        return layout
    layout = _unmerged(layout)
    for index in range(len(layout.having(REGION))):
        is_total = layout.having(REGION)[index].map(is_total_label)
        layout = layout[~is_total | is_total.all()]
    for index in range(len(layout.having(PART))):
        # A stated total over ages is the whole, and its parts are then not needed.
        part = layout.having(PART)[index]
        others = (c for c in layout.having(REGION, LABEL, PART) if c is not part)
        groups = joint_codes(layout.dates.codes, *(column.codes for column in others))
        is_total = part.map(is_total_label)
        layout = layout[is_total | ~np.isin(groups, groups[is_total])]
    return layout


def _notes_and_totals(layout: Layout, notes: list[Diagnostic]) -> Flags:
    dates = layout.dates
    has_dates = any(map(is_date, dates.cells))
    is_odd = ~dates.map(is_date if has_dates else lambda cell: stamp(cell) is not None)
    odd, is_dropped = np.flatnonzero(is_odd), np.zeros(len(dates), bool)
    if not len(odd) or is_odd.all():
        return is_dropped
    has_values = np.zeros(len(odd), bool)
    for column in layout.having(SERIES):
        has_values |= column[odd].map(is_number)
    is_total = np.any([c[odd].map(_begins_as_total) for c in (dates, *layout.roles)], axis=0)
    dated = np.flatnonzero(~is_odd)
    is_text = dates[odd].map(lambda cell: cell != "" and stamp(cell) is None)
    is_footnote = has_values & is_text & (odd > dated[-1]) & ~is_total
    is_between = ~has_values & is_text & (dated[0] < odd) & (odd < dated[-1]) & ~is_total
    if is_between.any():
        _check_one_table(layout, odd[is_between][0], notes)
    if is_footnote.any():
        row = odd[is_footnote][0]
        where, cell = dates.line(row), _cell(dates, row)
        message = say('{place}: "{cell}" is no date, and was taken for a note.', where, cell)
        notes.append(warning("footnote_row", message, line=dates.line_number(row), cell=cell))
    is_dropped[odd] = ~has_values | is_total | is_footnote
    is_dropped[-1] |= is_odd[-1] and _last_row_is_a_sum(layout)
    return is_dropped


def _check_one_table(layout: Layout, row: int, notes: list[Diagnostic]) -> None:
    cells = [_cell(column, row) for column in (layout.dates, *layout.roles)]
    where = layout.dates.line(row)
    if sum(map(is_known, cells)) > 1:
        hint = say("Put each table in a file or a sheet of its own, or set them side by side.")
        raise InputError(say("a second table begins, with other headers"), where, hint)
    message = say(
        '{place}: "{cell}" was taken for a note. If it heads the rows of another region, give '
        "regions a column.",
        where,
        cells[0],
    )
    line = layout.dates.line_number(row)
    notes.append(warning("note_between_rows", message, line=line, cell=cells[0]))


def _cell(column: Column, row: int) -> str:
    return text(column.cells[column.codes[row]])[:40]


def dated_cases(layout: Layout, notes: list[Diagnostic]) -> Layout:
    """Keep the rows of a line list that can be counted."""
    filled = sum(
        column.map(lambda cell: cell != "", int) for column in (layout.dates, *layout.roles)
    )
    is_dated = layout.dates.map(lambda cell: stamp(cell) is not None)
    is_lone = (filled == 1) & ~is_dated & bool(layout.roles)
    is_total = np.any([c.map(_begins_as_total) for c in (layout.dates, *layout.roles)], axis=0)
    layout = layout[~(is_lone | (is_total & ~is_dated))]
    # A word like "asymptomatic" may stand where there was no onset.
    undated = layout.dates.map(lambda cell: is_unknown(cell) or text(cell).isalpha())
    if undated.any():
        message = say(
            '{count} of the {total} cases have no date in the column "{header}", and were left '
            "out.",
            undated.sum(),
            len(undated),
            layout.dates.header,
        )
        notes.append(warning("undated_cases", message, undated=undated.sum(), rows=len(undated)))
    for column in layout.roles:
        if cell := next(filter(_NOT_A_CASE.fullmatch, column.texts[:50]), None):
            message = say(
                'Rows whose "{header}" is "{cell}" were counted as cases too.', column.header, cell
            )
            notes.append(warning("non_cases_counted", message, header=column.header, cell=cell))
    return layout[~undated]


def _begins_as_total(cell: Cell) -> bool:
    return any(map(is_total_label, words(text(cell))[:2]))


def _last_row_is_a_sum(layout: Layout) -> bool:
    if layout.dates.cells[layout.dates.codes[-1]] != "" or len(layout.dates) < 3:
        return False
    columns = (c.map(lambda cell: reading(cell).point, float) for c in layout.having(SERIES))
    return any(0 < values[-1] == np.nansum(values[:-1]) for values in columns)


def _unmerged(layout: Layout) -> Layout:
    """Fill in dates or names that were merged cells, of which text keeps only the first."""
    if not len(layout.dates):
        return layout
    keys = [layout.dates, *layout.having(REGION, LABEL, PART)]
    filled: dict[Column, Column] = {}
    for column in keys[: 2 if layout.having(REGION) else 1]:
        others = [filled.get(other, other) for other in keys if other is not column]
        if others and _is_merged(column, others):
            filled[column] = column.filled_down()
    roles = {filled.get(column, column): role for column, role in layout.roles.items()}
    return replace(layout, dates=filled.get(layout.dates, layout.dates), roles=roles)


def _is_merged(column: Column, others: list[Column]) -> bool:
    """Say whether its names head blocks whose rows the other columns tell apart."""
    is_blank = column.map(lambda cell: cell == "")
    if is_blank[0] or 4 * is_blank.sum() < len(column):
        return False
    keys = joint_codes(column.filled_down().codes, *(other.codes for other in others))
    return bool(keys.max() + 1 == len(keys))
