"""Numbers and names as a sentence needs them."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Sequence

from epistage.data.calendar import Calendar
from epistage.data.series import noun
from epistage.errors import listing
from epistage.fitting.channel import Channel
from epistage.fitting.nuts import Diagnostics
from epistage.fitting.ranges import Range
from epistage.fitting.rates import RateCurve
from epistage.language import Language, current, say, separated

# Chinese counts in powers of ten thousand.
_LARGE: dict[Language, tuple[tuple[float, str], ...]] = {
    "en": ((1e9, "bn"), (1e6, "m")),
    "zh": ((1e8, "亿"), (1e4, "万")),
}


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent in the range that people meet."""
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(0, places)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def people(value: float) -> str:
    return number(round(value) if abs(value) < 10 else value, 2 if abs(value) < 1000 else 3)


def brief(value: float) -> str:
    """For a crowded table."""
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


def is_exact(value: Range) -> bool:
    return math.isclose(value.low, value.high, rel_tol=1e-12)


def span(value: Range, show: Callable[[float], str]) -> str:
    return say("{low} to {high}", show(value.low), show(value.high))


def with_range(value: Range, show: Callable[[float], str]) -> str:
    return bracketed(show(value.estimate), span(value, show))


def bracketed(text: str, aside: str) -> str:
    return say("{text} ({aside})", text, aside)


def in_days(count: float) -> str:
    return say("1 day") if count == 1 else say("{count} days", number(count, 9))


def quoted(name: str) -> str:
    return say('"{name}"', name)


def new(series: str) -> str:
    return say("new {series}", _unprefixed(series))


def new_in(series: str, days: int) -> str:
    if days == 1:
        return say("new {series} a day", _unprefixed(series))
    if days == 7:
        return say("new {series} a week", _unprefixed(series))
    return say("new {series} in {days} days", _unprefixed(series), days)


def counted(channel: Channel, days: int = 1) -> str:
    """What a value for a period of `days` is, like "new cases a week"."""
    return new_in(channel.name, days) if channel.is_count else noun(channel.name)


def as_fitted(channel: Channel) -> str:
    if channel.base is not None:
        return say("total {series}", noun(channel.name))
    return counted(channel, channel.cadence)


def joined(parts: Sequence[str], most: int = 8) -> str:
    if len(parts) > most + 1:
        return listing(parts, most)
    return separated([separated(parts[:-1]), parts[-1]], " and ")


def clauses(parts: Sequence[str], most: int = 8) -> str:
    """As `joined` in English. In Chinese, the words that link nouns cannot link these."""
    if len(parts) > most + 1:
        return listing(parts, most)
    return functools.reduce(
        lambda first, second: say("{first}, {second}", first, second),
        [*parts[:-2], say("{first} and {last}", *parts[-2:]) if len(parts) > 1 else parts[0]],
    )


def sampling(found: Diagnostics) -> str:
    count = found.divergences
    divergences = say("1 divergence") if count == 1 else say("{count} divergences", count)
    return say(
        "R-hat at most {r_hat:.3f}, at least {effective_draws:,.0f} effective draws, {divergences}",
        found.r_hat,
        found.effective_draws,
        divergences,
    )


def rate_curve(curve: RateCurve, calendar: Calendar) -> str:
    rate, omitted = curve.rate, [calendar.label(day) for day in curve.days[~curve.is_used]]
    constants = [f"{name} = {with_range(x, number)}" for name, x in curve.constants.items()]
    without = say(", without {omitted}", joined(omitted)) if omitted else ""
    return say(
        "{parameter} was first fitted to the daily {count} among {series}{without}: {constants}, "
        "with R² {r2}. The other ranges take it as exact.",
        rate.parameter,
        joined([*map(noun, rate.count)]),
        noun(rate.among),
        without,
        joined(constants),
        r_squared(curve.r2),
    )


def printable(text: str) -> str:
    """Control characters are not allowed in SVG, and they stop the program that draws it."""
    return "".join(character if character.isprintable() else " " for character in text)


def width(text: str) -> int:
    """In Latin letters, of which a Chinese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _unprefixed(series: str) -> str:
    """A header like new_tests has said "new" already."""
    return noun(re.sub(r"(?i)^(new[ _]|新增)(?=.)", "", series))
