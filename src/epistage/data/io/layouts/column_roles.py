"""What each column of a table is: by the user's word, the publisher's, its header, or its cells."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from epistage.arrays import Flags
from epistage.data.io.column import Column, joint_codes
from epistage.data.io.csv_writer import from_text
from epistage.data.io.files.grid import Cell, text
from epistage.data.io.layouts.tables import Table
from epistage.data.io.parsing import headers
from epistage.data.io.parsing.date_cells import is_date, stamp
from epistage.data.io.parsing.dates import SERIALS
from epistage.data.io.parsing.header_words import PERSONAL, STRATA, key, words
from epistage.data.io.parsing.headers import CODE, DATE, IGNORE, LABEL, REGION, Meaning
from epistage.data.io.parsing.numbers import is_numeric, is_unknown
from epistage.data.io.publishers import Publisher
from epistage.data.series import KINDS
from epistage.errors import InputError, listing
from epistage.language import say

# The roles that only a column's header or cells can give it.
SERIES = "values"
KIND, LENGTH = "kind", "length"  # of the tidy layout
PART = "part"  # like age or sex
AS_OF = "as of"
REPORTED = "reported"  # false where a row is no observation
IDENTIFIER = "identifier"
OTHER = "other"

_LABELS = re.compile(
    r"series|variable|indicator|target|type|casetype|measure|metric|status|disease|pathogen"
    r"|指标|类型|病种"
)
_VALUES = re.compile(r"value|values|valore|count|number|n|数值|人数|数量")
_NUMBERED = re.compile(r"^第? ?(\d+)(?:\.0| ?[年月日周])?$")
_PERIOD_PARTS = {
    "year": r"(iso|mmwr|epi)?year|anno|年[份度]?",
    "month": r"month|mese|月份?",
    "day": r"day|giorno|日",
    "week": r"(iso|mmwr|epi|cdc)?(week|wk)(no|number)?|settimana|周[次数]?",
}


@dataclass(frozen=True, eq=False)
class Layout:
    dates: Column
    roles: Mapping[Column, str]
    """Of every other column."""
    meanings: Mapping[Column, Meaning] = field(default_factory=dict)

    def having(self, *roles: str) -> list[Column]:
        return [column for column, role in self.roles.items() if role in roles]

    def __getitem__(self, kept: Flags) -> "Layout":
        if kept.all():
            return self
        parts = {column: column[kept] for column, role in self.roles.items() if role != IGNORE}
        roles = {part: self.roles[column] for column, part in parts.items()}
        return Layout(self.dates[kept], roles, {parts[c]: m for c, m in self.meanings.items()})

    @property
    def is_line_list(self) -> bool:
        """Whether each row is one case, so that rows are counted and no column is."""
        amounts = {c: m for c, m in self.meanings.items() if not set(c.texts) <= {"", "0", "1"}}
        if any(m.confidence and (m.kind or c in amounts) for c, m in self.meanings.items()):
            return False
        if not self.meanings:
            return True
        if any(is_value(column.header) for column in self.meanings):
            return False
        keys = [column.codes for column in (self.dates, *self.having(REGION, PART))]
        signs = (
            bool(self.having(IDENTIFIER)),
            any(PERSONAL.intersection(words(column.header)) for column in self.roles),
            joint_codes(*keys).max(initial=0) + 1 < len(self.dates),
        )
        return sum(map(bool, signs)) > 1


def is_value(header: str) -> bool:
    """Whether a header says no more than that these are the numbers."""
    return bool(_VALUES.fullmatch(key(header)))


def lay_out(table: Table, stated: Mapping[str, str], publisher: Publisher) -> Layout:
    assigned = {c: stated.get(c.header) or publisher.role_of(c.header) for c in table.columns}
    dates, used = _dates(table, assigned)
    roles, meanings = {}, {}
    for column in table.columns:
        if column in used:
            continue
        roles[column] = _role(column, assigned[column], table)
        if roles[column] == SERIES:
            meanings[column] = _meaning(column, assigned[column], column.header in stated)
    if KIND in roles.values():  # the tidy layout, as epistage writes it
        roles |= {c: LABEL for c in roles if c.header == "series"}
        roles = {_unescaped(c) if role in (REGION, LABEL) else c: role for c, role in roles.items()}
        meanings = {column: meaning for column, meaning in meanings.items() if column in roles}
    layout = Layout(dates, roles, meanings)
    return _with_labels(layout, table.is_across)


def _unescaped(column: Column) -> Column:
    return replace(column, cells=[from_text(name) for name in column.texts])


def _role(column: Column, assigned: str | None, table: Table) -> str:
    if assigned:
        return assigned if assigned in headers.ROLES else SERIES
    name = key(column.header)
    if table.is_across and column is table.columns[-1]:
        return SERIES
    if name == "kind" and set(column.cells) <= set(KINDS):
        return KIND
    if name == "days" and "kind" in table.headers:
        return LENGTH
    if name == "asof":
        return AS_OF
    if name in ("reporting", "reported") and {key(t) for t in column.texts} <= {"true", "false"}:
        return REPORTED
    if _is_identifier(column, table):
        return IDENTIFIER
    if role := headers.role(column.header):
        return role
    terms = set(words(column.header))
    if terms & STRATA and terms <= STRATA | {"group", "band", "class", "组", "段"}:
        return PART
    if table.is_across or _holds_dates(column) or (terms & {"id", "编号"}):
        return OTHER
    if column.header == "column 1" and all(map(str.isdecimal, column.texts)):  # row numbers
        return IGNORE
    has_text = any(isinstance(cell, str) and not is_unknown(cell) for cell in column.cells)
    # Under "died", words like "yes" describe a person. Under "new cases" they are slips.
    meaning = headers.meaning(column.header)
    is_named = meaning.confidence and (meaning.kind or not any(map(str.isalpha, column.texts[:1])))
    if is_named or is_numeric(column):
        return SERIES
    return OTHER if has_text else IGNORE


def _is_identifier(column: Column, table: Table) -> bool:
    if len(column.cells) < len(column) or headers.role(column.header) == CODE:
        return False
    # "Case" numbers people only where other columns describe them.
    is_personal = any(PERSONAL.intersection(words(header)) for header in table.headers)
    return headers.is_identifier(column.header) and (
        is_personal or not headers.meaning(column.header).confidence
    )


def _meaning(column: Column, assigned: str | None, is_users: bool) -> Meaning:
    of_header = headers.meaning(column.header)
    if not assigned:
        return of_header
    where = say('{place}, column "{header}"', column.grid.name, column.header)
    if assigned.startswith(":"):
        return replace(of_header, kind=headers.stated_kind(assigned[1:].strip(), where))
    stated = headers.stated(assigned, where)
    confidence = headers.STATED if is_users else headers.CERTAIN
    return Meaning(stated.series, stated.kind or of_header.kind, confidence)


def _with_labels(layout: Layout, is_across: bool) -> Layout:
    """Find the column of a long table that names the series of each value."""
    if layout.having(LABEL) or not layout.meanings:
        return layout
    roles, is_single = dict(layout.roles), len(layout.meanings) == 1
    for column in layout.having(OTHER):
        is_known = any(headers.meaning(name).confidence for name in column.texts[:50])
        is_named = _LABELS.fullmatch(key(column.header)) and (is_known or len(column.cells) > 1)
        if (is_named or (is_known and is_single)) and not _holds_dates(column):
            roles[column] = LABEL
            break
    else:
        if is_across and not layout.having(REGION, CODE):
            names = [c for c in layout.having(OTHER) if not is_numeric(c)][:1]
            is_turned = bool(names) and headers.date_rank(names[0].header) is not None
            roles |= dict.fromkeys(names, LABEL if is_turned else REGION)
    return replace(layout, roles=roles)


def _dates(table: Table, assigned: Mapping[Column, str | None]) -> tuple[Column, list[Column]]:
    """Find the dates, and the columns that they were taken from."""
    chosen = [column for column in table.columns if assigned[column] == DATE]
    if table.is_across:
        chosen = [table.columns[-2]]
    free = [column for column in table.columns if not assigned[column]]
    ranks = {column: headers.date_rank(column.header) for column in free}
    named = sorted(
        (c for c in free if ranks[c] is not None),
        key=lambda c: (ranks[c], headers.is_period_start(c.header)),
    )
    others = [column for column in free if ranks[column] is None]
    chosen += [
        column for column in named if ranks[column] != headers.UNLIKELY and _holds_dates(column)
    ]
    chosen += [column for column in (*others, *named) if _holds_dates(column)]
    parts = {
        part: column
        for part, pattern in _PERIOD_PARTS.items()
        for column in free
        if re.fullmatch(pattern, key(column.header))
    }
    # Weeks like 第30周 look like dates, but their year is beside them.
    is_week = chosen[:1] == [parts.get("week")] and "year" in parts
    if chosen and not (is_week and all(map(_NUMBERED.fullmatch, chosen[0].texts[:1]))):
        return chosen[0], chosen[:1]
    for needed in (("year", "month", "day"), ("year", "week"), ("year", "month"), ("month", "day")):
        if set(needed) <= parts.keys():
            return _joined([parts[part] for part in needed]), [parts[part] for part in needed]
    for column in (*named, *filter(_holds_serials, others[:1])):
        is_count = headers.meaning(column.header).confidence
        if not is_count and (any(stamp(cell) for cell in column.cells) or ranks[column] == 0):
            return column, [column]
    names = listing(table.headers)
    hint = say("Say which it is with --column HEADER=date. The headers are {headers}.", names)
    raise InputError(say("no column holds dates"), table.grid.name, hint)


def _joined(parts: list[Column]) -> Column:
    is_numbered = parts[-1].map(lambda cell: bool(_NUMBERED.fullmatch(text(cell))))
    parts = [*(_carried_down(part, is_numbered) for part in parts[:-1]), parts[-1]]
    codes = joint_codes(*(part.codes for part in parts))
    firsts = np.unique(codes, return_index=True)[1]
    pieces = [[text(part.cells[part.codes[row]]) for part in parts] for row in firsts]
    # With no year, 1-2 could be in either order, and the Chinese form cannot.
    has_no_year = re.fullmatch(_PERIOD_PARTS["month"], key(parts[0].header))
    form = "{}月{}日" if has_no_year else "-".join(["{}"] * len(parts))
    cells = [
        form.format(*(_NUMBERED.sub(r"\1", p) for p in row)) if all(row) else row[0]
        for row in pieces
    ]
    header = " ".join(part.header for part in parts)
    return replace(parts[0], header=header, codes=codes, cells=cells)


def _carried_down(column: Column, wanted: Flags) -> Column:
    """Fill in a year or a month, which is often written only where it changes."""
    rows = np.arange(len(column))
    above = np.maximum.accumulate(np.where(column.map(lambda cell: cell != ""), rows, 0))
    return replace(column, codes=column.codes[np.where(wanted, above, rows)])


def _filled(column: Column) -> Iterator[Cell]:
    return (cell for cell in column.cells[:40] if not is_unknown(cell))


def _holds_dates(column: Column) -> bool:
    are_dates = [is_date(cell) for cell in _filled(column)]
    # Counts and age bands like 10-19 can look like dates; under such a header they are not.
    is_count = headers.meaning(column.header).confidence == headers.CERTAIN
    is_other = is_count or STRATA.intersection(words(column.header))
    return bool(are_dates) and 2 * sum(are_dates) >= len(are_dates) and not is_other


def _holds_serials(column: Column) -> bool:
    stamps = [stamp(cell) for cell in _filled(column)]
    numbers = [parsed.number for parsed in stamps if parsed]
    is_time = all(int(number) in SERIALS or number > 1e8 for number in numbers)
    return column.header.startswith("column ") and len(numbers) == len(stamps) > 0 and is_time
