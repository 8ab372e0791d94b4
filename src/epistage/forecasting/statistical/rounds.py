"""One round of forecasts: every region and series, from one origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epistage import limits, workers
from epistage.arrays import Ints
from epistage.data import versions
from epistage.data.calendar import WEEK, Calendar
from epistage.data.dataset import Dataset
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError, suggest
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import LEVELS, SeriesForecast
from epistage.forecasting.statistical import snapshot
from epistage.forecasting.statistical.history import History
from epistage.forecasting.statistical.members import Forecaster
from epistage.forecasting.statistical.panel import Panel
from epistage.forecasting.statistical.schema import Member, Request
from epistage.forecasting.statistical.snapshot import Snapshot
from epistage.language import say


@dataclass(frozen=True, eq=False)
class SeriesRound:
    """One series' forecasts in a round, and the history that they rest on."""

    history: History
    reported: Panel
    rows: Ints
    """Of the regions that were asked for."""
    blocks: dict[Member, SeriesForecast]
    weights: dict[str, float]
    """Of the ensemble's members, if it was asked for."""


@dataclass(frozen=True, eq=False)
class Round:
    data: Dataset
    """All of them, even after the origin."""
    request: Request
    known: Snapshot
    series: dict[str, SeriesRound]
    diagnostics: tuple[Diagnostic, ...] = ()
    """Empty until the round has been checked."""

    def blocks(self, member: Member | None = None) -> list[SeriesForecast]:
        return [series.blocks[member or self.request.member] for series in self.series.values()]


class _Job(NamedTuple):
    name: str
    rows: Ints
    reference: int
    length: int
    ends: Ints
    members: Sequence[Member]
    seed: int


def forecast(
    data: Dataset, horizon: Horizon, request: Request, members: Sequence[Member] = ()
) -> Round:
    """Forecast with these `members`, or else with the one that the request names."""
    calendar = data.calendar
    data, regions = versions.with_sums(data, request.regions)
    request = request.model_copy(update={"regions": regions})
    end = None if request.end is None else calendar.day(request.end, "--to")
    known = snapshot.take(data if end is None else versions.known_on(data, end))
    if end is not None and len(data.published) and end < data.published[0]:
        first, date = calendar.label(data.published[0]), calendar.stamp(data.published[0])
        text = say("The file's first version is of {first}, so it may hold later revisions.", first)
        known.diagnostics.append(warning("before_first_version", text, date=date))
    reference = _reference(request, calendar, known.last_day)
    origin = known.last_day if reference is None else max(known.last_day, reference - 1)

    jobs, members = [], members or [request.member]
    for name in _chosen(request.series, known):
        panel = known.histories[name].panel
        rows = np.flatnonzero(np.isin(panel.regions, regions or panel.regions))
        if len(rows):
            cadence = WEEK if panel.cadence == WEEK else 1
            length, ends = horizon.periods(origin, cadence, int(panel.last_days.max()))
            size, hint = len(panel.regions) * len(ends) * len(LEVELS), say("Give a shorter one.")
            limits.check(size, limits.FORECAST_VALUES, say("quantiles"), "horizon", hint)
            dated = int(ends[0]) if reference is None else reference
            jobs.append(_Job(name, rows, dated, length, ends, members, request.seed))
    results = workers.in_order(_series, known.histories, jobs, say("Forecasting"))
    by_series = {
        job.name: SeriesRound(
            known.histories[job.name], known.reported[job.name], job.rows, *result
        )
        for job, result in zip(jobs, results, strict=True)
    }
    if not by_series:
        hint = say("Choose another --region or --series.")
        raise InputError(say("these regions have no such series to forecast"), data.source, hint)
    return Round(data, request, known, by_series)


def _series(
    histories: Mapping[str, History], job: _Job
) -> tuple[dict[Member, SeriesForecast], dict[str, float]]:
    """Forecast one series. It is one job, as its regions learn from one another."""
    history, others = (
        histories[job.name],
        [other for name, other in histories.items() if name != job.name],
    )
    forecaster = Forecaster(history, others, job.length, job.ends, job.seed)
    regions = tuple(history.panel.regions[row] for row in job.rows)
    place = job.name, regions, job.reference, job.length, job.ends
    blocks = {
        member: SeriesForecast(*place, forecaster.quantiles(member)[job.rows])
        for member in job.members
    }
    return blocks, forecaster.weights if "ensemble" in blocks else {}


def _reference(request: Request, calendar: Calendar, last_day: int) -> int | None:
    if request.reference_date is None:
        return None
    where = "--reference-date"
    day = calendar.day(request.reference_date, where)
    hint = say("Check it.")
    limits.check(day - last_day, limits.HORIZON_DAYS, say("days after the data"), where, hint)
    if day < last_day:
        hint = say("To forecast as on an earlier day, give that day with --to as well.")
        problem = say("the data go on after it, to {day}", calendar.label(last_day))
        raise InputError(problem, where, hint)
    return day


def _chosen(wanted: Sequence[str], known: Snapshot) -> list[str]:
    for name in wanted:
        if name in known.left_out:
            problem = say('"{name}" cannot be forecast, as {reason}', name, known.left_out[name])
            raise InputError(problem, "--series", say("Choose another."))
        if name not in known.histories:
            hint = suggest(name, known.histories)
            raise InputError(say('there is no series "{name}"', name), "--series", hint)
    return list(dict.fromkeys(wanted or known.histories))
