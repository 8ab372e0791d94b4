"""Economic indicators: the trend without the epidemic, the gap from it, and their composite."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.data.series import Periods, Series
from epistage.errors import InputError, listing
from epistage.language import marked, say
from epistage.policy.effects.panel import check_series
from epistage.policy.schema import Indicator
from epistage.quantiles import Z_95

COMPOSITE = marked("Composite")
_TREND_DAYS = 3 * 365
_FEWEST_BEFORE = 4  # periods, for a trend


@dataclass(frozen=True, eq=False)
class Gap:
    """One indicator in one region."""

    periods: Periods
    """Their values are the gap: below 0 is worse than the trend."""
    observed: Floats | None = None
    trend: Floats | None = None
    """[low, middle, high; period]"""

    def until(self, day: int) -> "Gap":
        """Without the periods that end later."""
        return Gap(self.periods[self.periods.ends <= day])

    def daily(self, days: Ints) -> Floats:
        return self.periods.on(days)


@dataclass(frozen=True, eq=False)
class Gaps:
    """One indicator in all the regions that have it."""

    regions: dict[str, Gap]
    unit: str
    weight: float
    length: int
    """The usual days in a period."""
    unmatched: tuple[str, ...] = ()

    def seen_on(self, days: Ints) -> "Gaps":
        """In the regions that have a whole period among these days."""
        seen = {name: gap.until(days[-1]).daily(days) for name, gap in self.regions.items()}
        kept = {name: self.regions[name] for name, x in seen.items() if np.isfinite(x).any()}
        return replace(self, regions=kept)

    def until(self, day: int) -> "Gaps":
        return replace(self, regions={name: gap.until(day) for name, gap in self.regions.items()})


def gaps(
    name: str, indicator: Indicator, tables: Sequence[Dataset], cases: Dataset, since: int
) -> Gaps:
    """`since` is the day on which the epidemic began."""
    where = say('the indicator "{name}"', name)
    if not all(data.calendar.dated for data in (cases, *tables)):
        problem = say("indicators need dates, and these data have day numbers")
        raise InputError(problem, where, say("Add dates."))
    check_series(tables, {where: indicator.series})
    found, unmatched = matched(indicator, tables, cases)
    regions = {
        region: gap
        for region, series in found.items()
        if (gap := _gap(_periods(series, indicator), indicator, since, where))
    }
    if not regions:
        names = listing([*found, *unmatched], 4)
        problem = say(
            "none of its regions ({names}) is in the case data, with values to use", names
        )
        hint = say(
            "Match names with regions, or give a table its name. A trend needs {count} "
            "values from before {day}.",
            _FEWEST_BEFORE,
            cases.calendar.label(since),
        )
        raise InputError(problem, where, hint)
    length = int(np.median(next(iter(regions.values())).periods.lengths))
    unit = marked("points") if indicator.kind == "rate" else "%"
    return Gaps(regions, unit, indicator.weight, length, unmatched)


def matched(
    indicator: Indicator, tables: Sequence[Dataset], cases: Dataset
) -> tuple[dict[str, tuple[Series, ...]], tuple[str, ...]]:
    """Its series under the case data's names for the regions; and the names that those lack."""
    names = {
        x: own for own, place in cases.places.items() if not place.within for x in place.aliases
    }
    names |= {own: own for own in cases.regions}
    parts: dict[str, dict[str, Series]] = {}
    for data in tables:
        for region, found in data.series.items():
            called = indicator.regions.get(region, region)
            own = parts.setdefault(names.get(called, called), {})
            own |= {series.name: series for series in found if series.name in indicator.series}
    whole = {
        name: tuple(own.values())
        for name, own in sorted(parts.items())
        if name in names and own.keys() == set(indicator.series)
    }
    return whole, tuple(name for name in parts if name not in names)


def scales(indicators: Mapping[str, Gaps], days: Ints) -> dict[str, float]:
    """What puts each on the scale of the first: the ratio of their gaps' sizes on these days."""

    def size(found: Gaps, regions: Sequence[str]) -> float:
        values = np.array([found.regions[region].daily(days) for region in regions])
        mean_square = float(np.nansum(values**2) / max(np.isfinite(values).sum(), 1))
        return float(mean_square**0.5)

    first, found = next(iter(indicators.values())), {}
    for name, own in indicators.items():
        shared = [region for region in own.regions if region in first.regions]
        wanted, actual = (size(each, shared or list(each.regions)) for each in (first, own))
        found[name] = wanted / actual if actual else 0.0
    return found


