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
from epistage.quantiles import CENTRAL_95, Z_95, Quantiles

COMPOSITE = marked("Composite")
_TREND_DAYS = 3 * 365
_FEWEST_BEFORE = 4  # periods, for a trend


@dataclass(frozen=True, eq=False)
class Gap:
    """One indicator in one region."""

    periods: Periods
    """Their values are the gap: below 0 is worse than the trend."""
    observed: Floats | None = None
    trend: Quantiles | None = None
    """[period]: what the indicator would have been without the epidemic."""

    def until(self, day: int) -> "Gap":
        """Leave out the periods that end later."""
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
        """Keep the regions that have a whole period among these days."""
        daily = {name: gap.until(days[-1]).daily(days) for name, gap in self.regions.items()}
        kept = {name: gap for name, gap in self.regions.items() if np.isfinite(daily[name]).any()}
        return replace(self, regions=kept)

    def until(self, day: int) -> "Gaps":
        return replace(self, regions={name: gap.until(day) for name, gap in self.regions.items()})


def gaps(
    name: str, indicator: Indicator, tables: Sequence[Dataset], cases: Dataset, since: int
) -> Gaps:
    """Find each region's gap from its trend before `since`, the day the epidemic began."""
    where = say('the indicator "{name}"', name)
    if not all(data.calendar.dated for data in (cases, *tables)):
        problem = say("indicators need dates, and these data have day numbers")
        raise InputError(problem, where, say("Add dates."))
    check_series(tables, {where: indicator.series})
    by_region, unmatched = matched(indicator, tables, cases)
    regions = {
        region: gap
        for region, series in by_region.items()
        if (gap := _gap(_periods(series, indicator), indicator, since, where))
    }
    if not regions:
        names = listing([*by_region, *unmatched], 4)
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
    """Return its series under the case data's names for regions, and the names with no match."""
    places = {name: place for name, place in cases.places.items() if not place.within}
    names = {alias: name for name, place in places.items() for alias in place.aliases}
    names |= {name: name for name in cases.regions}
    parts: dict[str, dict[str, Series]] = {}
    for data in tables:
        for region, all_series in data.series.items():
            called = indicator.regions.get(region, region)
            by_name = parts.setdefault(names.get(called, called), {})
            by_name |= {s.name: s for s in all_series if s.name in indicator.series}
    whole = {
        name: tuple(by_name.values())
        for name, by_name in sorted(parts.items())
        if name in names and by_name.keys() == set(indicator.series)
    }
    return whole, tuple(name for name in parts if name not in names)


def scales(indicators: Mapping[str, Gaps], days: Ints) -> dict[str, float]:
    """Find the factors that give each indicator's gaps the size of the first's, on these days."""

    def rms(gaps: Gaps, regions: Sequence[str]) -> float:
        values = np.array([gaps.regions[region].daily(days) for region in regions])
        mean_square = float(np.nansum(values**2) / max(np.isfinite(values).sum(), 1))
        return float(mean_square**0.5)

    first, factors = next(iter(indicators.values())), {}
    for name, other in indicators.items():
        shared = [region for region in other.regions if region in first.regions]
        wanted, actual = (rms(gaps, shared or list(gaps.regions)) for gaps in (first, other))
        factors[name] = wanted / actual if actual else 0.0
    return factors


def weights(indicators: Mapping[str, Gaps], region: str) -> dict[str, float]:
    """Return the weights of the indicators that the region has, scaled to add up to 1."""
    given = {name: gaps.weight for name, gaps in indicators.items() if region in gaps.regions}
    return {name: weight / sum(given.values()) for name, weight in given.items() if weight}


def composite(indicators: Mapping[str, Gaps], scale: Mapping[str, float], days: Ints) -> Gaps:
    """Average the scaled gaps by week. Where one indicator is missing, the others stand in."""
    days = days[len(days) % WEEK :]
    ends = days[WEEK - 1 :: WEEK]

    def weekly_gaps() -> Iterator[tuple[str, Gap]]:
        for region in dict.fromkeys(r for gaps in indicators.values() for r in gaps.regions):
            if weighted := weights(indicators, region):
                values = np.array(
                    [scale[n] * indicators[n].regions[region].daily(days) for n in weighted]
                )
                shares = np.array([*weighted.values()])[:, None] * np.isfinite(values)
                sums, known = (
                    terms.sum(axis=0).reshape(-1, WEEK).sum(axis=1)
                    for terms in (np.nan_to_num(values) * shares, shares)
                )
                if known.any():
                    weeks = Periods(ends - WEEK, ends, sums / np.maximum(known, 1e-12))
                    yield region, Gap(weeks[known > 0])

    first = next(iter(indicators.values()))
    return Gaps(dict(weekly_gaps()), first.unit, 1.0, WEEK)


def _periods(parts: Sequence[Series], indicator: Indicator) -> Periods:
    """Average daily values by week, and let a monthly or quarterly one cover its whole period."""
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
    """Extend the trend from the last value before the epidemic, at the pace of the years before.

    The trend's band is that of a random walk with that drift.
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
    margin = Z_95 * np.sqrt(variance * ahead.clip(0) * (1 + ahead.clip(0) / history))
    band = np.array([middle - margin, middle, middle + margin])
    trend = Quantiles(CENTRAL_95, np.exp(band) if is_level else band)
    gap = 100 * np.expm1(path - middle) if is_level else path - middle
    return Gap(replace(periods, values=sign * gap), observed, trend)
