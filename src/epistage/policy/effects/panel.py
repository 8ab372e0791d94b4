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
"""Weekly counts in a million people. Below them a response is linear; above, logarithmic."""


@dataclass(frozen=True, eq=False)
class Panel:
    """The data that effects and costs are learnt from, with NaN for what is unknown."""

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
        """Line the regions up on these `days`, using nothing from after the last."""
        records = [data.region(name).between(last=days[-1]) for name in regions]
        levels = np.array([intensities(region, measures, days, targeted) for region in records])
        support_levels = None
        if support:
            support_levels = np.array([_carried_forward(r, support, days) for r in records])
            support_levels /= np.nanmax(support_levels, initial=0) or 1
        return cls(
            regions=tuple(regions),
            days=days,
            populations=np.array([region.population for region in records], float),
            counts={name: np.array([daily(r, name, days) for r in records]) for name in COUNTS},
            measures=levels,
            support=support_levels,
        )

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.counts[name]).any())

    def per_million(self, name: str) -> Floats:
        """Return a count in a million people [region, day], with 0 before the first report."""
        counts = self.counts[name]
        has_begun = np.logical_or.accumulate(~np.isnan(counts), axis=1)
        return np.where(has_begun, counts, 0.0) * MILLION / self.populations[:, None]

    def remembered(self) -> Floats:
        """Return the deaths in a million people [region, day], each fading over `MEMORY_DAYS`."""
        from scipy.signal import lfilter

        kept = np.exp(-1 / MEMORY_DAYS)
        deaths = np.nan_to_num(self.per_million("deaths"))
        gain = MEMORY_DAYS * (1 - kept)
        return np.asarray(np.maximum(lfilter([gain], [1, -kept], deaths, axis=1), 0))


def perceived_risk(remembered: Floats) -> Floats:
    """Turn the deaths in a million that people remember into what their caution responds to."""
    return pressure("deaths", remembered * WEEK / MEMORY_DAYS)


def pressure(name: str, weekly: Floats) -> Floats:
    """Put a weekly count in a million people on the scale on which behaviour responds to it."""
    return np.log1p(np.maximum(weekly, 0) / KNEES[name])


def check_series(tables: Sequence[Dataset], named: Mapping[str, Sequence[str | None]]) -> None:
    """Check that the tables have the series that each place in the settings has `named`."""
    known = dict.fromkeys(s.name for data in tables for ss in data.series.values() for s in ss)
    for where, names in named.items():
        for name in filter(None, names):
            if name not in known:
                problem = say('{source} has no series "{name}"', tables[0].source, name)
                raise InputError(problem, where, suggest(name, known))


def daily(region: Region, name: str, days: Ints) -> Floats:
    """Return a count for each day, with a longer period's spread over its days."""
    counts = np.full(len(days), np.nan)
    for series in region.find(name, ["total", "new"]):
        periods = series.periods
        spread = replace(periods, values=periods.values / periods.lengths).on(days)
        counts = np.where(np.isnan(spread), counts, spread)
    return counts


def intensities(
    region: Region, measures: Mapping[str, Measure], days: Ints, targeted: float
) -> Floats:
    """Return each level over its highest [measure, day], times `targeted` where it was local."""
    shares = np.full((len(measures), len(days)), np.nan)
    for row, (name, measure) in enumerate(measures.items()):
        levels = _carried_forward(region, measure.series, days)
        if (is_wrong := (levels < 0) | (levels > measure.levels)).any():
            day, level = region.calendar.label(days[is_wrong][0]), levels[is_wrong][0]
            problem = say("{region} has the level {level:g} on {day}", region.name, level, day)
            hint = say(
                "Levels run from 0 to {levels}. Say how high they go, with levels.", measure.levels
            )
            raise InputError(problem, say('the measure "{name}"', name), hint)
        is_local = _carried_forward(region, measure.flag, days) == 0
        shares[row] = levels / measure.levels * np.where(is_local, targeted, 1.0)
    return shares


def _carried_forward(region: Region, name: str | None, days: Ints) -> Floats:
    """Hold each value until the next. If the first is 0, it is taken to have held before too."""
    series: list[Series] = region.find(name or "")
    if not series:
        return np.full(len(days), np.nan)
    values = np.append(np.nan if series[0].values[0] else 0.0, series[0].values)
    return values[np.searchsorted(series[0].days, days, "right")]
