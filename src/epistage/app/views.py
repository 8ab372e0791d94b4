"""A tab's work, as HTML. Each step has a template, and a function here for what that shows."""

import math
from collections.abc import Callable
from typing import Any, get_args

from markupsafe import Markup

from epistage import language, limits
from epistage.app import downloads
from epistage.app.form import AHEADS
from epistage.app.state import LATEST_START, STEPS, State
from epistage.data import repairs
from epistage.data.io.parsing.headers import CODE, DATE, IGNORE, LABEL, POPULATION, REGION, VALUE
from epistage.data.quality.checks import COUNTED
from epistage.data.series import new, noun
from epistage.diagnostics import messages
from epistage.errors import InputError, placed
from epistage.forecasting import fit_forecast
from epistage.forecasting.horizon import Horizon
from epistage.language import say
from epistage.language.phrases import capitalised, in_days, number
from epistage.model import catalog
from epistage.model.transforms.rewrite import INFECTIONS
from epistage.policy.scenarios.schema import AS_FITTED
from epistage.report.charts import fit_charts
from epistage.report.charts.flow_diagram import diagram
from epistage.report.pages import fit_page, forecast_page, html
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.pages.what_if_section import WhatIfSection

Names = dict[str, Any]

_MOST_COLUMNS, _MOST_CHARTS = 100, 4


def shell(state: State) -> str:
    return _rendered("shell.html", body=Markup(body(state)))


def body(state: State, error: InputError | None = None) -> str:
    try:
        names = _STEPS[state.step](state)
    except InputError as failure:
        names, error = None, error or failure
    return _rendered(
        "body.html",
        state=state,
        form=state.form,
        error=error,
        is_shown=names is not None,
        source=_source(state),
        following=next(iter(state.open_steps[STEPS.index(state.step) + 1 :]), None),
        steps=dict(zip(STEPS, _titles(), strict=True)),
        languages=language.NAMES,
        upload_limit=limits.UPLOAD_BYTES,
        **names or {},
    )


def scenario(state: State, error: InputError | None = None) -> str:
    """The part of the page that follows the sliders."""
    try:
        shown = WhatIfSection(state.what_ifs)
    except InputError as failure:
        return _rendered("scenario.html", error=error or failure)
    (name,) = shown.outcomes.settings.scenarios
    (chart,) = shown.charts
    title = chart["title"] | {"text": capitalised(shown.charted)}
    return _rendered(
        "scenario.html",
        error=error,
        shown=shown,
        is_moved=state.has_scenario,
        name=name,
        fitted=shown.outcomes.results[AS_FITTED].series,
        outcomes={n: shown.outcomes.results[name].series[n] for n in shown.outcomes.headlines},
        spec=chart | {"height": 250, "title": title},
    )


def _rendered(template: str, **names: Any) -> str:
    return html.environment("epistage.app", "epistage.report").get_template(template).render(names)


def _source(state: State) -> str:
    """The later steps show the fit, whatever has been chosen since."""
    is_of_fit = state.step not in STEPS[:2]
    region = state.fit.study.fit.region if is_of_fit else state.form.region
    return " · ".join(filter(None, [state.reading.file.name, region])) if state.reading else ""


def _titles() -> tuple[str, ...]:
    return (
        *(say("Your data"), say("Model and stages"), say("What comes next")),
        *(say("What if"), say("The plan"), say("Download")),
    )


def _data(state: State) -> Names:
    if not (reading := state.reading):
        return {}
    taken = reading.data.columns if reading.data else {}
    columns = [
        (header, cells, _meaning(taken.get(header, IGNORE)) if reading.data else "")
        for header, cells in list(reading.samples.items())[:_MOST_COLUMNS]
    ]
    meanings = {meaning: _meaning(meaning) for meaning in _meanings()}
    found: Names = {"columns": columns, "meanings": meanings}
    if not reading.data:
        return found
    data = reading.data.select(state.form.region) if state.form.region else reading.data
    region, offers = data.region(), {}
    for kind in get_args(repairs.Automatic):
        done = repairs.automatic(region, [kind], COUNTED, math.inf)[1]
        if done or state.form.repairs.get(kind):
            offers[kind] = [(each, fit_charts.repair(each, region.calendar)) for each in done]
    drawn = [series for series in region.series if len(series.periods)]
    usual = [series for series in drawn if series.is_usual]
    names = list(dict.fromkeys(series.name for series in usual or drawn))
    fittable = {meaning.partition(":")[0] for meaning in meanings if ":" in meaning}
    return found | {
        "dates": [*map(region.calendar.label, region.span)],
        "charts": [fit_charts.series(region, name) for name in names[:_MOST_CHARTS]],
        "doubts": [diagnostic.message for diagnostic in data.diagnostics],
        "offers": offers,
        "has_counts": any(series.name in fittable for series in drawn),
    }


