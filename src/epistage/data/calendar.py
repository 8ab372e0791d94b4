"""Days as whole numbers, and the dates or day numbers that users know them by."""

import datetime
import numbers
import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from epistage.errors import InputError
from epistage.language import say


def _when(given: Any) -> datetime.date | str | int:
    if isinstance(given, datetime.datetime):
        return given.date()
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        return int(given)
    if isinstance(given, datetime.date):
        return given
    if isinstance(given, str | np.datetime64):
        return str(given)
    raise ValueError(say("It should be a date, like 2020-01-23, or a whole day number"))


When = Annotated[datetime.date | str | int, BeforeValidator(_when)]
"""A date, or a day number for data that have no dates."""

WEEK = 7
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SATURDAY = WEEKDAYS.index("Saturday")
EPOCH = datetime.date(1970, 1, 1)
_ISO = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]\d\d?:\d\d.*)?")
_DAY_NUMBER = re.compile(r"-?1?\d{1,4}")


def weekday(day: Any) -> Any:
    """Number a day of the week, from 0 for Monday."""
    return (day + EPOCH.weekday()) % 7


@dataclass(frozen=True)
class Calendar:
    """How days are named. With dates, day 0 is 1970-01-01; without, it is the file's own."""

    dated: bool = True

    @classmethod
    def of(cls, sample: str) -> "Calendar":
        return cls(dated=not _DAY_NUMBER.fullmatch(sample))

    def day(self, when: When, where: str) -> int:
        text = str(when).strip()
        if not self.dated:
            if _DAY_NUMBER.fullmatch(text):
                return int(text)
            hint = say("These data have day numbers and no dates, so give a whole number.")
            raise InputError(say('"{text}" is not a day number', text[:40]), where, hint)
        try:
            if match := _ISO.fullmatch(text):
                return (datetime.date(*map(int, match.groups())) - EPOCH).days
        except ValueError:
            pass
        problem = say('"{text}" is not a date', text[:40])
        raise InputError(problem, where, say("Write it like 2020-01-23."))

    def when(self, day: float) -> datetime.date | int:
        return EPOCH + datetime.timedelta(int(day)) if self.dated else int(day)

    def stamp(self, day: float) -> str | int:
        """Write a day for files that programs read."""
        return str(self.when(day)) if self.dated else int(day)

    def label(self, day: float) -> str:
        """Write a day for a sentence."""
        return str(self.when(day)) if self.dated else say("day {day}", int(day))

    def column(self, days: ArrayLike) -> "pd.Index[Any]":
        numbers = np.asarray(days, dtype=np.int64)
        return pd.Index(numbers.astype("datetime64[D]") if self.dated else numbers)
