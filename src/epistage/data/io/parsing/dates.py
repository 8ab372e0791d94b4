"""A column of dates to days. Where the column can be read in two ways, the user is asked."""

import calendar as gregorian
import datetime
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from epistage import limits
from epistage.arrays import Ints
from epistage.data.calendar import EPOCH, Calendar
from epistage.data.io.column import Column
from epistage.data.io.files.grid import text
from epistage.data.io.parsing.date_cells import Stamp, stamp
from epistage.data.io.parsing.header_words import WEEKS, words
from epistage.data.io.parsing.missing_years import years_from
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.language import marked, say, separated, term

_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - EPOCH).days
SERIALS = range(20_000, 80_000)  # Excel's days from 1954 on; anything less is a day number
_MMWR_WORDS = frozenset(("mmwr", "mmwrweek", "epiweek", "epi", "cdc"))
_WEEKS_HINT = say("Use --weeks iso (Monday to Sunday) or --weeks mmwr (Sunday to Saturday).")
_MONTHS = (
    marked("January"),
    marked("February"),
    marked("March"),
    marked("April"),
    marked("May"),
    marked("June"),
    marked("July"),
    marked("August"),
    marked("September"),
    marked("October"),
    marked("November"),
    marked("December"),
)


class Dates(NamedTuple):
    calendar: Calendar
    days: Ints
    """For each row. A week, month or quarter is dated by its last day."""
    lengths: Ints
    """The days that each row's date itself says that it covers, or 0."""


def parse(column: Column, options: ReadOptions, groups: Ints) -> Dates:
    """Parse dates. `groups` says which rows form one series, to follow across a year's end."""
    stamps = _stamps(column, options)
    if all(s.form == "number" and s.number < SERIALS.start for s in stamps):
        for code, parsed in enumerate(stamps):
            if not parsed.number.is_integer() or abs(parsed.number) >= SERIALS.start:
                raise _not_a_date(column, code)
        days = np.array([s.number for s in stamps], np.int64)[column.codes]
        return Dates(Calendar(dated=False), days, np.zeros_like(days))

    stamps = _ordered(column, stamps, options.date_order)
    years = _years(column, stamps, options.year, groups)
    pairs, inverse = np.unique(column.codes * 10_000 + years, return_inverse=True)
    allows_years = any("-" in cell for cell in column.texts)  # among months or quarters
    periods = [
        _period(column, code, stamps[code]._replace(year=year), allows_years)
        for code, year in (divmod(int(pair), 10_000) for pair in pairs)
    ]
    days, lengths = np.array(periods, np.int64)[inverse].T
    first, last = map(Calendar().label, (days.min(), days.max()))
    hint = say("Check the dates {first} and {last}.", first, last)
    limits.check(np.ptp(days), limits.DAYS, say("days from first to last"), column.grid.name, hint)
    return Dates(Calendar(), days, lengths)


def _stamps(column: Column, options: ReadOptions) -> list[Stamp]:
    stamps = []
    for code, cell in enumerate(column.cells):
        if (parsed := stamp(cell)) is None:
            raise _not_a_date(column, code)
        stamps.append(parsed)
    terms = set(words(column.header))
    system = options.weeks or ("mmwr" if terms & _MMWR_WORDS else "iso" if "iso" in terms else None)
    if terms & WEEKS or options.weeks:
        weeks = [_as_week(parsed) for parsed in stamps]
        if weeks != stamps and not system:
            raise InputError(say("weeks can be numbered in two ways"), column.place(0), _WEEKS_HINT)
        stamps = weeks
    if system == "mmwr":
        return [s._replace(form="epiweek") if s.form == "week" else s for s in stamps]
    return stamps


def _as_week(parsed: Stamp) -> Stamp:
    if parsed.form == "month":
        return parsed._replace(form="week")
    if parsed.form == "number" and (parsed.number <= 53 or 100_000 < parsed.number < 1_000_000):
        return Stamp("week", *divmod(int(parsed.number), 100))
    return parsed


def _ordered(column: Column, stamps: list[Stamp], order: str | None) -> list[Stamp]:
    """Tell apart the day and the month of dates like 1/2/20."""
    open_codes = [code for code, parsed in enumerate(stamps) if parsed.form == "either"]
    if not open_codes:
        return stamps
    readings = {name: [_in_order(s, name) for s in stamps] for name in ("dmy", "mdy", "ymd")}
    if order:
        return readings[order]
    wrong = {
        name: [c for c in open_codes if not _exists(parsed[c])] for name, parsed in readings.items()
    }
    # The year comes first only rarely, so that order counts only if the others scatter the dates.
    years = {name: len({parsed[c].year for c in open_codes}) for name, parsed in readings.items()}
    has_full_year = any(str(stamps[code].year) in text(column.cells[code]) for code in open_codes)
    if wrong["ymd"] or has_full_year or years["dmy"] < max(3, 2 * years["ymd"]):
        del wrong["ymd"]
    possible = [name for name in wrong if not wrong[name]]
    if not possible:
        best = min(wrong, key=lambda name: len(wrong[name]))
        hint = say("The other dates are in the order {order}. Write all of them in one way.", best)
        raise _not_a_date(column, wrong[best][0], hint)
    for code in open_codes:
        meanings = {name: readings[name][code] for name in possible}
        if len(set(meanings.values())) > 1:
            ways = separated(map(_spelt, meanings.values()), " or ")
            flags = separated((f"--date-order {name}" for name in possible), " or ")
            hint = say("Say which with {flags}.", flags)
            problem = say('"{cell}" could be {ways}', column.cells[code], ways)
            raise InputError(problem, column.place(code), hint)
    return readings[possible[0]]


