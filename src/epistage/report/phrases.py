"""Numbers and names as a sentence needs them."""

import math
from collections.abc import Callable, Sequence

from epistage.data.calendar import Calendar
from epistage.fitting.channel import Channel
from epistage.fitting.nuts import Diagnostics
from epistage.fitting.ranges import Range
from epistage.fitting.rates import RateCurve

_NOUNS = {"active": "active cases", "recovered": "recoveries"}


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent in the range that people meet."""
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(0, places)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def people(value: float) -> str:
    return number(round(value), 2 if abs(value) < 1000 else 3)


def brief(value: float) -> str:
    """For a crowded table."""
    for size, suffix in ((1e9, "bn"), (1e6, "m")):
        if abs(value) >= size:
            return number(value / size) + suffix
    return number(round(value)) if abs(value) >= 10 else amount(value)


def amount(value: float) -> str:
    return number(value, 2 if abs(value) < 100 else 3) if abs(value) > 1e-4 else "0"


def tenths(value: float) -> str:
    return f"{round(value, 1) + 0.0:.1f}"


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{round(100 * share) + 0:,}%"


def ratio(value: float) -> str:
    return f"{value:.2f}" if value < 10 else number(value)


def signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"


def r_squared(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}" if value > -10 else number(value)


def span(value: Range, show: Callable[[float], str]) -> str:
    return f"{show(value.low)} to {show(value.high)}"


def with_range(value: Range, show: Callable[[float], str]) -> str:
    return f"{show(value.estimate)} ({span(value, show)})"


def noun(series: str) -> str:
    return _NOUNS.get(series, series.replace("_", " "))


def counted(channel: Channel, days: int = 1) -> str:
    """What a value for a period of `days` is, like "new cases a week"."""
    if not channel.is_count:
        return noun(channel.name)
    period = {1: "a day", 7: "a week"}.get(days, f"in {days} days")
    return f"new {noun(channel.name)} {period}"


def as_fitted(channel: Channel) -> str:
    is_total = channel.base is not None
    return f"total {noun(channel.name)}" if is_total else counted(channel, channel.cadence)


def joined(parts: Sequence[str], most: int = 8) -> str:
    parts = [*parts[:most], f"{len(parts) - most} more"] if len(parts) > most + 1 else parts
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def sampling(found: Diagnostics) -> str:
    return (
        f"R-hat at most {found.r_hat:.3f}, at least {found.effective_draws:,.0f} effective draws, "
        f"{found.divergences} divergence{'s' * (found.divergences != 1)}"
    )


def rate_curve(curve: RateCurve, calendar: Calendar) -> str:
    rate, omitted = curve.rate, [calendar.label(day) for day in curve.days[~curve.is_used]]
    constants = [f"{name} = {with_range(x, number)}" for name, x in curve.constants.items()]
    return (
        f"{rate.parameter} was first fitted to the daily {joined([*map(noun, rate.count)])} among "
        f"{noun(rate.among)}{f', without {joined(omitted)}' if omitted else ''}: "
        f"{joined(constants)}, with R² {r_squared(curve.r2)}. The other ranges take it as exact."
    )


def printable(text: str) -> str:
    """Control characters are not allowed in SVG, and they stop the program that draws it."""
    return "".join(character if character.isprintable() else " " for character in text)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
