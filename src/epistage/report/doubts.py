"""Every reason to doubt a fit, in words that say what to do about it."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from epistage.fitting.likelihoods import Correlated
from epistage.fitting.misfit import Misfit
from epistage.fitting.observations import unusable
from epistage.fitting.parameters import Parameter
from epistage.forecasting.assessment import FITTED, HELD_OUT, HELD_OUT_NEAR, Assessment
from epistage.forecasting.outlook import SURE
from epistage.model.definition import POPULATION
from epistage.model.doubts import model_doubts
from epistage.model.reproduction import NO_INFECTION_HINT, UNDEFINED_HINT
from epistage.report.findings import (
    determined,
    is_undetermined,
    open_span,
    rival_range,
    undescribed,
)
from epistage.report.phrases import as_fitted, joined, noun, number, people, ratio, sampling, span

_RECENT = 7
_DRIFT = 2.5  # standard errors
_POOR_COVERAGE = 0.8
_OUTLIER = 4.0  # standard deviations
_FAR_SCORE = 3.0
_AT_BOUND = 0.02  # of the interval's width
_SHORT_STAGE_DAYS = 10
_NOTABLE_FACTOR = 1.5
_DEPLETED = 0.2
_POOR_RATE_R2 = 0.5
_FEWEST_ITERATIONS = 20
_STILL_FALLING = 0.95  # the loss at the end, over that a tenth of the iterations earlier


def doubts(assessment: Assessment) -> list[str]:
    checks = (_model, _fit, _held_out, _peaks, _population, _parameters, _data, _search)
    return [doubt for check in checks for doubt in check(assessment)]


def latest_drift(misfit: Misfit) -> int:
    """1 or -1 if the latest values run above or below the curve, and otherwise 0."""
    recent = misfit.residuals[-_RECENT:]
    is_clear = abs(recent.sum()) > _DRIFT * np.sqrt(len(recent) * misfit.excess)
    return int(np.sign(recent.sum()) * is_clear)


def _model(assessment: Assessment) -> Iterator[str]:
    problem = assessment.estimate.problem
    model = problem.solver.model
    # Where the model has a value for what was fitted, that value shows a slip better.
    given = {
        p.name: p.value.estimate
        for p in assessment.parameters
        if p.name in model.inputs
        and (p.identifiable is None or model.quantities[p.name].value is None)
    }
    yield from model_doubts(model, given)
    if not problem.inputs.unknowns:
        yield "All the model's values were given, so its ranges show only how the reports scatter."
    if not model.infections:
        yield f"{model.origin} makes no new infections, so there is no R. {NO_INFECTION_HINT}"
    elif not all(stage.r0 for stage in assessment.stages):
        yield f"R is not defined for {model.origin} with these values. {UNDEFINED_HINT}"
    for stage in assessment.stages:
        if stage.r0 and max(pair := (stage.r0.estimate, stage.later_r0)) > 2 * min(pair):
            yield (
                "R takes each rate as it stood on its date, but these change much within one "
                f"illness: R goes from {ratio(stage.r0.estimate)} to {ratio(stage.later_r0)} in "
                "that time. Do not quote it as the number that one case infects."
            )
            break
    days = problem.last_day - problem.stage_days[-1]
    if len(problem.stage_days) > 1 and days < _SHORT_STAGE_DAYS:
        yield (
            f"The last stage has only {days} day{'s' * (days > 1)} of data. A change in "
            "transmission takes time to show, so its R and the projection are uncertain."
        )
    if not assessment.estimate.setup.settings.series:
        for series in unusable(model, assessment.estimate.setup.region):
            yield (
                f'"{series.name}" was read as {series.kind}, which the report of that name is not, '
                f'so it was not fitted. If that is wrong, use --column "HEADER={series.name}:KIND".'
            )


def _fit(assessment: Assessment) -> Iterator[str]:
    estimate = assessment.estimate
    for channel, misfit in zip(estimate.problem.channels, estimate.misfits, strict=True):
        r2, what = assessment.scores[FITTED][channel.name].r2, noun(channel.name)
        if channel.name in undescribed(assessment):
            yield (
                f"The model does not describe {what} (R² {r2:.2f}), so do not rely on R, the peak "
                "or the projection. Add stages where the trend changes, or fit a shorter period."
            )
            continue
        if misfit.correlation and estimate.setup.settings.is_linear:
            yield (
                f"The curve drifts from {what}, as these estimates match only each day's change. "
                "For a projection, use --method auto."
            )
        elif misfit.correlation:
            yield (
                f"The curve runs above or below {what} for days on end, so the model misses part "
                "of their pattern. The ranges were widened for this, and may still be too narrow. "
                "Another stage may help."
            )
        if drift := latest_drift(misfit):
            side, error = ("above", "low") if drift > 0 else ("below", "high")
            yield (
                f"The latest values of {what} run {side} the curve, so the projection is probably "
                f"too {error}. If the trend has changed, add a stage."
            )
        is_independent = not isinstance(channel.likelihood, Correlated)
        if is_independent and not channel.is_by_period and assessment.peaks[0].chance_passed < SURE:
            yield (
                f"Each value of {as_fitted(channel)} repeats most of the one before, but this "
                "likelihood counts it as new evidence, so the ranges are probably too narrow. For "
                "a projection, use --likelihood auto."
            )
        if misfit.excess > 1:
            yield (
                f"The variance of {what} is {number(misfit.excess, 2)} times what the Poisson "
                "likelihood allows, so its bands are too narrow. Use the negative binomial."
            )


def _held_out(assessment: Assessment) -> Iterator[str]:
    for name, s in (assessment.scores[HELD_OUT] | assessment.scores.get(HELD_OUT_NEAR, {})).items():
        held = round(s.coverage * s.n)
        if s.coverage < _POOR_COVERAGE and special.bdtr(held, s.n, 0.95) < 0.05:
            yield (
                f"The 95% band missed {s.n - held} of {s.n} held-out values of {noun(name)}. "
                "Transmission or reporting changed, or the model does not suit: do not rely on "
                "this projection."
            )


def _peaks(assessment: Assessment) -> Iterator[str]:
    for peak in assessment.peaks:
        wider = rival_range(peak)
        if not wider and not is_undetermined(peak):
            continue
        factors = {name: max(f, 1 / f) for name, f in peak.prior_influence.items()}
        name = max(factors, key=factors.__getitem__)
        basis = (
            f" The range rests mostly on the prior for {name}: moving that by its own spread "
            f"changes the peak {number(factors[name], 2)}-fold."
        ) * (factors[name] > _NOTABLE_FACTOR)
        yield (
            f"The data so far do not fix the size of this wave: for {noun(peak.channel.name)}, "
            f"peaks from {open_span(wider or peak.size)} all fit."
            + f" Only the priors narrow that to {span(peak.size, people)}." * bool(wider)
            + basis
        )
        return


def _population(assessment: Assessment) -> Iterator[str]:
    population = next(p for p in assessment.parameters if p.name == POPULATION)
    now, r0 = assessment.effective_r, assessment.stages[-1].r0
    is_ahead = assessment.peaks[0].chance_passed < 0.5
    for channel in assessment.estimate.problem.channels:
        if channel.is_by_period and channel.observed.values.sum() > population.value.high:
            yield f"There are more {noun(channel.name)} than people in the population. Check N."
    if population.identifiable is None:
        if is_ahead and now and now.estimate > 1:
            yield (
                f"The peak to come is where the outbreak runs out of people, among all "
                f"{people(population.value.estimate)}. If some are immune, if people take care, or "
                "if more cases go unreported than the model allows, it will be lower and sooner."
            )
    elif now and r0 and assessment.depleted > _DEPLETED:
        yield (
            f"The population was fitted ({span(population.value, people)}), and the model explains "
            f"the slowing of the outbreak by running out of people to infect: R falls from "
            f"{ratio(r0.estimate)} to {ratio(now.estimate)} that way. If measures slowed it "
            "instead, it can return when they end. To test that, give the population and add a "
            "stage where they began."
        )
    elif is_ahead and not any(is_undetermined(p) or rival_range(p) for p in assessment.peaks):
        yield "The peak to come depends on the population, which was fitted. Give it, if known."


def _parameters(assessment: Assessment) -> Iterator[str]:
    model = assessment.estimate.problem.solver.model
    stages, counts = len(assessment.stages), assessment.combinations

    def called(p: Parameter) -> str:
        if p.name in model.compartments:
            return f"{p.name} on the first day"
        return p.name if len(p.stages) == stages else f"{p.name} in stage {p.stages.start + 1}"

    fitted = [p for p in assessment.parameters if p.stages and p.prior]
    # Hidden classes on day 0 are seldom determined and seldom matter; the table marks them.
    loose = [called(p) for p in fitted if not p.identifiable and p.name in model.parameters]
    if loose:
        yield (
            f"The data do not determine {joined(loose)}: do not quote "
            f"{'it' if len(loose) == 1 else 'them'} as found. Other priors would give other values."
            + f" {determined(counts)}"
            * (counts.determined < counts.unknowns)
        )
    for p in fitted:
        if (bound := _bound_reached(p)) is not None:
            yield f"{called(p)} rests on its bound of {number(bound)}. Check that bound."
        elif abs(p.score) > _FAR_SCORE:
            yield (
                f"{called(p)} is {number(p.value.estimate)}, far out in its prior {p.prior}. "
                "Check the prior, the data's units and the model."
            )


def _bound_reached(parameter: Parameter) -> float | None:
    if not parameter.prior or abs(parameter.score) < 1.5:
        return None
    bound = parameter.prior.support[parameter.score > 0]
    estimate, low, high = parameter.value
    is_near = abs(estimate - bound) <= max(0.5 * (high - low), _AT_BOUND * abs(estimate))
    return bound if is_near and np.isfinite(bound) and bound != 0 else None


def _data(assessment: Assessment) -> Iterator[str]:
    setup = assessment.estimate.setup
    label = setup.region.calendar.label
    yield from setup.notes
    for day in setup.unspread:
        yield (
            f"The backlog of {label(day)} was not spread, because it came to light after the last "
            "fitted day. The held-out values include it."
        )
    for day in setup.hindsight:
        yield (
            f"The backlog of {label(day)} was spread with hindsight: it was not known on the last "
            "fitted day. What follows that day is therefore no forecast."
        )
    for curve in setup.rates:
        if len(curve.constants) > 1 and curve.r2 < _POOR_RATE_R2:
            yield (
                f"The curve for {curve.rate.parameter} follows the observed rate poorly "
                f"(R² {curve.r2:.2f}). Leave out odd days with --omit, or give it another form."
            )
    for found, misfit in zip(setup.observations, assessment.estimate.misfits, strict=True):
        channel, what = found.channel, as_fitted(found.channel)
        if len(found.skipped):
            days = joined([label(day) for day in found.skipped.ends], 4)
            yield f"Negative values of {what} were left out of the fit: {days}."
        far = channel.observed.ends[np.abs(misfit.residuals) > _OUTLIER]
        odd = [day for day in far if not any(label(day) in note for note in setup.notes)]
        if odd and misfit.excess == 1:
            yield (
                f"On {joined([label(day) for day in odd], 4)}, {what} lie far from the rest. "
                "Check the file; if it is a backlog, spread it with --backlog DATE=COUNT."
            )


def _search(assessment: Assessment) -> Iterator[str]:
    estimate = assessment.estimate
    if descent := estimate.descent:
        earlier = descent.losses[-max(_FEWEST_ITERATIONS, len(descent.losses) // 10) :][0]
        if descent.losses[-1] < _STILL_FALLING * earlier:
            yield "The loss was still falling when the descent ended. Ask for more --iterations."
    if estimate.staging.is_full:
        yield (
            "These data may hold more stages than can be found in them at once. For the latest "
            "ones, fit a shorter period with --from."
        )
    if not estimate.converged:
        yield "The search for the best fit did not settle. Try more --starts, or fewer unknowns."
    if estimate.setup.settings.quick:
        yield (
            "This is a quick fit. Its ranges may be too narrow, and any peak to come was not "
            "tested against other priors. Before you act on it, fit it in full, with --no-quick."
        )
        if estimate.setup.settings.method == "gaussian":
            return
    if not estimate.trusted and (found := estimate.diagnostics):
        yield (
            f"NUTS did not sample well ({sampling(found)}), so the ranges may be wrong. Ask for "
            "more --draws, or use --method auto."
        )
    elif not estimate.trusted and estimate.setup.settings.method == "gaussian":
        yield "The Gaussian approximation fails here, so the ranges are wrong. Use --method auto."
    elif not estimate.trusted:
        yield (
            "The draws behind the ranges did not settle, so the ranges may be too narrow. Fix "
            "some of the unknowns, give them tighter priors, or fit a shorter period."
        )
