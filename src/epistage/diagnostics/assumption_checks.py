"""Checks of what a fit takes as given: its model, periods, population, reported share and data."""

import math
from collections.abc import Iterator

from epistage.analysis.assessment import Assessment
from epistage.data.series import noun
from epistage.diagnostics import Diagnostic, info, severe, warning
from epistage.inference.series_selection import unusable
from epistage.language import say
from epistage.language.phrases import in_days, number, people, ratio, span
from epistage.language.setting_names import advise, setting
from epistage.model.definition import POPULATION
from epistage.model.lint import lint
from epistage.model.next_generation import NO_INFECTION_HINT, UNDEFINED_HINT

_SHORT_STAGE_DAYS = 10
_LONGEST_WAIT = 90  # days
_SHORTEST_STAY = 0.4  # days
_RISE = 2.0
_DEPLETED = 0.2
_MUCH_IMMUNITY, _MOST_UNREPORTED = 0.2, 50
_POOR_RATE_R2 = 0.5


def model(assessment: Assessment) -> Iterator[Diagnostic]:
    model = assessment.estimate.posterior.model
    # Where the model has a value for what was fitted, that value shows a slip better.
    given = {
        p.name: p.value.estimate
        for p in assessment.parameters
        if p.name in model.inputs
        and (p.identifiable is None or model.quantities[p.name].value is None)
    }
    yield from lint(model, given)
    if not assessment.estimate.posterior.parameters.unknowns:
        text = say(
            "All the model's values were given, so its ranges show only how the reports scatter."
        )
        yield info("nothing_fitted", text)
    if not model.infections:
        origin, hint = model.origin, NO_INFECTION_HINT
        text = say("{model} makes no new infections, so there is no R. {hint}", origin, hint)
        yield warning("no_infections", text)
    elif not all(stage.r0 for stage in assessment.stages):
        origin, hint = model.origin, UNDEFINED_HINT
        text = say("R is not defined for {model} with these values. {hint}", origin, hint)
        yield warning("r_undefined", text)


def stages(assessment: Assessment) -> Iterator[Diagnostic]:
    posterior = assessment.estimate.posterior
    for now, later in ((s.r0.estimate, s.later_r0) for s in assessment.stages if s.r0):
        if max(now, later) > 2 * min(now, later):
            text = say(
                "R takes each rate as it stood on its date, but these change much within one "
                "illness: R goes from {now} to {later} in that time. Do not quote it "
                "as the number that one case infects.",
                ratio(now),
                ratio(later),
            )
            yield warning("r_changes_within_illness", text, r=now, later_r=later)
            break
    days = posterior.last_day - posterior.stage_days[-1]
    if len(posterior.stage_days) > 1 and days < _SHORT_STAGE_DAYS:
        text = say(
            "The last stage has only {days} of data. A change in transmission takes time to "
            "show, so its R and the projection are uncertain.",
            in_days(days),
        )
        yield warning("short_last_stage", text, days=days)


def unfitted_series(assessment: Assessment) -> Iterator[Diagnostic]:
    setup = assessment.estimate.setup
    for series in () if setup.settings.series else unusable(setup.posterior.model, setup.region):
        text = say(
            '"{series}" was read as {kind}, which the report of that name is not, so it was not '
            "fitted.",
            series.name,
            series.kind,
        )
        column = setting("columns", {"HEADER": f"{series.name}:KIND"})
        advice = advise("If that is wrong, use {setting}.", column)
        yield warning("series_not_fitted", text, advice, series=series.name, kind=series.kind)


def first_days(assessment: Assessment) -> Iterator[Diagnostic]:
    posterior = assessment.estimate.posterior
    wait = min(int(obs.observed.ends[0]) for obs in posterior.obs_models) - posterior.day_zero
    if wait > _LONGEST_WAIT:
        text = say(
            "The fit begins {days} before the data do, and nothing tells what happened then.",
            in_days(wait),
        )
        advice = advise("Check {setting}.", setting("start"))
        yield warning("start_before_data", text, advice, days=wait)
    for name, days in assessment.assumed_stays.items():
        if days < _SHORTEST_STAY:
            text = say(
                "The infected spend only {days} days in {name}. Rates are per day: for a stay of "
                "7 days, give 1/7.",
                number(days, 2),
                name,
            )
            yield severe("stay_too_short", text, compartment=name, days=days)
    if (r0 := assessment.stages[0].r0) and r0.high < 1 and _rises_at_first(assessment):
        text = say(
            "R is below 1 from the start, though {what} rose: the model puts that down to people "
            "who were already infected on the first day. If the outbreak was still spreading, add "
            "a stage where it slowed, or try another model.",
            posterior.obs_models[0].as_fitted,
        )
        yield severe("rise_with_r_below_one", text, r=r0.estimate)


