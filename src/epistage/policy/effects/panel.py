"""Many regions' counts and measures, side by side on the same days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.data.series import Region, Series
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.policy.measures import Measure

COUNTS = ("cases", "deaths")
MILLION = 1e6
MEMORY_DAYS = 14.0
"""For how long, on average, people remember a death."""
KNEES = {"cases": 500.0, "deaths": 10.0}
"""A week and a million people. Below these a response is in proportion; above, it flattens."""


@dataclass(frozen=True, eq=False)
class Panel:
    """NaN is unknown."""

    regions: tuple[str, ...]
    days: Ints
    populations: Floats
    counts: dict[str, Floats]
    """New each day, [region, day]."""
    measures: Floats
    """[region, measure, day], from 0 to 1."""
    support: Floats | None
    """[region, day], from 0 to 1."""

    @classmethod
    def of(
        cls,
        data: Dataset,
        regions: Sequence[str],
        days: Ints,
        measures: Mapping[str, Measure],
        targeted: float,
        support: str | None = None,
    ) -> "Panel":
        """Nothing after the last of the `days` is used."""
        found = [data.region(name).between(last=days[-1]) for name in regions]
        levels = np.array([intensities(region, measures, days, targeted) for region in found])
        helped = None
        if support:
            helped = np.array([_standing(region, support, days) for region in found])
            helped /= np.nanmax(helped, initial=0) or 1
        return cls(
            regions=tuple(regions),
            days=days,
            populations=np.array([region.population for region in found], float),
            counts={name: np.array([daily(r, name, days) for r in found]) for name in COUNTS},
            measures=levels,
            support=helped,
        )

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.counts[name]).any())

    def per_million(self, name: str) -> Floats:
        """[region, day]. Days before the first report count as none."""
        counts = self.counts[name]
        has_begun = np.logical_or.accumulate(~np.isnan(counts), axis=1)
        return np.where(has_begun, counts, 0.0) * MILLION / self.populations[:, None]

    def remembered(self) -> Floats:
        """[region, day]: the deaths in a million people that are still in mind."""
        from scipy.signal import lfilter

        kept = np.exp(-1 / MEMORY_DAYS)
        deaths = np.nan_to_num(self.per_million("deaths"))
        gain = MEMORY_DAYS * (1 - kept)
        return np.asarray(np.maximum(lfilter([gain], [1, -kept], deaths, axis=1), 0))


def alarm(remembered: Floats) -> Floats:
    """What people's own caution responds to, from the deaths in a million that they remember."""
    return pressure("deaths", remembered * WEEK / MEMORY_DAYS)


def pressure(name: str, weekly: Floats) -> Floats:
    """From a count in a week and a million people."""
    return np.log1p(np.maximum(weekly, 0) / KNEES[name])


def check_series(tables: Sequence[Dataset], named: Mapping[str, Sequence[str | None]]) -> None:
    """`named` has the series that each place in the settings asks for."""
    known = dict.fromkeys(s.name for data in tables for ss in data.series.values() for s in ss)
    for where, names in named.items():
        for name in filter(None, names):
            if name not in known:
                problem = say('{source} has no series "{name}"', tables[0].source, name)
                raise InputError(problem, where, suggest(name, known))


def daily(region: Region, name: str, days: Ints) -> Floats:
    """A count for each day, with a longer period's spread over its days."""
    found = np.full(len(days), np.nan)
    for series in region.find(name, ["total", "new"]):
        periods = series.periods
        own = replace(periods, values=periods.values / periods.lengths).on(days)
        found = np.where(np.isnan(own), found, own)
    return found


def intensities(
    region: Region, measures: Mapping[str, Measure], days: Ints, targeted: float
) -> Floats:
    """[measure, day]: the level over the highest, times `targeted` where it was not general."""
    found = np.full((len(measures), len(days)), np.nan)
    for row, (name, measure) in enumerate(measures.items()):
        levels = _standing(region, measure.series, days)
        if (is_wrong := (levels < 0) | (levels > measure.levels)).any():
            day, level = region.calendar.label(days[is_wrong][0]), levels[is_wrong][0]
            problem = say("{region} has the level {level:g} on {day}", region.name, level, day)
            hint = say(
                "Levels run from 0 to {levels}. Say how high they go, with levels.", measure.levels
            )
            raise InputError(problem, say('the measure "{name}"', name), hint)
        is_local = _standing(region, measure.flag, days) == 0
        found[row] = levels / measure.levels * np.where(is_local, targeted, 1.0)
    return found


def _standing(region: Region, name: str | None, days: Ints) -> Floats:
    """Each value holds until the next, and the last for good. A first of 0 held before it too."""
    found: list[Series] = region.find(name or "")
    if not found:
        return np.full(len(days), np.nan)
    values = np.append(np.nan if found[0].values[0] else 0.0, found[0].values)
    return values[np.searchsorted(found[0].days, days, "right")]
