"""The charts of a fit, as Vega-Lite specifications."""

from dataclasses import replace

import numpy as np

from epistage import threads
from epistage.analysis.assessment import Assessment
from epistage.analysis.posterior_predictive import Predictive, predictive
from epistage.analysis.profile_likelihood import LIMIT, Profile
from epistage.arrays import Floats
from epistage.data.calendar import Calendar
from epistage.data.repairs import Repair
from epistage.data.series import Periods, Region, new_in, noun
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.inference.published.observed_rates import RateCurve
from epistage.language import say
from epistage.language.phrases import capitalised
from epistage.report.charts import marks
from epistage.report.charts.marks import BLUE, GREY, INK, ORANGE, Spec

_MOST_HELD_OUT_SHOWN = 90
_MOST_CLASSES = 6
_LOSS_POINTS = 200


def fits(estimate: Estimate, horizon_days: int) -> list[Spec]:
    """For each series: the data, the fit, and the projection over the horizon."""
    return [_fit(estimate, per_period(found)) for found in projected(estimate, horizon_days)]


def per_period(found: Predictive) -> Predictive:
    """With a count that spans missing days as its average."""
    obs_model, periods = found.obs_model, found.periods
    scale = obs_model.cadence / periods.lengths if obs_model.is_by_period else 1.0
    periods = replace(periods, values=periods.values * scale)
    quantiles = replace(found.quantiles, values=found.quantiles.values * scale)
    return replace(found, periods=periods, curve=found.curve * scale, quantiles=quantiles)


def projected(estimate: Estimate, horizon_days: int) -> list[Predictive]:
    posterior, fitted_series = estimate.posterior, estimate.setup.fitted_series
    origin = posterior.last_day
    shown = origin + max(_MOST_HELD_OUT_SHOWN, origin - posterior.day_zero)
    last = max(origin + horizon_days, min(shown, max(x.last_day for x in fitted_series)))
    projection = Projection.of(estimate, last)
    return threads.share(lambda found: predictive(projection, found, last), fitted_series)


def forecast(estimate: Estimate, found: SeriesForecast) -> Spec:
    """The forecast's own quantiles, after the data in periods of the same length."""
    calendar, obs_model = estimate.setup.region.calendar, estimate.posterior.obs_model(found.target)
    seen = obs_model.increments
    if obs_model.is_count and found.length != obs_model.cadence:
        seen = _summed(seen, int(found.ends[0]), found.length)
    seen = seen[seen.ends > found.ends[0] - max(60, 3 * found.length * len(found.ends))]
    quantiles = found.quantiles[0]
    data, projection = say("Data"), say("Projection")
    layers = [
        *marks.bands(calendar, found.ends, quantiles, ORANGE),
        marks.line(calendar, found.ends, quantiles.median, projection, point=len(found.ends) < 15),
        marks.points(calendar, seen.ends, seen.values, data),
    ]
    top = marks.ceiling(seen.values, quantiles.median, quantiles.high)
    title = capitalised(obs_model.counted(found.length))
    return marks.over_time(title, layers, calendar, {data: INK, projection: ORANGE}, top)


def residuals(estimate: Estimate) -> list[Spec]:
    posterior, calendar, charts = estimate.posterior, estimate.setup.region.calendar, []
    for obs_model, found in zip(
        posterior.obs_models, posterior.residuals(estimate.best), strict=True
    ):
        points = marks.points(
            calendar, obs_model.observed.ends, np.round(found, 2), say("Residual")
        )
        layers = [marks.guides(-2, 0, 2), *stage_lines(estimate, labelled=False), points]
        title = say("Residuals of {series}, in standard deviations", noun(obs_model.name))
        charts.append(marks.over_time(title, layers, calendar, {say("Residual"): INK}, height=150))
    return charts


def hidden(assessment: Assessment, horizon_days: int) -> list[Spec]:
    """The people in each infected compartment."""
    estimate, charts = assessment.estimate, []
    posterior, calendar = estimate.posterior, estimate.setup.region.calendar
    for name in posterior.solver.model.infected[:_MOST_CLASSES]:
        people = assessment.compartments[name][
            : posterior.last_day + horizon_days - posterior.day_zero + 1
        ]
        median, low, high = people.median, people.low, people.high
        days = posterior.day_zero + np.arange(len(median))
        layers = stage_lines(estimate, labelled=False)
        past, later = days <= posterior.last_day, days >= posterior.last_day
        colours = {say("Fit"): BLUE, say("Projection"): ORANGE}
        for label, part in zip(colours, (past, later), strict=True):
            layers += [marks.band(calendar, days[part], low[part], high[part], colours[label])]
            layers += [marks.line(calendar, days[part], median[part], label)]
        top = marks.ceiling(median[past], high[past], high)
        title = say("People in {name}", name)
        charts.append(marks.over_time(title, layers, calendar, colours, top, height=150))
    return charts


