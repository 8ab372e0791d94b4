"""The charts of a fit and of its data, as Vega-Lite specifications."""

import numpy as np

from epistage.analysis.assessment import Assessment
from epistage.analysis.posterior_predictive import Predictive
from epistage.analysis.profile_likelihood import LIMIT, Profile
from epistage.analysis.projected_series import observed_like, projected
from epistage.arrays import Floats
from epistage.data.calendar import Calendar
from epistage.data.repairs import Repair
from epistage.data.series import Region, new_in, noun
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.estimate import Estimate
from epistage.inference.published.observed_rates import RateCurve
from epistage.language import say
from epistage.language.phrases import capitalised
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, GREY, INK, LOG, NO_ZERO, ORANGE, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top

_BANDS = (0.95, 0.5)
_MOST_COMPARTMENTS = 6
_LOSS_POINTS = 200


def fits(estimate: Estimate, horizon_days: int) -> list[Spec]:
    """Chart each series: its data, the fit, and the projection over the horizon."""
    return [_fit(estimate, predictive) for predictive in projected(estimate, horizon_days)]


def _fit(estimate: Estimate, predictive: Predictive) -> Spec:
    days, observed, curve = predictive.periods.ends, predictive.periods.values, predictive.curve
    past, later = ~predictive.held_out, predictive.held_out
    data, fit, projection, held_out = say("Data"), say("Fit"), say("Projection"), say("Held out")
    colours = {data: INK, fit: BLUE, projection: ORANGE, held_out: GREY}
    chart = TimeChart(estimate.setup.region.calendar, colours)
    chart.bands(fit, days[past], predictive.quantiles[past], _BANDS)
    chart.bands(projection, days[later], predictive.quantiles[later], _BANDS)
    chart.stages(estimate.setup.stage_dates, labelled=True)
    chart.line(fit, days[past], curve[past])
    chart.line(projection, days[later], curve[later])
    chart.points(data, days[past], observed[past])
    chart.points(held_out, days[later], observed[later], filled=False)
    top = axis_top(observed, curve[past], predictive.quantiles.high)
    return chart.spec(capitalised(predictive.obs_model.as_fitted), 300, top)


def forecast(estimate: Estimate, series: SeriesForecast) -> Spec:
    """Chart the forecast's own quantiles, after the recent data in periods of the same length."""
    obs_model, days = estimate.posterior.obs_model(series.target), series.ends
    observed, quantiles = observed_like(series, obs_model), series.quantiles[0]
    recent = observed[observed.ends > days[0] - max(60, 3 * series.length * len(days))]
    data, projection = say("Data"), say("Projection")
    chart = TimeChart(estimate.setup.region.calendar, {data: INK, projection: ORANGE})
    chart.bands(projection, days, quantiles, _BANDS)
    chart.line(projection, days, quantiles.median, point=len(days) < 15)
    chart.points(data, recent.ends, recent.values)
    top = axis_top(recent.values, quantiles.median, quantiles.high)
    return chart.spec(capitalised(obs_model.counted(series.length)), 300, top)


def residuals(estimate: Estimate) -> list[Spec]:
    posterior, charts = estimate.posterior, []
    for obs_model, z in zip(posterior.obs_models, posterior.residuals(estimate.best), strict=True):
        chart = TimeChart(estimate.setup.region.calendar, {say("Residual"): INK})
        chart.guides(-2, 0, 2)
        chart.stages(estimate.setup.stage_dates)
        chart.points(say("Residual"), obs_model.observed.ends, np.round(z, 2))
        title = say("Residuals of {series}, in standard deviations", noun(obs_model.name))
        charts.append(chart.spec(title, 150))
    return charts


def compartments(assessment: Assessment, horizon_days: int) -> list[Spec]:
    """Chart the people in each infected compartment."""
    setup, posterior, charts = assessment.estimate.setup, assessment.estimate.posterior, []
    length = posterior.last_day + horizon_days - posterior.day_zero + 1
    for name in posterior.solver.model.infected[:_MOST_COMPARTMENTS]:
        people = assessment.compartments[name][:length]
        days = posterior.day_zero + np.arange(len(people.median))
        past, later = days <= posterior.last_day, days >= posterior.last_day
        chart = TimeChart(setup.region.calendar, {say("Fit"): BLUE, say("Projection"): ORANGE})
        chart.stages(setup.stage_dates)
        chart.median_with_band(say("Fit"), days[past], people[past])
        chart.median_with_band(say("Projection"), days[later], people[later])
        top = axis_top(people.median[past], people.high[past], people.high)
        charts.append(chart.spec(say("People in {name}", name), 150, top))
    return charts


def profile_likelihood(estimate: Estimate, profile: Profile) -> Spec:
    name, values = profile.unknown.name, profile.values
    if name in estimate.posterior.parameters.vary:
        name = say("{name} in stage {stage}", name, profile.unknown.stages.start + 1)
    is_wide = values[0] > 0 and values[-1] > 10 * values[0]
    curve = marks.curve(marks.xy(values, profile.falls), LOG if is_wide else NO_ZERO, NO_ZERO)
    return marks.framed(
        say("Loss of fit with {name} held", name), [marks.guides(LIMIT), curve], 150
    )


def loss(losses: Floats) -> Spec:
    iterations = np.unique(np.geomspace(1, len(losses) - 1, _LOSS_POINTS).round().astype(int))
    rows = marks.xy(iterations, np.maximum(losses[iterations], 1e-12))
    curve = marks.curve(rows, LOG, LOG | {"axis": {"format": "~s"}}, point=False)
    return marks.framed(say("The lowest loss so far, by iteration"), [curve], 180)


def rate(curve: RateCurve, calendar: Calendar) -> Spec:
    data, fit, left_out, used = say("Data"), say("Fit"), say("Left out"), curve.is_used
    chart = TimeChart(calendar, {data: INK, fit: BLUE, left_out: GREY})
    chart.line(fit, curve.days, curve.fitted)
    chart.points(data, curve.days[used], curve.observed[used])
    chart.points(left_out, curve.days[~used], curve.observed[~used], filled=False)
    return chart.spec(say("{parameter}, per person and day", curve.rate.parameter), 180)


def as_read(region: Region, name: str) -> Spec:
    """Chart a series as it was read, with a total as its increments. It needs two values."""
    series = max(region.find(name), key=lambda series: len(series.periods))
    chart = TimeChart(region.calendar, {say("Data"): BLUE})
    chart.points(say("Data"), series.periods.ends, series.periods.values, size=14)
    title = noun(name) if series.kind == "current" else new_in(name, series.cadence)
    return chart.spec(capitalised(title), 140)


def before_and_after(repair: Repair, calendar: Calendar, last_day: float = np.inf) -> Spec | None:
    if not repair.before or not repair.after:
        return None
    chart = TimeChart(calendar, {say("As reported"): GREY, say("Repaired"): BLUE})
    for label, series in ((say("As reported"), repair.before), (say("Repaired"), repair.after)):
        periods = series.between(last=last_day).periods
        chart.line(label, periods.ends, periods.values / np.maximum(periods.lengths, 1))
    name = repair.before.name
    what = noun(name) if repair.before.kind == "current" else new_in(name, 1)
    return chart.spec(capitalised(say("{what}, before and after", what)), 180)
