"""The findings of a fit, in plain sentences. Ranges in brackets are 95% intervals."""

import itertools
import math
from collections.abc import Iterator, Sequence

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.analysis.compartments import Crossing
from epistage.analysis.peaks import Peak
from epistage.analysis.region_summary import GROWING, SHRINKING, UNCLEAR, trend
from epistage.data.calendar import Calendar
from epistage.data.series import new, noun
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.estimate import Estimate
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
from epistage.report.text.changes import update_findings

_MOST_STAGES_IN_WORDS = 4
_NOTABLE_SHARE = 0.05
_NOTABLE_CHANGE = 0.005


def findings(assessment: Assessment, forecasts: Sequence[SeriesForecast] = ()) -> list[str]:
    estimate = assessment.estimate
    calendar = estimate.setup.region.calendar
    return [
        *_poor_fit(assessment),
        *(update_findings(assessment, assessment.changes) if assessment.changes else ()),
        *_reproduction(assessment, calendar),
        *_stage_changes(assessment, calendar),
        *_attribution(assessment, calendar),
        *(_peak(peak, calendar, estimate.posterior.stage_days) for peak in assessment.peaks),
        *_best_fit_peak(assessment, calendar),
        *_final_sizes(assessment, calendar),
        *(_crossing(crossing, calendar) for crossing in assessment.crossings),
        *_forecast(estimate, forecasts),
        _held_out(assessment),
    ]


def _poor_fit(assessment: Assessment) -> Iterator[str]:
    if poor := [noun(name) for name in assessment.undescribed]:
        yield say(
            "The model does not describe {series}: do not rely on what follows.", joined(poor)
        )


