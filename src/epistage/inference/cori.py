"""R over time by the method of Cori et al. 2013, which needs no compartment model.

A day's cases are Poisson about R times the infectiousness of earlier cases. With R constant in a
window, and a gamma prior, its posterior is a gamma too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from epistage.arrays import Floats, Ints
from epistage.data.series import Region, noun
from epistage.documents import Section
from epistage.errors import InputError, listing, suggest
from epistage.language import say

COLUMNS = ("date", "region", "mean", "q0.025", "median", "q0.975")
_FEWEST_CASES = 12  # in a window, for a coefficient of variation of 0.3


class CoriSettings(Section):
    si_mean: Annotated[float, Field(gt=1, le=365)] | None = None
    si_sd: Annotated[float, Field(gt=0, le=365)] | None = None
    si: list[Annotated[float, Field(ge=0, le=1)]] | None = None
    """The chance of each serial interval, from 0 days."""
    window: Annotated[int, Field(ge=1, le=365)] = 7
    series: str | None = None
    prior_mean: Annotated[float, Field(gt=0, le=1000)] = 5.0
    prior_sd: Annotated[float, Field(gt=0, le=1000)] = 5.0

    @model_validator(mode="after")
    def _has_one_interval(self) -> Self:
        if [self.si_mean, self.si_sd].count(None) != 2 * (self.si is not None):
            hint = say("Give --si-mean and --si-sd in days, or its chances with --si.")
            raise InputError(say("it needs one serial interval"), hint=hint)
        if self.si is not None and (abs(sum(self.si) - 1) > 0.01 or self.si[0]):
            hint = say("Give the chances of 0, 1, 2.. days: the first is 0, and they add up to 1.")
            raise InputError(say("this is not a serial interval"), hint=hint)
        return self

    def chances(self, days: int) -> Floats:
        """A gamma distribution shifted by a day, shared out linearly among whole days."""
        if self.si_mean is None or self.si_sd is None:
            return np.array(self.si)
        shape, scale = ((self.si_mean - 1) / self.si_sd) ** 2, self.si_sd**2 / (self.si_mean - 1)
        x = np.maximum(np.arange(-2.0, days), 0)
        area = x * special.gammainc(shape, x / scale)
        area -= shape * scale * special.gammainc(shape + 1, x / scale)
        return np.asarray(np.maximum(np.diff(area, 2), 0))


@dataclass(frozen=True, eq=False)
class Windows:
    region: Region
    ends: Ints
    shape: Floats
    rate: Floats
    doubts: list[str]

    def table(self) -> pd.DataFrame:
        levels = (special.gammaincinv(self.shape, q) / self.rate for q in (0.025, 0.5, 0.975))
        dates = self.region.calendar.column(self.ends)
        columns = dates, self.region.name, self.shape / self.rate, *levels
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def windows(region: Region, settings: CoriSettings) -> Windows:
    days, counts, doubts = _daily(region, settings.series)
    chances = settings.chances(len(counts))
    force = np.convolve(counts, chances)[: len(counts)]
    # The first day has no earlier cases, so the first window begins on the second.
    ends = np.arange(settings.window, len(counts))
    cases, forces = (
        np.cumsum(x)[ends] - np.cumsum(x)[ends - settings.window] for x in (counts, force)
    )
    # Until a serial interval has passed, the cases have had no time to infect anyone.
    interval = settings.si_mean or float(chances @ np.arange(len(chances)))
    kept = (ends + 1 - np.argmax(counts > 0) > interval) & (forces > 1e-9)
    if not kept.any():
        needed = max(settings.window, round(interval))
        hint = say("It needs cases, and more than {count} days.", needed)
        raise InputError(say("too few data for any window"), region.source, hint)
    if few := np.count_nonzero(cases[kept] < _FEWEST_CASES):
        doubts.append(
            say(
                "{few} of {count} windows have fewer than {fewest} cases, so the prior, "
                "whose mean is {prior_mean:g}, sways their R. A longer --window helps.",
                few,
                kept.sum(),
                _FEWEST_CASES,
                settings.prior_mean,
            )
        )
    rate = settings.prior_mean / settings.prior_sd**2
    shape = settings.prior_mean * rate + np.maximum(cases[kept], 0)
    return Windows(region, days[ends[kept]], shape, rate + forces[kept], doubts)


def _daily(region: Region, name: str | None) -> tuple[Ints, Floats, list[str]]:
    counted = [series for series in region.series if series.kind != "current"]
    names = list(dict.fromkeys(series.name for series in counted))
    name = name or (names[0] if len(names) == 1 else "cases")
    found = [series for series in counted if series.name == name and len(series.periods)]
    if not found:
        hint = say("It needs new cases.")
        if names:
            hint = say("{hint} Choose with --series.", suggest(name, names))
        raise InputError(say('there are no counts of "{name}"', name), region.source, hint)
    series = max(found, key=lambda each: len(each.periods))
    if series.cadence > 1:
        problem = say(
            "{name} come every {cadence} days, and this method needs daily counts",
            name,
            series.cadence,
        )
        hint = say("Use epistage fit, which gives R over time too.")
        raise InputError(problem, region.source, hint)
    periods = series.periods
    days = np.arange(periods.starts[0], periods.ends[-1]) + 1
    counts = np.full(len(days), np.nan)
    for start, end, value in zip(periods.starts, periods.ends, periods.values, strict=True):
        counts[start + 1 - days[0] : end + 1 - days[0]] = value / (end - start)
    odd = {
        say("were negative, and count as 0"): periods.ends[periods.values < 0],
        say("cover several days, and were spread over them"): periods.ends[periods.lengths > 1],
        say("are missing, and were taken from the days around them"): days[np.isnan(counts)],
    }
    known = np.isfinite(counts)
    counts = np.interp(days, days[known], np.maximum(counts[known], 0))
    return days, counts, list(_told(region, name, odd))


def _told(region: Region, name: str, odd: dict[str, Ints]) -> Iterator[str]:
    for what, days in odd.items():
        if len(days):
            labels = listing(map(region.calendar.label, days), 4)
            yield say("The {series} of {days} {what}.", noun(name), labels, what)
