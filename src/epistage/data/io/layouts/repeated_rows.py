"""Several rows for one region and date: summed only if they are plainly parts of a whole."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epistage.arrays import Flags, Floats, Ints
from epistage.data.io.column import Column, joint_codes
from epistage.data.io.layouts.column_roles import AS_OF, OTHER, PART, SERIES, Layout
from epistage.data.io.parsing.header_words import key
from epistage.diagnostics import Diagnostic, info, warning
from epistage.errors import InputError
from epistage.language import say
from epistage.language.setting_names import advise, setting

_SOURCE = re.compile("source|link|url|bulletin|来源|來源|链接")
_MANY_SOURCES = 20

Rule = Literal["sum", "last", "parts"]


@dataclass(frozen=True, eq=False)
class Groups:
    """Rows in order of series and day, in runs that each give one value."""

    order: Ints
    starts: Ints
    rule: Rule
    whole: Ints
    """For each run, the most rows that any run of its series has."""

    @property
    def firsts(self) -> Ints:
        return self.order[self.starts]

    def combine(self, values: Floats, are_new: Flags, adds_up: bool) -> Floats:
        ordered, ends = values[self.order], np.append(self.starts[1:], len(self.order))
        if self.rule == "last" or len(self.starts) == len(self.order):
            return np.asarray(ordered[ends - 1])
        if self.rule == "parts" and not adds_up:
            return np.where(ends - self.starts == 1, ordered[ends - 1], np.nan)  # rates do not add
        if self.rule == "sum":
            known = np.add.reduceat(~np.isnan(ordered), self.starts)
            return np.where(known, np.add.reduceat(np.nan_to_num(ordered), self.starts), np.nan)
        # A part with no new cases often has no row, but a total without it would be too low.
        is_whole = (ends - self.starts == self.whole) | are_new
        return np.where(is_whole, np.add.reduceat(ordered, self.starts), np.nan)


def is_log(layout: Layout) -> bool:
    """Whether each row is a report of further cases, with a source of its own."""
    sources = (c for c in layout.having(OTHER) if _SOURCE.search(key(c.header)))
    are_new = all(meaning.kind == "new" for meaning in layout.meanings.values())
    return are_new and any(len(c.cells) > max(_MANY_SOURCES, len(c) / 10) for c in sources)


def group(
    layout: Layout,
    series: Ints,
    days: Ints,
    as_of: Ints,
    asked: Rule | None,
    notes: list[Diagnostic],
) -> Groups:
    order = np.lexsort((as_of, days, series))
    is_first = np.append(True, (np.diff(series[order]) != 0) | (np.diff(days[order]) != 0))
    starts = np.flatnonzero(is_first)
    rule = asked or "last"
    if not asked and not is_first.all():
        rule = _rule(layout, [series, days], order[~is_first], notes)
    sizes = pd.Series(np.diff(starts, append=len(order)))
    whole = sizes.groupby(series[order[starts]]).transform("max").to_numpy()
    return Groups(order, starts, rule, whole)


def _rule(layout: Layout, keys: list[Ints], repeated: Ints, notes: list[Diagnostic]) -> Rule:
    def distinct(*columns: Column) -> int:
        return int(joint_codes(*keys, *(column.codes for column in columns)).max()) + 1

    rows, parts = len(layout.dates), layout.having(PART)
    if layout.having(AS_OF) and distinct(*layout.having(AS_OF)) == rows:
        return "last"
    if parts and distinct(*parts) == rows:
        header = parts[0].header
        text = say('Rows were summed over "{header}", as parts of a whole.', header)
        notes.append(info("parts_summed", text, header=header))
        return "parts"
    if is_log(layout):
        text = say(
            "Each row is a report with its own source, so rows for one region and date were "
            "summed ({count} further rows).",
            len(repeated),
        )
        advice = advise("If they repeat each other, use {setting}.", setting("duplicates", "last"))
        notes.append(warning("reports_summed", text, advice, rows=len(repeated)))
        return "sum"
    are_counts = any(meaning.kind in ("new", None) for meaning in layout.meanings.values())
    if not are_counts and distinct(*layout.having(SERIES, OTHER, PART)) == distinct():
        return "last"  # the same total twice

    row = int(repeated.min())
    hint = say("For parts of a whole use --duplicates sum, and for corrections --duplicates last.")
    for column in layout.having(OTHER, SERIES):
        if distinct(column) == rows and 2 * len(column.cells) <= rows:
            hint = say(
                'If "{header}" names regions, use --column "{header}=region". {hint}',
                column.header,
                hint,
            )
            break
    when = layout.dates.texts[layout.dates.codes[row]]
    raise InputError(say("a second row for {when}", when), layout.dates.line(row), hint)
