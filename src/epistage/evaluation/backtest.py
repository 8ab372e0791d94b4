"""Forecasts from a series of past origins, each on the data as they were known then."""

from dataclasses import dataclass

import numpy as np

from epistage import limits, threads, workers
from epistage.data.calendar import WEEK
from epistage.data.dataset import Dataset
from epistage.errors import InputError
from epistage.evaluation import predictions
from epistage.evaluation.predictions import Predictions
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.statistical import rounds, snapshot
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
    remarks: list[str]

    def predictions(self) -> Predictions:
        calendar = self.data.calendar
        return predictions.joined(
            [predictions.of_blocks(name, found, calendar) for name, found in self.blocks.items()]
        )


def run(data: Dataset, horizon: Horizon, request: Request, rolling: Rolling) -> Rounds:
    """`request.end` is the last round's date, or later."""
    if request.reference_date is not None:
        hint = say("Leave it out. Give the rounds' dates with start, end and every.")
        raise InputError(say("each round of a backtest has its own"), "reference_date", hint)
    data, regions = snapshot.with_sums(data, request.regions)
    request = request.model_copy(update={"regions": regions})
    calendar, days = data.calendar, _round_days(data, request, rolling)
    found = Rounds(data, request, [], {member: [] for member in MEMBERS}, [])
    errors, made = list[InputError](), set[tuple[str, int]]()
    task = say("Forecasting from {count} origins", len(days))
    each = workers.in_order(_round, (data, horizon, request), days, task)
    for day, one in zip(days, each, strict=True):
        if isinstance(one, InputError):
            errors.append(one)
            label = calendar.label(day)
            found.remarks.append(say("There is no round on {day}: {problem}.", label, one.problem))
            continue
        # Of several rounds in one week, the first is the one that the week's date stands for.
        fresh = {(block.target, block.reference) for block in one[request.member]} - made
        made |= fresh
        if fresh:
            found.days.append(day)
        for member, blocks in found.blocks.items():
            blocks += [b for b in one[member] if (b.target, b.reference) in fresh]
    if not found.days:
        raise errors[-1]
    if not len(data.published):
        found.remarks.append(
            say(
                "The file has no as_of column, so each round saw its past as it now stands. If "
                "those values were revised, forecasts made at the time would have done worse."
            )
        )
    return found


def _round(
    work: tuple[Dataset, Horizon, Request], day: int
) -> dict[Member, list[SeriesForecast]] | InputError:
    data, horizon, request = work
    when = data.calendar.when(day)
    # A round on a date of publication takes that date as its reference, as the hubs' do.
    dates = {"end": when, "reference_date": when if len(data.published) else None}
    try:
        with threads.alone():
            made = rounds.forecast(data, horizon, request.model_copy(update=dates), MEMBERS)
    except InputError as error:
        return error
    return {member: made.blocks(member) for member in MEMBERS}


def _round_days(data: Dataset, request: Request, rolling: Rolling) -> list[int]:
    """The dates of publication; or else the ends of weeks, back from the end of the data."""
    calendar = data.calendar
    first = -np.inf if rolling.start is None else calendar.day(rolling.start, "--from")
    last = np.inf if request.end is None else calendar.day(request.end, "--to")
    candidates = data.published
    if not len(candidates):
        every = [series for found in data.series.values() for series in found]
        candidates = np.unique(np.concatenate([series.days for series in every]))
        latest = max(every, key=lambda series: series.days[-1])
        _, (coming,) = Horizon(WEEK, True).periods(data.last_day, latest.cadence, data.last_day)
        by_default = coming - 2 * WEEK if rolling.every % WEEK == 0 else candidates[-1] - 1
        last = by_default if request.end is None else min(last, candidates[-1] - 1)
        if rolling.start is None:
            first = max(candidates[0] + WEEK, last - (_USUAL_ROUNDS - 1) * rolling.every)
    found: list[int] = []
    within = candidates[(first <= candidates) & (candidates <= last)].tolist()
    for day in within if rolling.start is not None else reversed(within):
        if not found or abs(day - found[-1]) >= rolling.every:
            found.append(day)
    if not found:
        hint = say("A backtest needs three weeks of data or more, and --from and --to within them.")
        raise InputError(say("there is no origin to forecast from"), data.source, hint)
    hint = say("Use fewer, or a later --from.")
    limits.check(len(found), limits.ROUNDS, say("rounds"), "--every", hint)
    return sorted(found)