def _rises_at_first(assessment: Assessment) -> bool:
    """Whether the fitted counts rise within the first stage. A level may rise as they fall."""
    posterior, predictive = assessment.estimate.posterior, assessment.predictives[0]
    if not predictive.obs_model.is_by_period:
        return False
    end = [*posterior.stage_days, posterior.last_day][1]
    daily = (predictive.curve / predictive.periods.lengths)[predictive.periods.ends <= end]
    return bool((daily > _RISE * daily[:1]).any())


def population(assessment: Assessment) -> Iterator[Diagnostic]:
    population = next(p for p in assessment.parameters if p.name == POPULATION)
    size, now, r0 = population.value, assessment.effective_r, assessment.stages[-1].r0
    is_ahead = assessment.peaks[0].chance_passed < 0.5
    for obs_model in assessment.estimate.posterior.obs_models:
        if obs_model.is_by_period and obs_model.observed.values.sum() > size.high:
            name, what = obs_model.name, noun(obs_model.name)
            text = say("There are more {series} than people in the population. Check N.", what)
            yield severe("counts_exceed_population", text, series=name, population=size.estimate)
    if population.identifiable is None:
        if is_ahead and now and now.estimate > 1:
            text = say(
                "The peak to come is where the outbreak runs out of people, among all "
                "{population}. If some are immune, if people take care, or if more cases go "
                "unreported than the model allows, it will be lower and sooner.",
                people(size.estimate),
            )
            yield info("peak_by_depletion", text, population=size.estimate)
    elif now and r0 and assessment.depleted > _DEPLETED:
        text = say(
            "The population was fitted ({value}), and the model explains the slowing of the "
            "outbreak by running out of people to infect: R falls from {before} to {after} that "
            "way. If measures slowed it instead, it can return when they end. To test that, give "
            "the population and add a stage where they began.",
            span(size, people),
            ratio(r0.estimate),
            ratio(now.estimate),
        )
        yield severe("slowing_by_fitted_population", text, depleted=assessment.depleted)
    elif is_ahead and not any(p.is_undetermined or p.wider_range for p in assessment.peaks):
        text = say(
            "The peak to come depends on the population, which was fitted. Give it, if known."
        )
        yield warning("peak_by_fitted_population", text, population=size.estimate)


def reported_share(assessment: Assessment) -> Iterator[Diagnostic]:
    """Counts cannot tell a fall in transmission from the immunity of those who were not counted."""
    posterior, settings = assessment.estimate.posterior, assessment.estimate.setup.settings
    name, depleted = posterior.model.reported, assessment.depleted
    shares = [p for p in assessment.parameters if p.name == name]
    is_assumed = shares and all(p.identifiable is None and p.value.estimate == 1 for p in shares)
    if not is_assumed or name in settings.values or posterior.parameters.fits_population:
        return
    if _MUCH_IMMUNITY / _MOST_UNREPORTED < depleted < _MUCH_IMMUNITY:
        count = math.ceil(_MUCH_IMMUNITY / depleted)
        text = say(
            "The model takes every infection to be reported. If only 1 in {count} is, {immune:.0%} "
            "of people have been infected: immunity may then explain any slowing, and far fewer "
            "cases are to come.",
            count,
            count * depleted,
        )
        share = setting("values", {shares[0].name: "SHARE"})
        advice = advise("Give the share with {setting}, even if it is 1.", share)
        yield severe("all_assumed_reported", text, advice, parameter=name, depleted=depleted)


def data(assessment: Assessment) -> Iterator[Diagnostic]:
    setup = assessment.estimate.setup
    calendar = setup.region.calendar
    yield from setup.notes
    for day in setup.unspread_backlogs:
        text = say(
            "The backlog of {day} was not spread, because it came to light after the last "
            "fitted day. The held-out values include it.",
            calendar.label(day),
        )
        yield info("backlog_not_spread", text, date=calendar.stamp(day))
    for day in setup.hindsight:
        text = say(
            "The backlog of {day} was spread with hindsight: it was not known on the last "
            "fitted day. What follows that day is therefore no forecast.",
            calendar.label(day),
        )
        yield warning("hindsight", text, date=calendar.stamp(day))
    for curve in setup.rates:
        if len(curve.constants) > 1 and curve.r2 < _POOR_RATE_R2:
            name, r2 = curve.rate.parameter, curve.r2
            text = say(
                "The curve for {parameter} follows the observed rate poorly (R² {r2:.2f}).",
                name,
                r2,
            )
            omit = setting("omit")
            advice = advise("Leave out odd days with {setting}, or give it another form.", omit)
            yield warning("poor_rate_curve", text, advice, parameter=name, r2=r2)
