"""The periods that a forecast is for."""

import math
import re
from dataclasses import dataclass

import numpy as np

from epistage import limits
from epistage.arrays import Ints
from epistage.data.calendar import SATURDAY, weekday
from epistage.errors import InputError
from epistage.language import say

HORIZON = "28d"


@dataclass(frozen=True)
class Horizon:
    days: int
    weekly: bool

    @classmethod
    def parse(cls, text: str) -> "Horizon":
        match = re.fullmatch(r"0*([1-9][0-9]{0,11}) ?([dw])", str(text).strip().lower())
        if not match:
            hint = say("Give days or weeks, like 28d or 4w.")
            raise InputError(say('"{text:.40}" cannot be used', str(text)), "horizon", hint)
        days = int(match[1]) * (7 if match[2] == "w" else 1)
        limits.check(days, limits.HORIZON_DAYS, say("days"), "horizon", say("Give a shorter one."))
        return cls(days, match[2] == "w")

    def periods(self, origin: int, cadence: int, anchor: int) -> tuple[int, Ints]:
        """Give the periods' length, and the end of each that is not complete at the origin.

        The data come every `cadence` days, and one of their periods ends on `anchor`.
        """
        length = 7 if self.weekly else cadence
        if self.weekly and cadence % 7:
            anchor += SATURDAY - weekday(anchor)
        first = origin + 1 + (anchor - origin - 1) % length
        return length, first + length * np.arange(math.ceil(self.days / length))
