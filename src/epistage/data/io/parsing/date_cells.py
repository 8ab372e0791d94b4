"""What one cell says about time, before its column settles what is ambiguous."""

import functools
import re
import unicodedata
from typing import Literal, NamedTuple

from epistage.data.io.files.grid import Cell, text

Form = Literal["date", "either", "month", "quarter", "week", "epiweek", "number"]


class Stamp(NamedTuple):
    """A parsed date, with `year` 0 if it has none. In the form "either", month and day may swap."""

    form: Form
    year: int = 0
    month: int = 0
    """Or the quarter, or the week."""
    day: int = 0
    number: float = 0.0


_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_MONTHS = {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = re.compile(
    r"([t ,_]+|(?<=[日号]))(上午|下午)?\d\d?(:\d\d|[时時点]).*$|(?<=\d)t\d{4,6}z?$|(?<=\d\d)z$"
)
_WEEKDAY = re.compile(
    r"\(?\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?\)?,?|\(?(星期|周|週)[一二三四五六日天]\)?"
    r"|^(lun|mar(?= \d+ [a-z])|mer|gio|ven|sab|dom|\w+dì|sabato|domenica)\b"
)
_RANGE = re.compile(r".{6,}( - | to | ~ |至)(?=\d.*\d{4}|\d{4}|.*月)")  # dated by its end
_GAP = r"[-/., ]*"
_NAME, _DAY = r"(?P<name>[a-z]{3,9})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS: tuple[tuple[Form, str], ...] = (
    ("date", r"(?P<year>\d{4})[-/._] ?(?P<month>\d\d?)[-/._] ?(?P<day>\d\d?)\.?"),
    ("date", r"(?P<year>(18|19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(\.0+)?"),
    ("date", r"((?P<year>\d{4}) ?年)? ?(?P<month>\d\d?) ?月 ?(?P<day>\d\d?) ?[日号號]?"),
    ("either", r"x?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)"),
    ("either", r"(?P<month>\d\d?)[-/](?P<day>\d\d?)"),
    ("date", rf"(?P<year>\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}"),
    ("date", rf"{_DAY}{_GAP}{_NAME}({_GAP}(?P<year>\d{{4}}|\d\d))?"),
    ("month", rf"{_NAME}{_GAP}(?P<year>\d{{4}})"),
    ("date", rf"{_NAME}{_GAP}{_DAY}([-/., ]+(?P<year>\d{{4}}|\d\d))?"),
    ("month", r"(?P<year>\d{4})[-/m年](?P<month>\d\d?)月?"),
    ("quarter", r"(?P<year>\d{4})[- ]?q(?P<month>[1-4])"),
    ("week", r"(?P<year>\d{4})[-/ ]?w(eek|k)? ?(?P<month>\d\d?)(-(?P<day>[1-7]))?"),
    ("week", r"w(eek|k)? ?(?P<month>\d\d?)([-/, ]+(?P<year>\d{4}))?"),
    ("week", r"((?P<year>\d{4})年)?第(?P<month>\d\d?)[周週]"),
    ("epiweek", r"(?P<year>\d{4})[- ]?(ew|mmwr)[- ]?(?P<month>\d\d?)"),
)
_PATTERNS = [(form, re.compile(pattern)) for form, pattern in _FORMS]
_NUMBER = re.compile(r"(?:day ?|第)?(-?\d{1,19}(?:[.,]\d+)?)(?:天| days?)?")


@functools.lru_cache(maxsize=1 << 16)
def stamp(cell: Cell) -> Stamp | None:
    plain = unicodedata.normalize("NFKC", text(cell)[:80]).casefold().strip("'*†")
    plain = _TIME.sub("", _WEEKDAY.sub("", plain).replace("–", "-").strip()).strip()
    plain = _RANGE.sub("", plain)
    for form, pattern in _PATTERNS:
        if match := pattern.fullmatch(plain):
            parts = match.groupdict()
            month = _MONTHS.get(parts["name"]) if "name" in parts else int(parts["month"])
            if month is not None:
                return Stamp(form, _year(parts.get("year")), month, int(parts.get("day") or 0))
    number = _NUMBER.fullmatch(plain)
    return Stamp("number", number=float(number[1].replace(",", "."))) if number else None


def is_date(cell: Cell) -> bool:
    """Say whether a cell looks like a date by itself, as a bare number does not."""
    parsed = stamp(cell)
    return parsed is not None and parsed.form != "number"


def _year(digits: str | None) -> int:
    if not digits:
        return 0
    return int(digits) + (0 if len(digits) > 2 else 1900 if int(digits) >= 69 else 2000)
