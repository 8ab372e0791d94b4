"""The findings of a fit, in plain sentences. Ranges in brackets are 95% intervals."""

import itertools
import math
from collections.abc import Iterator, Sequence

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.analysis.peaks import Peak
from epistage.data.calendar import Calendar
from epistage.data.series import new, noun
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.posterior import Posterior
from epistage.language import say
from epistage.language.phrases import (
    capitalised,
    clauses,
    is_exact,
    joined,
    number,
    open_span,
    people,
    percent,
    ratio,
    signed,
    span,
    with_range,
)
from epistage.model.definition import TIME
from epistage.quantiles import SURE, Interval
from epistage.report.text.changes import findings as update_findings

_MOST_STAGES_IN_WORDS = 4
_NOTABLE_SHARE = 0.05
_NOTABLE_CHANGE = 0.005


def findings(assessment: Assessment, forecasts: Sequence[SeriesForecast] = ()) -> list[str]:
    estimate = assessment.estimate
    calendar = estimate.setup.region.calendar
    return [
        *_caveat(assessment),
        *(update_findings(assessment, assessment.changes) if assessment.changes else ()),
        *_reproduction(assessment, calendar),
        *_changes(assessment, calendar),
        *(_peak(peak, calendar, estimate.posterior.stage_days) for peak in assessment.peaks),
        *_descent(assessment, calendar),
        *_ends(assessment, calendar),
        *_forecast(estimate.posterior, forecasts, calendar),
        *_held_out(assessment),
    ]


def _caveat(assessment: Assessment) -> Iterator[str]:
    if poor := [noun(name) for name in assessment.undescribed]:
        yield say(
            "The model does not describe {series}: do not rely on what follows.", joined(poor)
        )


