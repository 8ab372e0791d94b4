"""R over time by the method of Cori et al. 2013, which needs no compartment model.

A day's cases are Poisson about R times the infectiousness of earlier cases. With R constant in a
window, and a gamma prior, its posterior is a gamma too.
"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from epistage.arrays import Floats, Ints
from epistage.data.quality.checks import Finding, SeriesChecks
from epistage.data.series import Region, Series
from epistage.diagnostics import Diagnostic, in_region, warning
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.language.setting_names import advise, setting
from epistage.observation.delays import discretised_gamma
from epistage.quantiles import CENTRAL_95
from epistage.toml_documents import Section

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

    def serial_interval(self, days: int) -> Floats:
        """Give the probability of each interval from 0 days: as stated, or a day plus a gamma."""
        if self.si_mean is None or self.si_sd is None:
            return np.array(self.si)
        mean = self.si_mean - 1
        return np.append(0, discretised_gamma(mean, (mean / self.si_sd) ** 2, days - 1, "linear"))


def window_sums(counts: Floats, serial_interval: Floats, window: int, ends: Ints) -> Floats:
    """Sum the cases, and the infection pressure of earlier cases, whose ratio estimates R.

    `counts` is [..., day], and the result is [cases or pressure, ..., window], by its last day.
    """
    pressure = np.apply_along_axis(np.convolve, -1, counts, serial_interval)
    days = ends[:, None] + np.arange(1 - window, 1)
    return np.array([daily.take(days, axis=-1).sum(axis=-1) for daily in (counts, pressure)])


def estimate(region: Region, settings: CoriSettings) -> tuple[pd.DataFrame, list[Finding]]:
    """Tabulate R's posterior in each window, and check the counts that it rests on."""
    series = _daily_series(region, settings.series)
    periods = series.periods
    days = np.arange(periods.starts[0], periods.ends[-1]) + 1
    counts = replace(periods, values=periods.values / periods.lengths).on(days)
    known = np.isfinite(counts)
    counts = np.interp(days, days[known], np.maximum(counts[known], 0))
    interval = settings.serial_interval(len(counts))
    # The first day has no earlier cases, so the first window begins on the second.
    ends = np.arange(settings.window, len(counts))
    cases, pressure = window_sums(counts, interval, settings.window, ends)
    # Until a serial interval has passed, the cases have had no time to infect anyone.
    mean_interval = settings.si_mean or float(interval @ np.arange(len(interval)))
    kept = (ends + 1 - np.argmax(counts > 0) > mean_interval) & (pressure > 1e-9)
    if not kept.any():
        needed = max(settings.window, round(mean_interval))
        hint = say("It needs cases, and more than {count} days.", needed)
        raise InputError(say("too few data for any window"), region.source, hint)
    prior_rate = settings.prior_mean / settings.prior_sd**2
    shape, rate = settings.prior_mean * prior_rate + cases[kept], prior_rate + pressure[kept]
    quantiles = (special.gammaincinv(shape, level) / rate for level in CENTRAL_95)
    columns = region.calendar.column(days[ends[kept]]), region.name, shape / rate, *quantiles
    checks = SeriesChecks(region, series, can_repair=False)
    findings = list(checks.made_daily())
    if few := int((cases[kept] < _FEWEST_CASES).sum()):
        findings.append(Finding(np.inf, partial(_few_cases, region, few, kept.sum(), settings)))
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
    return table, [*findings, *checks.artefacts()]


def _few_cases(region: Region, few: int, windows: int, settings: CoriSettings) -> Diagnostic:
    text = say(
        "{few} of {count} windows have fewer than {fewest} cases, so the prior, "
        "whose mean is {prior_mean:g}, sways their R.",
        few,
        windows,
        _FEWEST_CASES,
        settings.prior_mean,
    )
    advice = advise("A longer {setting} helps.", setting("window"))
    return in_region(warning("few_cases_in_window", text, advice, windows=few), region.name)


def _daily_series(region: Region, name: str | None) -> Series:
    counted = [series for series in region.series if series.kind != "current"]
    names = list(dict.fromkeys(series.name for series in counted))
    name = name or (names[0] if len(names) == 1 else "cases")
    named = [series for series in counted if series.name == name and len(series.periods)]
    if not named:
        hint = say("It needs new cases.")
        if names:
            hint = say("{hint} Choose with --series.", suggest(name, names))
        raise InputError(say('there are no counts of "{name}"', name), region.source, hint)
    series = max(named, key=lambda s: len(s.periods))
    if series.cadence > 1:
        problem = say(
            "{name} come every {cadence} days, and this method needs daily counts",
            name,
            series.cadence,
        )
        hint = say("Use epistage fit, which gives R over time too.")
        raise InputError(problem, region.source, hint)
    return series
