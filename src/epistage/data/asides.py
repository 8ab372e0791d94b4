"""Which rows of a table are data, as notes and totals are not."""

from dataclasses import replace

import numpy as np

from epistage.data.column import Column, joint_codes
from epistage.data.files.grid import Cell, text
from epistage.data.layout import KIND, PART, SERIES, Layout
from epistage.data.parsing.headers import REGION, is_total_label
from epistage.data.parsing.numbers import is_number, is_unknown, reading
from epistage.data.parsing.stamps import stamp
from epistage.data.parsing.words import words


def data_rows(layout: Layout) -> Layout:
    """A row that has values and a bad date stays, to be refused with its place."""
    is_aside = np.zeros(len(layout.dates), bool)
    odd = np.flatnonzero(layout.dates.map(lambda cell: stamp(cell) is None))
    if len(odd):
        values = [column[odd].map(is_number) for column in layout.having(SERIES)]
        labels = [column[odd].map(_begins_as_total) for column in (layout.dates, *layout.roles)]
        is_aside[odd] = ~np.any(values, axis=0) | np.any(labels, axis=0)
        is_aside[-1] |= odd[-1] == len(is_aside) - 1 and _last_row_is_a_sum(layout)
    if layout.having(KIND):  # the tidy layout has no totals, whatever its regions are called
        return layout[~is_aside]
    layout = _unmerged(layout[~is_aside])
    for role in (REGION, PART):
        for index in range(len(layout.having(role))):
            is_total = layout.having(role)[index].map(is_total_label)
            # A stated total over ages is the whole; a total over regions is no region.
            if is_total.any() and not is_total.all():
                layout = layout[is_total if role == PART else ~is_total]
    return layout


def dated_cases(layout: Layout, notes: list[str]) -> Layout:
    """The rows of a line list that can be counted."""
    filled = sum(
        column.map(lambda cell: cell != "", int) for column in (layout.dates, *layout.roles)
    )
    is_dated = layout.dates.map(lambda cell: stamp(cell) is not None)
    is_lone = (filled == 1) & ~is_dated & bool(layout.roles)
    is_total = np.any([c.map(_begins_as_total) for c in (layout.dates, *layout.roles)], axis=0)
    layout = layout[~(is_lone | (is_total & ~is_dated))]
    undated = layout.dates.map(is_unknown)
    if undated.any():
        notes.append(
            f"{undated.sum()} of the {len(undated)} cases have no date in the column "
            f'"{layout.dates.header}", and were left out.'
        )
    return layout[~undated]


def _begins_as_total(cell: Cell) -> bool:
    return any(map(is_total_label, words(text(cell))[:2]))


def _last_row_is_a_sum(layout: Layout) -> bool:
    if layout.dates.cells[layout.dates.codes[-1]] != "" or len(layout.dates) < 3:
        return False
    columns = (c.map(lambda cell: reading(cell).point, float) for c in layout.having(SERIES))
    return any(0 < values[-1] == np.nansum(values[:-1]) for values in columns)


def _unmerged(layout: Layout) -> Layout:
    """Where cells were merged, only the first of them holds the date or the region."""
    dates, roles = layout.dates, layout.roles
    regions = layout.having(REGION)
    if len(dates) and regions and _is_merged(dates, regions[-1]):
        dates = dates.filled_down()
    if len(dates) and regions and _is_merged(regions[0], dates):
        roles = {c.filled_down() if c is regions[0] else c: role for c, role in roles.items()}
    return replace(layout, dates=dates, roles=roles)


def _is_merged(column: Column, within: Column) -> bool:
    """Each name stands once, at the head of a block whose rows another column tells apart."""
    is_blank = column.map(lambda cell: cell == "")
    if is_blank[0] or not is_blank.any() or (~is_blank).sum() > len(column.cells) - 1:
        return False
    keys = joint_codes(column.filled_down().codes, within.codes)
    is_regular = is_blank.sum() >= (~is_blank).sum()
    return bool(is_regular and keys.max() + 1 == len(keys))
