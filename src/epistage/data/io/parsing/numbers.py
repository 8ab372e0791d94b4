"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.data.io.column import Column
from epistage.data.io.files.grid import Cell, text
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError
from epistage.language import say

_UNKNOWN = re.compile(
    r"(?i)|n\.?/?[ad]\.?|k\. ?a\.|nan|null|none|\\n|missing|unknown|not (reported|available)"
    r"|no data|[-‐–—―.…?/*]+|#[\w/]+[!?]?|暂无|未知|未公布|不详|缺失"
)
_SUPPRESSED = re.compile(r"[<≤‹]=? ?\d+")
_CHANGE = re.compile(r"(?<=[0-9]) ?\(([-+][0-9., %]+|=)\)$")  # as in 50 (+5)
_CODES_FOR_UNKNOWN = {-99, -999, -9999}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9][0-9.,' ]*?|[.,][0-9]+)(?P<power>[eE][-+]?[0-9]{1,3})?"
    r" ?(?P<unit>[%KkMB万萬亿例人]?)"
)
_UNITS = {"K": 3, "k": 3, "M": 6, "B": 9, "万": 4, "萬": 4, "亿": 8}
# For each decimal mark: digits that are either ungrouped, or in threes, or in India's twos.
_GROUPED = "[1-9][0-9]{0,2}(G[0-9]{2,3})*G[0-9]{3}"
_FORMS = {
    mark: re.compile(f"([0-9]*|{_GROUPED})([{mark}][0-9]*)?".replace("G", f"[{group}' ]"))
    for mark, group in (".,", ",.")
}
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,40})")
_FOOTNOTES = "*†‡¹²³"
_LARGEST = 1e15
_MARKS = {"point": ".", "comma": ","}


class Reading(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number under that one."""

    point: float | None
    comma: float | None


def reading(cell: Cell) -> Reading:
    if not isinstance(cell, str) or (cell.isascii() and cell.isdecimal()):
        return _bounded(float(cell), float(cell))
    if _PLAIN_DECIMAL.fullmatch(cell):
        return _bounded(float(cell), None)
    plain = unicodedata.normalize("NFKC", cell.rstrip(_FOOTNOTES)).lstrip("'")
    plain = _CHANGE.sub("", plain.replace("−", "-").replace("’", "'"))
    if plain.casefold() in ("nil", "无", "無"):
        return Reading(0.0, 0.0)
    if not (match := _NUMBER.fullmatch(plain)) or len(plain) > 400:
        is_unknown = _UNKNOWN.fullmatch(plain) or _SUPPRESSED.fullmatch(plain)
        return Reading(math.nan, math.nan) if is_unknown else Reading(None, None)
    power = int((match["power"] or "e0")[1:]) + _UNITS.get(match["unit"], 0)

    def value(mark: str) -> float | None:
        if not _FORMS[mark].fullmatch(match["digits"]):
            return None
        digits = re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
        return float(f"{match['sign']}{digits}e{power}")

    return _bounded(value("."), value(","))


def is_number(cell: Cell) -> bool:
    return any(value is not None and not math.isnan(value) for value in reading(cell))


def is_unknown(cell: Cell) -> bool:
    value = reading(cell).point
    return value is not None and math.isnan(value)


def is_numeric(column: Column) -> bool:
    """Whether numbers outweigh text, so that the text must be slips."""
    balance = 0
    for cell, count in zip(column.cells[:200], np.bincount(column.codes), strict=False):
        balance += count * (1 if is_number(cell) else 0 if is_unknown(cell) else -1)
    return bool(balance > 0)


def parse(
    columns: Sequence[Column],
    counts: Collection[Column],
    decimal: str | None,
    notes: list[Diagnostic],
) -> list[Floats]:
    """Parse each column, with NaN where unknown. Those in `counts` hold numbers of people."""
    readings = [[reading(cell) for cell in column.cells] for column in columns]
    marks = [
        _evident_mark(column, of_cells) for column, of_cells in zip(columns, readings, strict=True)
    ]
    file_marks = {mark for mark in marks if mark}
    values = {}
    # Counts go first: they are whole, so they settle the mark for the other columns.
    for at in sorted(range(len(columns)), key=lambda at: columns[at] not in counts):
        column, of_cells, mark = columns[at], readings[at], marks[at]
        ambiguous = [code for code, (a, b) in enumerate(of_cells) if a != b and a == a]
        mark = _MARKS.get(decimal or "") or mark
        if ambiguous and not mark:
            mark = _likely_mark(column, ambiguous[0], column in counts, file_marks)
            file_marks = file_marks or {mark}
        chosen = [either[mark == ","] for either in of_cells]
        if None in chosen:
            raise _not_a_number(column, chosen.index(None), of_cells, mark)
        hidden = [cell for cell in column.cells if str(cell).startswith(("<", "≤", "‹"))]
        if column in counts and (code := _code_for_unknown(chosen)):
            hidden.append(text(code))
            chosen = [math.nan if value == code else value for value in chosen]
        if hidden:
            header, cell = column.header, hidden[0]
            message = say('In the column "{header}", "{cell}" was read as unknown.', header, cell)
            notes.append(warning("suppressed_values", message, header=header, cell=cell))
        values[at] = np.array(chosen, float)[column.codes]
    return [values[at] for at in range(len(columns))]


def _code_for_unknown(values: list[float | None]) -> float | None:
    """Find a code for an unknown value, like -999 where no revision could be that large."""
    known = [value for value in values if value and value == value] or [0.0]
    return min(known) if min(known) in _CODES_FOR_UNKNOWN and max(known) < -min(known) else None


def _bounded(point: float | None, comma: float | None) -> Reading:
    return Reading(point, comma) if abs(point or comma or 0) < _LARGEST else Reading(None, None)


def _evident_mark(column: Column, readings: list[Reading]) -> str | None:
    """Find the decimal mark that more of the cells insist on."""
    sizes = np.bincount(column.codes)
    point = sizes @ [r.point is not None and r.comma is None for r in readings]
    comma = sizes @ [r.comma is not None and r.point is None for r in readings]
    if not (point or comma):
        return None
    return "." if point >= comma else ","


def _likely_mark(column: Column, code: int, is_count: bool, file_marks: set[str]) -> str:
    """Guess the decimal mark where every mark could as well part thousands, like 1.234."""
    cell = unicodedata.normalize("NFKC", text(column.cells[code]))
    written, other = ".," if "." in cell else ",."
    if len(file_marks) == 1:
        return next(iter(file_marks))
    has_whole = any(text(cell).isdecimal() for cell in column.cells)
    foreign = column.grid.separator == ";"
    if is_count and (written == "," or has_whole or foreign):
        return other  # people come whole
    if column.grid.separator == "," and not is_count:
        return "."
    names = _name(other), _name(written)
    hint = say("For a whole number use --decimal {other}, or else --decimal {written}.", *names)
    raise InputError(say('"{cell}" can be read in two ways', cell), column.place(code), hint)


def _name(mark: str) -> str:
    return "point" if mark == "." else "comma"


def _not_a_number(
    column: Column, code: int, readings: list[Reading], mark: str | None
) -> InputError:
    cell = text(column.cells[code])[:40]
    if mark and readings[code] != (None, None):
        problem = say('"{cell}" is not a number with a decimal {mark}', cell, _name(mark))
        return InputError(problem, column.place(code), say("Write the whole column in one way."))
    hint = say(
        'Write a number, leave the cell empty, or use --column "{header}=ignore".', column.header
    )
    return InputError(say('"{cell}" is not a number', cell), column.place(code), hint)
