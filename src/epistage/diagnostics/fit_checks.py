"""Every reason to doubt a fit, in words that say what to do about it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from epistage.analysis.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.analysis.parameter_estimates import ParameterEstimate
from epistage.analysis.peaks import SURE
from epistage.data.series import noun
from epistage.inference.residuals import Residuals
from epistage.inference.series_selection import unusable
from epistage.language import retold, say, separated
from epistage.language.phrases import in_days, joined, number, people, ratio, span
from epistage.model.definition import POPULATION
from epistage.model.lint import lint
from epistage.model.reproduction import NO_INFECTION_HINT, UNDEFINED_HINT
from epistage.observation.likelihoods import Correlated
from epistage.report.text.findings import (
    determined,
    is_undetermined,
    open_span,
    rival_range,
    undescribed,
)

_RECENT = 7
_DRIFT = 2.5  # standard errors
_POOR_COVERAGE = 0.8
_OUTLIER = 4.0  # standard deviations
_FAR_SCORE = 3.0
_AT_BOUND = 0.02  # of the interval's width
_SHORT_STAGE_DAYS = 10
_LONGEST_WAIT = 90  # days
_SHORTEST_STAY = 0.4  # days
_RISE = 2.0
_NOTABLE_FACTOR = 1.5
_DEPLETED = 0.2
_MUCH_IMMUNITY, _MOST_UNREPORTED = 0.2, 50
_POOR_RATE_R2 = 0.5
_FEW_STAGES = 10  # with no more than this, it is the values that ran out
_FEWEST_ITERATIONS = 20
_STILL_FALLING = 0.95  # the loss at the end, over that a tenth of the iterations earlier


class _Grave(str):
    """A doubt that extends to whatever is built on the fit."""


def grave_doubts(assessment: Assessment) -> list[str]:
    return [doubt for doubt in doubts(assessment) if isinstance(doubt, _Grave)]


def doubts(assessment: Assessment) -> list[str]:
    checks = (
        *(_model, _stages, _unfitted, _beginning, _fit, _held_out),
        *(_peaks, _population, _unreported, _parameters, _data, _search),
    )
    return [doubt for check in checks for doubt in check(assessment)]


def latest_drift(misfit: Residuals) -> int:
    """1 or -1 if the latest values run above or below the curve, and otherwise 0."""
    recent = misfit.residuals[-_RECENT:]
    is_clear = abs(recent.sum()) > _DRIFT * np.sqrt(len(recent) * misfit.excess)
    return int(np.sign(recent.sum()) * is_clear)


def _model(assessment: Assessment) -> Iterator[str]:
    posterior = assessment.estimate.posterior
    model = posterior.solver.model
    # Where the model has a value for what was fitted, that value shows a slip better.
    given = {
        p.name: p.value.estimate
        for p in assessment.parameters
        if p.name in model.inputs
        and (p.identifiable is None or model.quantities[p.name].value is None)
    }
    yield from (d.message for d in lint(model, given))
    if not posterior.inputs.unknowns:
        yield say(
            "All the model's values were given, so its ranges show only how the reports scatter."
        )
    if not model.infections:
        yield say(
            "{model} makes no new infections, so there is no R. {hint}",
            model.origin,
            NO_INFECTION_HINT,
        )
    elif not all(stage.r0 for stage in assessment.stages):
        yield say(
            "R is not defined for {model} with these values. {hint}",
            model.origin,
            UNDEFINED_HINT,
        )


def _stages(assessment: Assessment) -> Iterator[str]:
    posterior = assessment.estimate.posterior
    for stage in assessment.stages:
        if not stage.r0:
            continue
        now, later = stage.r0.estimate, stage.later_r0
        if max(now, later) > 2 * min(now, later):
            yield say(
                "R takes each rate as it stood on its date, but these change much within one "
                "illness: R goes from {now} to {later} in that time. Do not quote it "
                "as the number that one case infects.",
                ratio(now),
                ratio(later),
            )
            break
    days = posterior.last_day - posterior.stage_days[-1]
    if len(posterior.stage_days) > 1 and days < _SHORT_STAGE_DAYS:
        yield say(
            "The last stage has only {days} of data. A change in transmission takes time to "
            "show, so its R and the projection are uncertain.",
            in_days(days),
        )


def _unfitted(assessment: Assessment) -> Iterator[str]:
    setup = assessment.estimate.setup
    if not setup.settings.series:
        for series in unusable(assessment.estimate.posterior.solver.model, setup.region):
            yield say(
                '"{series}" was read as {kind}, which the report of that name is not, so it '
                'was not fitted. If that is wrong, use --column "HEADER={series}:KIND".',
                series.name,
                series.kind,
            )


def _beginning(assessment: Assessment) -> Iterator[str]:
    posterior = assessment.estimate.posterior
    wait = (
        min(int(obs_model.observed.ends[0]) for obs_model in posterior.obs_models)
        - posterior.day_zero
    )
    if wait > _LONGEST_WAIT:
        yield say(
            "The fit begins {days} before the data do, and nothing tells what happened then. "
            "Check --from.",
            in_days(wait),
        )
    for name, days in assessment.assumed_stays.items():
        if days < _SHORTEST_STAY:
            doubt = say(
                "The infected spend only {days} days in {name}. Rates are per day: for a stay of "
                "7 days, give 1/7.",
                number(days, 2),
                name,
            )
            yield _Grave(doubt)
    if (r0 := assessment.stages[0].r0) and r0.high < 1 and _rises_at_first(assessment):
        doubt = say(
            "R is below 1 from the start, though {what} rose: the model puts that down to people "
            "who were already infected on the first day. If the outbreak was still spreading, add "
            "a stage where it slowed, or try another model.",
            posterior.obs_models[0].as_fitted,
        )
        yield _Grave(doubt)


def _rises_at_first(assessment: Assessment) -> bool:
    """Whether the fitted counts do, within the first stage. A level may rise as they fall."""
    posterior, track = assessment.estimate.posterior, assessment.predictives[0]
    if not track.obs_model.is_by_period:
        return False
    end = [*posterior.stage_days, posterior.last_day][1]
    daily = (track.curve / track.periods.lengths)[track.periods.ends <= end]
    return bool((daily > _RISE * daily[:1]).any())


def _fit(assessment: Assessment) -> Iterator[str]:
    estimate = assessment.estimate
    for obs_model, misfit in zip(estimate.posterior.obs_models, estimate.residuals, strict=True):
        r2, what = assessment.metrics[FITTED][obs_model.name].r2, noun(obs_model.name)
        if obs_model.name in undescribed(assessment):
            doubt = say(
                "The model does not describe {what} (R² {r2:.2f}), so do not rely on R, the peak "
                "or the projection. Add stages where the trend changes, or fit a shorter period.",
                what,
                r2,
            )
            yield _Grave(doubt)
            continue
        if misfit.correlation and estimate.setup.settings.is_linear:
            yield say(
                "The curve drifts from {what}, as these estimates match only each day's "
                "change. For a projection, use --method auto.",
                what,
            )
        elif misfit.correlation:
            yield say(
                "The curve runs above or below {what} for days on end, so the model misses "
                "part of their pattern. The ranges were widened for this, and may still be "
                "too narrow. Another stage may help.",
                what,
            )
        if drift := latest_drift(misfit):
            yield _Grave(_drift(what, drift))
        is_independent = not isinstance(obs_model.likelihood, Correlated)
        if (
            is_independent
            and not obs_model.is_by_period
            and assessment.peaks[0].chance_passed < SURE
        ):
            yield say(
                "Each value of {series} repeats most of the one before, but this likelihood "
                "counts it as new evidence, so the ranges are probably too narrow. For a "
                "projection, use --likelihood auto.",
                obs_model.as_fitted,
            )
        if misfit.excess > 1:
            yield say(
                "The variance of {what} is {excess} times what the Poisson likelihood allows, "
                "so its bands are too narrow. Use the negative binomial.",
                what,
                number(misfit.excess, 2),
            )


def _drift(what: str, direction: int) -> str:
    side, error = (say("above"), say("low")) if direction > 0 else (say("below"), say("high"))
    return say(
        "The latest values of {what} run {side} the curve, so the projection is probably too "
        "{error}. If the trend has changed, add a stage.",
        what,
        side,
        error,
    )


def _held_out(assessment: Assessment) -> Iterator[str]:
    metrics = assessment.metrics[HELD_OUT] | assessment.metrics.get(HELD_OUT_NEAR, {})
    for name, score in metrics.items():
        held = round(score.coverage * score.n)
        if score.coverage < _POOR_COVERAGE and special.bdtr(held, score.n, 0.95) < 0.05:
            doubt = say(
                "The 95% band missed {missed} of {total} held-out values of {series}. "
                "Transmission or reporting changed, or the model does not suit: do not rely on "
                "this projection.",
                score.n - held,
                score.n,
                noun(name),
            )
            yield _Grave(doubt)


def _peaks(assessment: Assessment) -> Iterator[str]:
    for peak in assessment.peaks:
        wider = rival_range(peak)
        if not wider and not is_undetermined(peak):
            continue
        doubt = say(
            "The data so far do not fix the size of this wave: for {series}, peaks from {sizes} "
            "all fit.",
            noun(peak.obs_model.name),
            open_span(wider or peak.size),
        )
        if wider:
            doubt += say(" Only the priors narrow that to {size}.", span(peak.size, people))
        factors = {name: max(f, 1 / f) for name, f in peak.prior_influence.items()}
        name = max(factors, key=factors.__getitem__)
        if factors[name] > _NOTABLE_FACTOR:
            doubt += say(
                " The range rests mostly on the prior for {name}: moving that by its own spread "
                "changes the peak {factor}-fold.",
                name,
                number(factors[name], 2),
            )
        yield doubt
        return


def _population(assessment: Assessment) -> Iterator[str]:
    population = next(p for p in assessment.parameters if p.name == POPULATION)
    now, r0 = assessment.effective_r, assessment.stages[-1].r0
    is_ahead = assessment.peaks[0].chance_passed < 0.5
    for obs_model in assessment.estimate.posterior.obs_models:
        if obs_model.is_by_period and obs_model.observed.values.sum() > population.value.high:
            what = noun(obs_model.name)
            doubt = say("There are more {series} than people in the population. Check N.", what)
            yield _Grave(doubt)
    if population.identifiable is None:
        if is_ahead and now and now.estimate > 1:
            yield say(
                "The peak to come is where the outbreak runs out of people, among all "
                "{population}. If some are immune, if people take care, or if more cases go "
                "unreported than the model allows, it will be lower and sooner.",
                people(population.value.estimate),
            )
    elif now and r0 and assessment.depleted > _DEPLETED:
        doubt = say(
            "The population was fitted ({value}), and the model explains the slowing of the "
            "outbreak by running out of people to infect: R falls from {before} to {after} that "
            "way. If measures slowed it instead, it can return when they end. To test that, give "
            "the population and add a stage where they began.",
            span(population.value, people),
            ratio(r0.estimate),
            ratio(now.estimate),
        )
        yield _Grave(doubt)
    elif is_ahead and not any(is_undetermined(p) or rival_range(p) for p in assessment.peaks):
        yield say(
            "The peak to come depends on the population, which was fitted. Give it, if known."
        )


def _unreported(assessment: Assessment) -> Iterator[str]:
    """Counts cannot tell a fall in transmission from the immunity of those who were not counted."""
    posterior, settings = assessment.estimate.posterior, assessment.estimate.setup.settings
    name, share = posterior.solver.model.reported, assessment.depleted
    own = [p for p in assessment.parameters if p.name == name]
    is_assumed = all(p.identifiable is None and p.value.estimate == 1 for p in own)
    if not own or not is_assumed or name in settings.values or posterior.inputs.fits_population:
        return
    if _MUCH_IMMUNITY / _MOST_UNREPORTED < share < _MUCH_IMMUNITY:
        count = math.ceil(_MUCH_IMMUNITY / share)
        doubt = say(
            "The model takes every infection to be reported. If only 1 in {count} is, {immune:.0%} "
            "of people have been infected: immunity may then explain any slowing, and far fewer "
            "cases are to come. Give the share with --set {name}=SHARE, even if it is 1.",
            count,
            count * share,
            name,
        )
        yield _Grave(doubt)


def _parameters(assessment: Assessment) -> Iterator[str]:
    model = assessment.estimate.posterior.solver.model
    stages, counts = len(assessment.stages), assessment.combinations

    def called(p: ParameterEstimate) -> str:
        if p.name in model.compartments:
            return say("{name} on the first day", p.name)
        name, stage = p.name, p.stages.start + 1
        return name if len(p.stages) == stages else say("{name} in stage {stage}", name, stage)

    fitted = [p for p in assessment.parameters if p.stages and p.prior]
    # Hidden classes on day 0 are seldom determined and seldom matter; the table marks them.
    loose = [called(p) for p in fitted if not p.identifiable and p.name in model.parameters]
    if loose:
        them = say("it") if len(loose) == 1 else say("them")
        doubt = say(
            "The data do not determine {names}: do not quote {them} as found. Other priors would "
            "give other values.",
            joined(loose),
            them,
        )
        how_many = determined(counts) if counts.determined < counts.unknowns else ""
        yield separated([doubt, how_many], " ")
    for p in fitted:
        if (bound := _bound_reached(p)) is not None:
            yield say(
                "{name} rests on its bound of {bound}. Check that bound.", called(p), number(bound)
            )
        elif abs(p.z_score) > _FAR_SCORE:
            yield say(
                "{name} is {estimate}, far out in its prior {prior}. Check the prior, the data's "
                "units and the model.",
                called(p),
                number(p.value.estimate),
                p.prior,
            )


def _bound_reached(parameter: ParameterEstimate) -> float | None:
    if not parameter.prior or abs(parameter.z_score) < 1.5:
        return None
    bound = parameter.prior.support[parameter.z_score > 0]
    estimate, low, high = parameter.value
    is_near = abs(estimate - bound) <= max(0.5 * (high - low), _AT_BOUND * abs(estimate))
    return bound if is_near and np.isfinite(bound) and bound != 0 else None


def _data(assessment: Assessment) -> Iterator[str]:
    setup = assessment.estimate.setup
    label = setup.region.calendar.label
    yield from map(retold, setup.notes)
    for day in setup.unspread:
        yield say(
            "The backlog of {day} was not spread, because it came to light after the last "
            "fitted day. The held-out values include it.",
            label(day),
        )
    for day in setup.hindsight:
        yield say(
            "The backlog of {day} was spread with hindsight: it was not known on the last "
            "fitted day. What follows that day is therefore no forecast.",
            label(day),
        )
    for curve in setup.rates:
        if len(curve.constants) > 1 and curve.r2 < _POOR_RATE_R2:
            yield say(
                "The curve for {parameter} follows the observed rate poorly (R² {r2:.2f}). "
                "Leave out odd days with --omit, or give it another form.",
                curve.rate.parameter,
                curve.r2,
            )
    for found, misfit in zip(setup.fitted_series, assessment.estimate.residuals, strict=True):
        obs_model, what = found.obs_model, found.obs_model.as_fitted
        if len(found.skipped):
            days = joined([label(day) for day in found.skipped.ends], 4)
            yield say("Negative values of {what} were left out of the fit: {days}.", what, days)
        far = obs_model.observed.ends[np.abs(misfit.residuals) > _OUTLIER]
        odd = [day for day in far if not any(label(day) in retold(note) for note in setup.notes)]
        if odd and misfit.excess == 1:
            yield say(
                "On {days}, {what} lie far from the rest. Check the file; if it is a backlog, "
                "spread it with --backlog DATE=COUNT.",
                joined([label(day) for day in odd], 4),
                what,
            )


def _search(assessment: Assessment) -> Iterator[str]:
    estimate = assessment.estimate
    if descent := estimate.descent:
        earlier = descent.losses[-max(_FEWEST_ITERATIONS, len(descent.losses) // 10) :][0]
        if descent.losses[-1] < _STILL_FALLING * earlier:
            yield say(
                "The loss was still falling when the descent ended. Ask for more --iterations."
            )
    if estimate.staging.is_full and len(assessment.stages) <= _FEW_STAGES:
        yield say(
            "There are too few values to look for more stages. If you know when transmission "
            "changed, give the dates with --stages."
        )
    elif estimate.staging.is_full:
        yield say(
            "These data may hold more stages than can be found in them at once. For the "
            "latest ones, fit a shorter period with --from."
        )
    if not estimate.converged:
        yield say(
            "The search for the best fit did not settle. Try more --starts, or fewer unknowns."
        )
    if estimate.setup.settings.quick:
        yield say(
            "This is a quick fit. Its ranges may be too narrow, and any peak to come was not "
            "tested against other priors. Before you act on it, fit it in full, with "
            "--no-quick."
        )
        if estimate.setup.settings.method == "gaussian":
            return
    if not estimate.trusted and (found := estimate.convergence):
        yield say(
            "NUTS did not sample well ({diagnostics}), so the ranges may be wrong. Ask for more "
            "--draws, or use --method auto.",
            found.described,
        )
    elif not estimate.trusted and estimate.setup.settings.method == "gaussian":
        yield say(
            "The Gaussian approximation fails here, so the ranges are wrong. Use --method auto."
        )
    elif not estimate.trusted:
        yield say(
            "The draws behind the ranges did not settle, so the ranges may be too narrow. Fix "
            "some of the unknowns, give them tighter priors, or fit a shorter period."
        )