def _in_order(parsed: Stamp, order: str) -> Stamp:
    if parsed.form != "either":
        return parsed
    _, year, first, second, _ = parsed
    if order == "ymd" and year:
        return Stamp("date", 2000 + first if first < 69 else 1900 + first, second, year % 100)
    return Stamp("date", year, *((second, first) if order == "dmy" else (first, second)))


def _exists(parsed: Stamp) -> bool:
    year = parsed.year or 2000  # a leap year
    return (
        1 <= parsed.month <= 12 and 1 <= parsed.day <= gregorian.monthrange(year, parsed.month)[1]
    )


def _spelt(parsed: Stamp) -> str:
    month = term(_MONTHS[parsed.month - 1])
    if not parsed.year:
        return say("{day} {month}", parsed.day, month)
    return say("{day} {month} {year}", parsed.day, month, parsed.year)


def _years(column: Column, stamps: Sequence[Stamp], first: int | None, groups: Ints) -> Ints:
    years = _by_row(column, (parsed.year for parsed in stamps))
    lacking = [code for code, s in enumerate(stamps) if not s.year and s.form != "number"]
    if not lacking:
        return years
    if first is None:
        problem = say('"{cell}" has no year', text(column.cells[lacking[0]]))
        hint = say("Give the year of the earliest date, like --year 2020.")
        raise InputError(problem, column.place(lacking[0]), hint)
    # Near enough to the day of the year to put dates in order.
    within = (31 * s.month + s.day - 32 if s.form == "date" else 7 * s.month - 7 for s in stamps)
    return np.where(years, years, first + years_from(_by_row(column, within), groups))


def _by_row(column: Column, numbers: Iterable[int]) -> Ints:
    return np.fromiter(numbers, np.int64)[column.codes]


def _period(column: Column, code: int, parsed: Stamp, allows_years: bool) -> tuple[int, int]:
    """Give the last day and the length of the period that a cell names."""
    form, year, month, day, number = parsed
    try:
        if form == "number":
            return _from_number(number, allows_years)
        if form == "date":
            return _day(year, month, day), 0
        if form in ("month", "quarter"):
            first, last = (month, month) if form == "month" else (3 * month - 2, 3 * month)
            end = _day(year, last, gregorian.monthrange(year, last)[1])
            return end, end - _day(year, first, 1) + 1
        end = _week_end(year, month, form)
        if month < 1 or end >= _week_end(year + 1, 1, form):
            raise ValueError
        return (end - 7 + day, 0) if day else (end, 7)
    except (ValueError, OverflowError):
        hint = say("It does not exist in {year}.", year) if 1000 <= year <= 9000 else ""
        raise _not_a_date(column, code, hint) from None


def _from_number(number: float, allows_years: bool) -> tuple[int, int]:
    if int(number) in SERIALS:
        return int(number) + _EXCEL_EPOCH, 0
    if allows_years and 1800 <= number <= 2200:
        return _day(int(number), 12, 31), 365 + gregorian.isleap(int(number))
    for per_second in (1, 1e3, 1e6, 1e9):  # Unix time
        if 1e8 <= number / per_second < 1e10:
            return int(number / per_second // 86_400), 0
    raise ValueError


def _week_end(year: int, week: int, form: str) -> int:
    """Give a week's last day. In both systems, week 1 is the one that holds 4 January."""
    fourth = datetime.date(year, 1, 4)
    last_weekday = 6 if form == "week" else 5
    return (fourth - EPOCH).days + (last_weekday - fourth.weekday()) % 7 + 7 * (week - 1)


def _day(year: int, month: int, day: int) -> int:
    if not 1000 <= year <= 9000:  # a slip, or a stand-in for "never"
        raise ValueError
    return (datetime.date(year, month, day) - EPOCH).days


def _not_a_date(column: Column, code: int, hint: str = "") -> InputError:
    cell = text(column.cells[code])[:40]
    problem = say('"{text}" is not a date', cell) if cell else say("the date is missing")
    return InputError(problem, column.place(code), hint or say("Write it like 2020-01-23."))