def weights(indicators: Mapping[str, Gaps], region: str) -> dict[str, float]:
    """Of those that the region has. They add up to 1."""
    own = {name: x.weight for name, x in indicators.items() if region in x.regions and x.weight}
    return {name: weight / sum(own.values()) for name, weight in own.items()}


def composite(indicators: Mapping[str, Gaps], scale: Mapping[str, float], days: Ints) -> Gaps:
    """By week. Where one of a region's indicators is missing, the others stand in for it."""
    days = days[len(days) % WEEK :]
    ends = days[WEEK - 1 :: WEEK]

    def each() -> Iterator[tuple[str, Gap]]:
        for region in dict.fromkeys(r for found in indicators.values() for r in found.regions):
            if own := weights(indicators, region):
                values = np.array(
                    [scale[n] * indicators[n].regions[region].daily(days) for n in own]
                )
                shares = np.array([*own.values()])[:, None] * np.isfinite(values)
                sums, known = (
                    x.sum(axis=0).reshape(-1, WEEK).sum(axis=1)
                    for x in (np.nan_to_num(values) * shares, shares)
                )
                if known.any():
                    weeks = Periods(ends - WEEK, ends, sums / np.maximum(known, 1e-12))
                    yield region, Gap(weeks[known > 0])

    first = next(iter(indicators.values()))
    return Gaps(dict(each()), first.unit, 1.0, WEEK)


def _periods(parts: Sequence[Series], indicator: Indicator) -> Periods:
    """Daily values as weeks' averages; a monthly or quarterly one for the whole that it lies in."""
    days = parts[0].days
    values = sum(series.at(days) for series in parts) + np.zeros(len(days))
    days, values = days[~np.isnan(values)], values[~np.isnan(values)]
    step = float(np.median(np.diff(days))) if len(days) > 1 else WEEK
    if step < WEEK:
        ends, week = np.unique(days + -days % WEEK, return_inverse=True)
        return Periods(ends - WEEK, ends, np.bincount(week, values) / np.bincount(week))
    if step < 28:
        ends = days + (int(step) - 1) * (indicator.dated == "start")
        return Periods(ends - int(step), ends, values)
    months = max(1, round(step / 30.44))
    first = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // months * months
    starts, ends = (
        month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1
        for month in (first, first + months)
    )
    return Periods(starts, ends, values)


def _gap(periods: Periods, indicator: Indicator, since: int, where: str) -> Gap | None:
    """The trend goes on from the last value before the epidemic, at the pace of the years before.

    Its band is that of a random walk with that drift.
    """
    periods = periods[periods.ends >= since - _TREND_DAYS]
    sign, observed = 1 if indicator.better == "higher" else -1, periods.values
    if not (periods.ends >= since).any():
        return None
    if indicator.kind == "gap":
        return Gap(replace(periods, values=sign * observed))
    if (before := int(np.sum(periods.ends < since))) < _FEWEST_BEFORE:
        return None
    is_level = indicator.kind == "level"
    if is_level and (observed <= 0).any():
        hint = say('For a rate, or for a change in percent, give kind = "rate" or kind = "gap".')
        raise InputError(say("a level must be above 0"), where, hint)
    path = np.log(observed) if is_level else observed
    ahead = (periods.ends - periods.ends[before - 1]).astype(float)
    history = -ahead[0]
    middle = path[before - 1] + (path[before - 1] - path[0]) / history * ahead
    variance = np.sum(np.diff((path - middle)[:before]) ** 2) / history
    reach = Z_95 * np.sqrt(variance * ahead.clip(0) * (1 + ahead.clip(0) / history))
    trend = np.array([middle - reach, middle, middle + reach])
    gap = 100 * np.expm1(path - middle) if is_level else path - middle
    return Gap(replace(periods, values=sign * gap), observed, np.exp(trend) if is_level else trend)
