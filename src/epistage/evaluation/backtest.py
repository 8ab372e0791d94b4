"""Forecasts from a series of past origins, each on the data as they were known then."""

from dataclasses import dataclass

import numpy as np

from epistage import limits, threads, workers
from epistage.data import versions
from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.diagnostics import Diagnostic, warning
from epistage.errors import InputError
from epistage.evaluation import predictions
from epistage.evaluation.predictions import Predictions
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.statistical import rounds
from epistage.forecasting.statistical.schema import MEMBERS, Member, Request, Rolling
from epistage.language import say

_USUAL_ROUNDS = 26


@dataclass(frozen=True, eq=False)
class Rounds:
    data: Dataset
    request: Request
    days: list[int]
    """The date of each round."""
    blocks: dict[Member, list[SeriesForecast]]
    diagnostics: list[Diagnostic]

    def predictions(self) -> Predictions:
        calendar = self.data.calendar
        return predictions.joined(
            [predictions.of_blocks(name, blocks, calendar) for name, blocks in self.blocks.items()]
        )


def run(data: Dataset, horizon: Horizon, request: Request, rolling: Rolling) -> Rounds:
    """Forecast from each origin, with every member. `request.end` is the last, or later."""
    if request.reference_date is not None:
        hint = say("Leave it out. Give the rounds' dates with start, end and every.")
        raise InputError(say("each round of a backtest has its own"), "reference_date", hint)
    data, regions = versions.with_sums(data, request.regions)
    request = request.model_copy(update={"regions": regions})
    calendar, days = data.calendar, _round_days(data, request, rolling)
    backtest = Rounds(data, request, [], {member: [] for member in MEMBERS}, [])
    errors, covered = list[InputError](), set[tuple[str, int]]()
    task = say("Forecasting from {count} origins", len(days))
    results = workers.in_order(_round, (data, horizon, request), days, task)
    for day, result in zip(days, results, strict=True):
        if isinstance(result, InputError):
            errors.append(result)
            text = say(
                "There is no round on {day}: {problem}.", calendar.label(day), result.problem
            )
            backtest.diagnostics.append(warning("round_skipped", text, date=calendar.stamp(day)))
            continue
        # Of several rounds in one week, the first is the one that the week's date stands for.
        fresh = {(block.target, block.reference) for block in result[request.member]} - covered
        covered |= fresh
        if fresh:
            backtest.days.append(day)
        for member, blocks in backtest.blocks.items():
            blocks += [b for b in result[member] if (b.target, b.reference) in fresh]
    if not backtest.days:
        raise errors[-1]
    if not len(data.published):
        text = say(
            "The file has no as_of column, so each round saw its past as it now stands. If "
            "those values were revised, forecasts made at the time would have done worse."
        )
        backtest.diagnostics.append(warning("no_versions", text))
    return backtest


def _round(
    work: tuple[Dataset, Horizon, Request], day: int
) -> dict[Member, list[SeriesForecast]] | InputError:
    data, horizon, request = work
    when = data.calendar.when(day)
    # A round on a date of publication takes that date as its reference, as the hubs' do.
    dates = {"end": when, "reference_date": when if len(data.published) else None}
    try:
        with threads.alone():
            round_ = rounds.forecast(data, horizon, request.model_copy(update=dates), MEMBERS)
    except InputError as error:
        return error
    return {member: round_.blocks(member) for member in MEMBERS}


def _round_days(data: Dataset, request: Request, rolling: Rolling) -> list[int]:
    """Choose the origins: dates of publication, or else weeks' ends back from the data's."""
    calendar = data.calendar
    first = -np.inf if rolling.start is None else calendar.day(rolling.start, "--from")
    last = np.inf if request.end is None else calendar.day(request.end, "--to")
    candidates = data.published
    if not len(candidates):
        all_series = data.all_series
        candidates = np.unique(np.concatenate([series.days for series in all_series]))
        latest = max(all_series, key=lambda series: series.days[-1])
        _, (coming,) = Horizon(WEEK, True).periods(data.last_day, latest.cadence, data.last_day)
        by_default = coming - 2 * WEEK if rolling.every % WEEK == 0 else candidates[-1] - 1
        last = by_default if request.end is None else min(last, candidates[-1] - 1)
        if rolling.start is None:
            first = max(candidates[0] + WEEK, last - (_USUAL_ROUNDS - 1) * rolling.every)
    days: list[int] = []
    within = candidates[(first <= candidates) & (candidates <= last)].tolist()
    for day in within if rolling.start is not None else reversed(within):
        if not days or abs(day - days[-1]) >= rolling.every:
            days.append(day)
    if not days:
        hint = say("A backtest needs three weeks of data or more, and --from and --to within them.")
        raise InputError(say("there is no origin to forecast from"), data.source, hint)
    hint = say("Use fewer, or a later --from.")
    limits.check(len(days), limits.ROUNDS, say("rounds"), "--every", hint)
    return sorted(days)