def _reproduction(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    stages = [(calendar.label(s.start), s.r0) for s in assessment.stages if s.r0]
    if not stages:
        return
    listed = stages if len(stages) <= _MOST_STAGES_IN_WORDS else [stages[0], *stages[-2:]]
    model = assessment.estimate.posterior.solver.model
    flows = (f for f in model.flows if f.source in model.infected or f.target in model.infected)
    varies = any(TIME in model.uses(flow.rate) for flow in flows)
    parts = []
    for day, r0 in listed:
        r = with_range(r0, ratio)
        parts.append(say("{r} on {day}", r, day) if varies else say("{r} from {day}", r, day))
    stays = [
        say("{days} days in {name}", number(days, 2), name)
        for name, days in assessment.assumed_stays.items()
    ]
    skipped = len(stages) - len(listed)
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
    state = {
        GROWING: say("the outbreak was growing"),
        SHRINKING: say("the outbreak was shrinking"),
        UNCLEAR: say("the data cannot tell whether the outbreak was growing or shrinking"),
    }[trend(now)]
    if not math.isclose(now.estimate, r0.estimate, rel_tol=_NOTABLE_SHARE):
        r = with_range(now, ratio)
        state = say("R was {r} once immunity is counted: {verdict}", r, state)
    day = calendar.label(assessment.estimate.posterior.last_day)
    sentence = say("On {day}, the last day fitted, {verdict}.", day, state)
    if assessment.depleted > _NOTABLE_SHARE:
        sentence += say(
            " In the fit, {share:.0%} of the susceptible had by then been infected or removed.",
            assessment.depleted,
        )
    return sentence


def _stage_changes(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    stages, rt = assessment.stages, assessment.rt
    if assessment.estimate.staging.was_searched and len(stages) == 1:
        yield say(
            "No change of stage was found in these data. One in the last week would not show yet."
        )
    elif assessment.estimate.setup.settings.stages == "auto" and len(stages) == 1:
        yield say("No change of stage was looked for: there are too few data, or nothing to vary.")
    changes = []
    for before, stage in itertools.pairwise(stages):
        if stage.date:
            date = with_range(stage.date, calendar.label)
            changes.append(say("{changed} around {date}", _direction(before.r0, stage.r0), date))
    if changes:
        latest = changes[1 - _MOST_STAGES_IN_WORDS :]
        if len(latest) < len(changes):
            yield say("Most lately, the data show that transmission {latest}.", clauses(latest))
        else:
            yield say("The data show that transmission {latest}.", clauses(latest))
    # If R crossed 1 as the last stage began, the sentence before has said so.
    if rt.turn and rt.turn.estimate != stages[-1].start:
        side = say("above") if rt.estimate[-1] > 1 else say("below")
        since = _day(rt.turn, calendar)
        yield say("With immunity counted, R has been {side} 1 since {since}.", side, since)


def _attribution(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    for change in assessment.attributions[-1:]:
        if sum(abs(share.estimate) > _NOTABLE_CHANGE for share in change.shares.values()) > 1:
            parts = [
                say("{share} to {name}", with_range(share, signed), name)
                for name, share in change.shares.items()
                if max(map(abs, share)) > 1e-9
            ]
            yield say(
                "Of the change in R from {first} to {second}, the model puts {parts}.",
                calendar.label(assessment.stages[change.first].start),
                calendar.label(assessment.stages[change.second].start),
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


def _best_fit_peak(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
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


def _final_sizes(assessment: Assessment, calendar: Calendar) -> Iterator[str]:
    sizes = [_so_many(size, noun(name)) for name, size in assessment.final_sizes.items() if size]
    if sizes:
        total, start = clauses(sizes), calendar.label(assessment.estimate.posterior.day_zero)
        yield say("If nothing changes, the outbreak ends with {sizes} since {start}.", total, start)


def _crossing(crossing: Crossing, calendar: Calendar) -> str:
    what = say("{name} stays below {threshold}", crossing.name, number(crossing.threshold))
    if crossing.day:
        day = with_range(crossing.day, calendar.label)
        return say("If nothing changes, {what} from {day}.", what, day)
    last, chance = calendar.label(crossing.last_searched), crossing.chance
    return say(
        "If nothing changes, the chance that {what} by {last} is {chance:.0%}.", what, last, chance
    )


def _forecast(estimate: Estimate, forecasts: Sequence[SeriesForecast]) -> Iterator[str]:
    by_day: dict[str, list[str]] = {}
    for forecast in forecasts:
        what = estimate.posterior.obs_model(forecast.target).counted(forecast.length)
        day = estimate.setup.region.calendar.label(forecast.ends[-1])
        by_day.setdefault(day, []).append(_so_many(forecast.quantiles[0, -1].interval(), what))
    for day, parts in by_day.items():
        yield say("If nothing changes, expect {parts} by {day}.", clauses(parts), day)


def _so_many(count: Interval, series: str) -> str:
    return say("{amount} {series}", with_range(count, people), series)


def _untested(assessment: Assessment) -> str:
    fits = [
        say("{r2:.3f} for {series}", metrics.r2, noun(name))
        for name, metrics in assessment.metrics[FITTED].items()
        if metrics.r2 is not None
    ]
    quality = say("On the fitted days, R² is {fits}. ", clauses(fits)) if fits else ""
    return say("{quality}No days were held out, so the projection is untested.", quality)


def _held_out(assessment: Assessment) -> str:
    near, parts = assessment.metrics.get(HELD_OUT_NEAR, {}), []
    for name, metrics in (assessment.metrics[HELD_OUT] | near).items():
        held = round(metrics.coverage * metrics.n)
        part = say("{held} of {total} values of {series}", held, metrics.n, noun(name))
        if metrics.mape is not None:
            part += say(" (average error {mape}%)", people(metrics.mape))
        parts.append(part)
    if not parts:
        return _untested(assessment)
    days = say("in the first four weeks held out") if near else say("on the days held out")
    unseen = say("which the fit did not see")
    if assessment.estimate.setup.hindsight:
        unseen = say("after a repair made with hindsight")
    sentence = say("{days}, {unseen}, the 95% band held {parts}.", days, unseen, clauses(parts))
    return capitalised(sentence)
