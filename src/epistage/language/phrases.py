"""Numbers and names as a sentence needs them."""

import functools
import math
import unicodedata
from collections.abc import Callable, Sequence

from epistage.errors import listing
from epistage.language import Language, current, retold, said, say, separated
from epistage.quantiles import Interval

_UNLIMITED = 1000
# Chinese counts in powers of ten thousand.
_LARGE: dict[Language, tuple[tuple[float, str], ...]] = {
    "en": ((1e9, "bn"), (1e6, "m")),
    "zh": ((1e8, "亿"), (1e4, "万")),
}


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, with no exponent in the range that people meet."""
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(0, places)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def people(value: float) -> str:
    return number(round(value) if abs(value) < 10 else value, 2 if abs(value) < 1000 else 3)


def brief(value: float) -> str:
    """Write a number shortly enough for a crowded table, like 1.2m."""
    if abs(value) >= 1e6:
        size, suffix = next(unit for unit in _LARGE[current()] if abs(value) >= unit[0])
        return number(value / size) + suffix
    if abs(value) >= 10:
        return number(round(value) if abs(value) < 100 else value)
    return amount(value)


def amount(value: float) -> str:
    return number(value, 2 if abs(value) < 100 else 3) if abs(value) > 1e-4 else "0"


def tenths(value: float) -> str:
    return f"{round(value, 1) + 0.0:.1f}"  # adding 0 turns -0.0 into 0.0


def percent(share: float) -> str:
    return say("under 1%") if 0 < share < 0.005 else f"{round(100 * share):,}%"


def ratio(value: float) -> str:
    return f"{value:.2f}" if value < 10 else number(value)


def signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"


def r_squared(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}" if value > -10 else number(value)


def is_exact(value: Interval) -> bool:
    return math.isclose(value.low, value.high, rel_tol=1e-12)


def span(value: Interval, write: Callable[[float], str]) -> str:
    return say("{low} to {high}", write(value.low), write(value.high))


def open_span(sizes: Interval) -> str:
    """Give a range of people with no top if that is absurd, as vague priors can make it."""
    if sizes.high > _UNLIMITED * max(sizes.low, 1.0):
        return say("{low} to over {factor:,} times as many", people(sizes.low), _UNLIMITED)
    return span(sizes, people)


def with_range(value: Interval, write: Callable[[float], str]) -> str:
    return bracketed(write(value.estimate), span(value, write))


def bracketed(text: str, detail: str) -> str:
    return say("{text} ({aside})", text, detail)


def in_days(count: float) -> str:
    return say("1 day") if count == 1 else say("{count} days", number(count, 9))


def quoted(name: str) -> str:
    return say('"{name}"', name)


def joined(parts: Sequence[str], most: int = 8) -> str:
    if len(parts) > most + 1:
        return listing(parts, most)
    return separated([separated(parts[:-1]), parts[-1]], " and ")


def clauses(parts: Sequence[str], most: int = 8) -> str:
    """Join clauses. In English this is `joined`, but Chinese links nouns with other words."""
    if len(parts) > most + 1:
        return listing(parts, most)
    return functools.reduce(
        lambda first, second: say("{first}, {second}", first, second),
        [*parts[:-2], say("{first} and {last}", *parts[-2:]) if len(parts) > 1 else parts[0]],
    )


def printable(text: str) -> str:
    """Blank out control characters, which are not allowed in SVG and stop its renderer."""
    return "".join(character if character.isprintable() else " " for character in text)


def width(text: str) -> int:
    """Measure a text in Latin letters, of which a Chinese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)


def capitalised(text: str) -> str:
    now = retold(text)
    return said(now[:1].upper() + now[1:], capitalised, text)