def _reproduction(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    stages = [(calendar.label(s.start), s.r0) for s in assessment.stages if s.r0]
    if not stages:
        return
    shown = stages if len(stages) <= _MOST_STAGES_IN_WORDS else [stages[0], *stages[-2:]]
    model = assessment.estimate.posterior.solver.model
    moves = (f for f in model.flows if f.source in model.infected or f.target in model.infected)
    varies = any(TIME in model.uses(flow.rate) for flow in moves)
    values = [(day, with_range(r0, ratio)) for day, r0 in shown]
    parts = [
        say("{r} on {day}", r, day) if varies else say("{r} from {day}", r, day)
        for day, r in values
    ]
    stays = [
        say("{days} days in {name}", number(days, 2), name)
        for name, days in assessment.assumed_stays.items()
    ]
    skipped = len(stages) - len(shown)
    sentence = say(
        "The reproduction number R, the people that one case infects where none are immune, "
        "was {parts}{others}.",
        clauses(parts),
        say(", with {count} more stages between", skipped) if skipped else "",
    )
    if varies:
        sentence += say(" In this model it changes from day to day.")
    if stays:
        sentence += say(" This assumes that the infected spend {stays}.", clauses(stays, 3))
    for share in (p for p in assessment.parameters if p.name == model.reported):
        if share.identifiable is None and not share.stages.start:
            reported = percent(share.value.estimate)
            sentence += say(" The share of infections reported is taken as {share}.", reported)
    yield sentence
    if now := assessment.effective_r:
        yield _last_day(assessment, calendar, now, stages[-1][1])


def _last_day(assessment: Assessment, calendar: Calendar, now: Interval, r0: Interval) -> str:
    if now.low > 1:
        verdict = say("the outbreak was growing")
    elif now.high < 1:
        verdict = say("the outbreak was shrinking")
    else:
        verdict = say("the data cannot tell whether the outbreak was growing or shrinking")
    if not math.isclose(now.estimate, r0.estimate, rel_tol=_NOTABLE_SHARE):
        r = with_range(now, ratio)
        verdict = say("R was {r} once immunity is counted: {verdict}", r, verdict)
    day = calendar.label(assessment.estimate.posterior.last_day)
    sentence = say("On {day}, the last day fitted, {verdict}.", day, verdict)
    if assessment.depleted > _NOTABLE_SHARE:
        sentence += say(
            " In the fit, {share:.0%} of the susceptible had by then been infected or removed.",
            assessment.depleted,
        )
    return sentence


def _changes(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    stages, rt = assessment.stages, assessment.rt
    if assessment.estimate.staging.was_searched and len(stages) == 1:
        yield say(
            "No change of stage was found in these data. One in the last week would not show yet."
        )
    elif assessment.estimate.setup.settings.stages == "auto" and len(stages) == 1:
        yield say("No change of stage was looked for: there are too few data, or nothing to vary.")
    changes = [
        say(
            "{changed} around {date}",
            _direction(before.r0, stage.r0),
            with_range(stage.date, calendar.label),
        )
        for before, stage in itertools.pairwise(stages)
        if stage.date
    ]
    if changes:
        latest = changes[1 - _MOST_STAGES_IN_WORDS :]
        if len(latest) < len(changes):
            yield say("Most lately, the data show that transmission {latest}.", clauses(latest))
        else:
            yield say("The data show that transmission {latest}.", clauses(latest))
    # A turn at the last stage's start has just been told.
    if rt.turn and rt.turn.estimate != stages[-1].start:
        side = say("above") if rt.estimate[-1] > 1 else say("below")
        since = _day(rt.turn, calendar)
        yield say("With immunity counted, R has been {side} 1 since {since}.", side, since)
    for each in assessment.attributions[-1:]:
        if sum(abs(share.estimate) > _NOTABLE_CHANGE for share in each.shares.values()) > 1:
            shares = {name: x for name, x in each.shares.items() if max(map(abs, x)) > 1e-9}
            parts = [
                say("{share} to {name}", with_range(x, signed), name) for name, x in shares.items()
            ]
            first, second = (calendar.label(stages[s].start) for s in (each.first, each.second))
            yield say(
                "Of the change in R from {first} to {second}, the model puts {parts}.",
                first,
                second,
                clauses(parts),
            )


def _direction(before: Interval | None, after: Interval | None) -> str:
    if not before or not after:
        return say("changed")
    return say("rose") if after.estimate > before.estimate else say("fell")


def _day(days: Interval, calendar: Calendar) -> str:
    return calendar.label(days.estimate) if is_exact(days) else with_range(days, calendar.label)


def _peak(peak: Peak, calendar: Calendar, stage_days: Sequence[int]) -> str:
    obs_model = peak.obs_model
    what = new(obs_model.name) if obs_model.is_count else noun(obs_model.name)
    unit, sizes = say(" a day") if obs_model.is_count else "", span(peak.size, people)
    if peak.is_undetermined:
        size = say("at anything from {sizes}{unit}", sizes, unit)
    else:
        size = say("at about {estimate}{unit} ({sizes})", people(peak.size.estimate), unit, sizes)
    when = say("around {day}", _day(peak.day, calendar))
    # A stage's date was given and not fitted, and a peak that it pins is no more certain than it.
    if any(day <= peak.day.low and peak.day.high <= day + 2 for day in stage_days[1:]):
        when += say(", as a new stage began")

    if peak.chance_unreached > 1 - SURE:
        return say(
            "If nothing changes, {what} may still be rising on {day}, so no date can be given for "
            "their peak.",
            what,
            calendar.label(peak.day.high),
        )
    if peak.is_at_start and peak.chance_passed > SURE:
        return say("In the fitted curve, {what} were highest at the start, {size}.", what, size)
    if peak.chance_passed > SURE:
        return say("In the fitted curve, {what} peaked {when}, {size}.", what, when, size)
    sentence = say("If nothing changes, {what} peak {when}, {size}.", what, when, size)
    if wider := peak.wider_range:
        allowed = open_span(wider)
        sentence += say(" The data do not determine this: other priors allow {sizes}.", allowed)
    if (chance := peak.chance_passed) > 1 - SURE:
        sentence += say(" The chance that they had already peaked is {chance:.0%}.", chance)
    return sentence


def _descent(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    if assessment.estimate.setup.estimator.projects_best_fit:
        peak = assessment.peaks[0]
        day, size = peak.of_best
        yield say(
            "Gradient descent ended at one curve, which peaks on {day} with {size} {series}. "
            "The ranges cover the others that fit.",
            calendar.label(day),
            people(size),
            peak.obs_model.counted(),
        )


def _ends(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    sizes = [
        _so_many(with_range(s, people), noun(name))
        for name, s in assessment.final_sizes.items()
        if s
    ]
    if sizes:
        start = calendar.label(assessment.estimate.posterior.day_zero)
        yield say(
            "If nothing changes, the outbreak ends with {sizes} since {start}.",
            clauses(sizes),
            start,
        )
    for found in assessment.crossings:
        what = say("{name} stays below {threshold}", found.name, number(found.threshold))
        if found.day:
            day = with_range(found.day, calendar.label)
            yield say("If nothing changes, {what} from {day}.", what, day)
        else:
            last = calendar.label(found.last_searched)
            yield say(
                "If nothing changes, the chance that {what} by {last} is {chance:.0%}.",
                what,
                last,
                found.chance,
            )


def _forecast(
    posterior: Posterior, forecasts: Sequence[SeriesForecast], calendar: Calendar
) -> Iterator[str]:
    by_day: dict[int, list[str]] = {}
    for found in forecasts:
        last = found.quantiles[0, -1].interval()
        part = _so_many(
            with_range(last, people), posterior.obs_model(found.target).counted(found.length)
        )
        by_day.setdefault(int(found.ends[-1]), []).append(part)
    for day, parts in by_day.items():
        yield say(
            "If nothing changes, expect {parts} by {day}.", clauses(parts), calendar.label(day)
        )


def _so_many(amount: str, series: str) -> str:
    return say("{amount} {series}", amount, series)


def _held_out(assessment: Assessment) -> Iterator[str]:
    near = assessment.metrics.get(HELD_OUT_NEAR, {})
    metrics = assessment.metrics[HELD_OUT] | near
    if not metrics:
        fits = [
            say("{r2:.3f} for {series}", s.r2, noun(name))
            for name, s in assessment.metrics[FITTED].items()
            if s.r2 is not None
        ]
        quality = say("On the fitted days, R² is {fits}. ", clauses(fits)) if fits else ""
        yield say("{quality}No days were held out, so the projection is untested.", quality)
        return
    parts = []
    for name, s in metrics.items():
        part = say("{held} of {total} values of {series}", round(s.coverage * s.n), s.n, noun(name))
        if s.mape is not None:
            part += say(" (average error {mape}%)", people(s.mape))
        parts.append(part)
    days = say("in the first four weeks held out") if near else say("on the days held out")
    unseen = say("which the fit did not see")
    if assessment.estimate.setup.hindsight:
        unseen = say("after a repair made with hindsight")
    yield capitalised(
        say("{days}, {unseen}, the 95% band held {parts}.", days, unseen, clauses(parts))
    )