def _fit(state: State) -> Names:
    region = state.data.region(state.form.region or None)
    model = catalog.load(state.form.model)
    assumed = {n: model.quantities[n] for n in model.parameters}
    found: Names = {
        "region": region,
        "dates": [*map(region.calendar.stamp, region.span)],
        "models": catalog.names(),
        "horizons": {f"{days}d": in_days(days) for days in (14, 28, 56, 90)},
        "shown": _as_fraction,
        "model": model,
        "diagram": Markup(diagram(model)),
        "assumed": {n: q for n, q in assumed.items() if q.about and not (q.prior or q.formula)},
    }
    if not state.fitted:
        return found
    study, assessment = state.fit.study, state.fit.assessment
    return found | {
        "fitted": placed(study.fit.region or "", fit_page.described(assessment.estimate)),
        "charts": fit_charts.fits(assessment.estimate, Horizon.parse(study.forecast.horizon).days),
        "doubts": messages(assessment.diagnostics),
    }


def _forecast(state: State) -> Names:
    study, assessment = state.fit.study, state.fit.assessment
    horizon, ensemble = Horizon.parse(study.forecast.horizon), None
    if state.forecast:
        made = state.forecast.made
        ensemble = {
            "findings": forecast_page.findings(made),
            "cautions": messages(made.diagnostics),
            "charts": forecast_page.charts(made),
        }
    return {
        "fitted": fit_page.described(assessment.estimate),
        "doubts": messages(assessment.diagnostics),
        "told": fit_page.Words.of(assessment, fit_forecast.forecast(assessment.estimate, horizon)),
        "charts": fit_charts.fits(assessment.estimate, horizon.days),
        "metrics": fit_page.metrics(assessment),
        "spread": TransmissionSection.of(assessment),
        "ensemble": ensemble,
    }


def _what_if(state: State) -> Names:
    estimate = state.fit.assessment.estimate
    posterior = estimate.posterior
    return {
        "last_day": posterior.last_day,
        "is_dated": estimate.setup.region.calendar.dated,
        "leads": (posterior.day_zero - posterior.last_day, LATEST_START),
        "aheads": {str(days): in_days(days) for days in AHEADS},
        "grave": messages(state.fit.assessment.severe_diagnostics),
        "scenario": Markup(scenario(state)),
    }


def _plan(state: State) -> Names:
    return {
        "report": state.plans and state.plans.report,
        "grave": messages(state.fit.assessment.severe_diagnostics),
    }


def _download(state: State) -> Names:
    files = downloads.folder(state)
    return {"tables": [name for name in files if name.endswith(".csv") and "/" not in name]}


def _as_fraction(value: float) -> str:
    """A rate is easier to judge by the days that it stands for."""
    is_long = number(value, 9) != number(value, 3)
    return f"1/{number(1 / value)}" if is_long else number(value)


def _meanings() -> list[str]:
    """What a column can be said to be: anything that a built-in model can be fitted to."""
    reports = (report for name in catalog.names() for report in catalog.load(name).reports)
    counts = dict.fromkeys(
        [*COUNTED, *(r.name for r in reports if r.is_count and r.name != INFECTIONS)]
    )
    series = [f"{name}:{kind}" for name in counts for kind in ("new", "total")]
    usual, others = series[: 2 * len(COUNTED)], series[2 * len(COUNTED) :]
    return [DATE, REGION, *usual, "active:current", POPULATION, IGNORE, *others]


def _meaning(stated: str) -> str:
    roles = {
        DATE: say("the date"),
        REGION: say("the region"),
        CODE: say("the region's code"),
        POPULATION: say("the population"),
        LABEL: say("the name of the series"),
        VALUE: say("the values"),
        IGNORE: say("not used"),
    }
    name, _, kind = stated.rpartition(":")
    if kind == "current":
        return noun(name) if name == "active" else say("{series}, on that day", noun(name))
    return roles.get(stated) or (new(name) if kind == "new" else say("total {series}", noun(name)))


_STEPS: dict[str, Callable[[State], Names]] = dict(
    zip(STEPS, (_data, _fit, _forecast, _what_if, _plan, _download), strict=True)
)