def profile(found: Profile, is_staged: bool) -> Spec:
    name, stage = found.unknown.name, found.unknown.stages.start + 1
    name = say("{name} in stage {stage}", name, stage) if is_staged else name
    is_wide = found.values[0] > 0 and found.values[-1] > 10 * found.values[0]
    curve = marks.curve(found.values, found.falls, point=True, log_x=is_wide)
    title = say("Loss of fit with {name} held", name)
    return marks.framed(title, [marks.guides(LIMIT), curve], 150, [])


def loss(losses: Floats) -> Spec:
    shown = np.unique(np.geomspace(1, len(losses) - 1, _LOSS_POINTS).round().astype(int))
    losses = np.maximum(losses[shown], 1e-12)
    curve = marks.curve(shown.astype(float), losses, point=False, log_x=True, log_y=True)
    curve["encoding"]["y"]["axis"] = {"format": "~s"}
    return marks.framed(say("The lowest loss so far, by iteration"), [curve], 180, [])


def rate(estimate: Estimate, found: RateCurve) -> Spec:
    calendar, used = estimate.setup.region.calendar, found.is_used
    data, fit, left_out = say("Data"), say("Fit"), say("Left out")
    layers = [
        marks.line(calendar, found.days, found.fitted, fit),
        marks.points(calendar, found.days[used], found.observed[used], data),
        marks.points(calendar, found.days[~used], found.observed[~used], left_out, filled=False),
    ]
    colours = {data: INK, fit: BLUE} | ({} if used.all() else {left_out: GREY})
    title = say("{parameter}, per person and day", found.rate.parameter)
    return marks.over_time(title, layers, calendar, colours, height=180)


def series(region: Region, name: str) -> Spec:
    """As it was read, with a total as its rises. It needs two values."""
    found = max(region.find(name), key=lambda each: len(each.periods))
    periods, label = found.periods, say("Data")
    title = noun(name) if found.kind == "current" else new_in(name, found.cadence)
    layers = [marks.points(region.calendar, periods.ends, periods.values, label, size=14)]
    return marks.over_time(capitalised(title), layers, region.calendar, {label: BLUE}, height=140)


def repair(done: Repair, calendar: Calendar, last_day: float = np.inf) -> Spec | None:
    if not done.before or not done.after:
        return None
    colours, layers = {say("As reported"): GREY, say("Repaired"): BLUE}, []
    for series, name in zip((done.before, done.after), colours, strict=True):
        periods = series.between(last=last_day).periods
        daily = periods.values / np.maximum(periods.lengths, 1)
        layers.append(marks.line(calendar, periods.ends, daily, name))
    name = done.before.name
    what = noun(name) if done.before.kind == "current" else new_in(name, 1)
    title = capitalised(say("{what}, before and after", what))
    return marks.over_time(title, layers, calendar, colours, height=180)


def _fit(estimate: Estimate, found: Predictive) -> Spec:
    calendar, obs_model, periods = estimate.setup.region.calendar, found.obs_model, found.periods
    observed, curve, bands = periods.values, found.curve, found.quantiles
    past, later = ~found.held_out, found.held_out
    layers = [
        *marks.bands(calendar, periods.ends[past], bands[past], BLUE),
        *marks.bands(calendar, periods.ends[later], bands[later], ORANGE),
        *stage_lines(estimate, labelled=True),
        marks.line(calendar, periods.ends[past], curve[past], say("Fit")),
        marks.line(calendar, periods.ends[later], curve[later], say("Projection")),
        marks.points(calendar, periods.ends[past], observed[past], say("Data")),
        marks.points(calendar, periods.ends[later], observed[later], say("Held out"), filled=False),
    ]
    colours = {say("Data"): INK, say("Fit"): BLUE, say("Projection"): ORANGE, say("Held out"): GREY}
    if np.isnan(observed[later]).all():
        del colours[say("Held out")]
    top = marks.ceiling(observed, curve[past], bands.high)
    return marks.over_time(capitalised(obs_model.as_fitted), layers, calendar, colours, top)


def _summed(daily: Periods, anchor: int, length: int) -> Periods:
    """Whole periods only, each ending a multiple of `length` days before `anchor`."""
    ends = anchor - (anchor - daily.ends) // length * length
    unique, group = np.unique(ends, return_inverse=True)
    inside = daily.starts >= ends - length
    days, sums = (np.bincount(group, x * inside) for x in (daily.ends - daily.starts, daily.values))
    return Periods(unique - length, unique, sums.astype(float))[days == length]


def stage_lines(estimate: Estimate, labelled: bool) -> list[Spec]:
    calendar, days = estimate.setup.region.calendar, estimate.setup.stage_dates
    rows = [
        {
            "x": calendar.stamp(day),
            "name": say("Stage {number}", number) if len(days) <= 3 else str(number),
        }
        for number, day in enumerate(days, 1)
    ]
    rule = {"type": "rule", "color": GREY, "strokeDash": [4, 3]}
    text = {
        "type": "text",
        "color": GREY,
        "align": "left",
        "baseline": "bottom",
        "dx": -1,
        "dy": -2,
    }
    encoding = {"text": {"field": "name"}, "y": {"value": 0}}
    return [
        {"data": {"values": rows[1:]}, "mark": rule, "encoding": {}},
        {"data": {"values": rows[1:] if labelled else []}, "mark": text, "encoding": encoding},
    ]
