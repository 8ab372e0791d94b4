"""A tab's state, as HTML. Each step has a template, and a function here for its context."""

import math
from typing import Any, get_args

from markupsafe import Markup

from epistage import language, limits
from epistage.app import downloads
from epistage.app.form import SCENARIO_DAYS
from epistage.app.state import LATEST_START, STEPS, State
from epistage.data import repairs
from epistage.data.io.parsing.headers import CODE, DATE, IGNORE, LABEL, POPULATION, REGION, VALUE
from epistage.data.quality.checks import COUNTED
from epistage.data.series import new, noun
from epistage.errors import InputError, placed
from epistage.forecasting import fit_forecast
from epistage.language import say
from epistage.language.phrases import capitalised, in_days, number
from epistage.model import catalog
from epistage.model.transforms.rewrite import INFECTIONS
from epistage.report.charts import fit_charts
from epistage.report.charts.flow_diagram import diagram
from epistage.report.pages import fit_page, forecast_page, html
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.report.text.findings import findings

Context = dict[str, Any]

_MOST_COLUMNS, _MOST_CHARTS = 100, 4


def shell(state: State) -> str:
    return _rendered("shell.html", body=Markup(body(state)))


def body(state: State, error: InputError | None = None) -> str:
    try:
        context = _CONTEXTS[state.step](state)
    except InputError as failure:
        context, error = None, error or failure
    return _rendered(
        "body.html",
        state=state,
        form=state.form,
        error=error,
        is_shown=context is not None,
        source=_source(state),
        following=next(iter(state.open_steps[STEPS.index(state.step) + 1 :]), None),
        languages=language.NAMES,
        upload_limit=limits.UPLOAD_BYTES,
        **context or {},
    )


def scenario(state: State, error: InputError | None = None) -> str:
    """Render the part of the page that follows the sliders."""
    try:
        section = WhatIfSection(state.what_ifs)
    except InputError as failure:
        return _rendered("scenario.html", error=error or failure)
    (chart,) = section.charts
    title = chart["title"] | {"text": capitalised(section.charted_series)}
    spec = chart | {"height": 250, "title": title}
    return _rendered("scenario.html", error=error, state=state, section=section, spec=spec)


def _rendered(template: str, **context: Any) -> str:
    jinja = html.environment("epistage.app", "epistage.report")
    return jinja.get_template(template).render(context)


def _source(state: State) -> str:
    """Name the file and the region. Later steps show the fit's, whatever has been chosen since."""
    region = state.form.region if state.step in STEPS[:2] else state.fit.study.fit.region
    return " · ".join(filter(None, [state.upload.file.name, region])) if state.upload else ""


def _data(state: State) -> Context:
    if not (upload := state.upload):
        return {}
    read_as = upload.data.columns if upload.data else {}
    columns = [
        (header, cells, _meaning_in_words(read_as.get(header, IGNORE)) if upload.data else "")
        for header, cells in list(upload.samples.items())[:_MOST_COLUMNS]
    ]
    meanings = {meaning: _meaning_in_words(meaning) for meaning in _meanings()}
    context: Context = {"columns": columns, "meanings": meanings}
    if not upload.data:
        return context
    data = upload.data.select(state.form.region) if state.form.region else upload.data
    region, offers = data.region(), {}
    for kind in get_args(repairs.Automatic):
        _, proposed = repairs.automatic(region, [kind], COUNTED, math.inf)
        if proposed or state.form.repairs.get(kind):
            offers[kind] = [(r, fit_charts.before_and_after(r, region.calendar)) for r in proposed]
    drawn = [series for series in region.series if len(series.periods)]
    usual = [series for series in drawn if series.is_usual]
    names = list(dict.fromkeys(series.name for series in usual or drawn))
    fittable = {meaning.partition(":")[0] for meaning in meanings if ":" in meaning}
    return context | {
        "dates": [*map(region.calendar.label, region.span)],
        "charts": [fit_charts.as_read(region, name) for name in names[:_MOST_CHARTS]],
        "diagnostics": data.diagnostics,
        "offers": offers,
        "has_counts": any(series.name in fittable for series in drawn),
    }


def _fit(state: State) -> Context:
    region, model = state.region, catalog.load(state.form.model)
    assumed = {n: model.quantities[n] for n in model.parameters}
    context: Context = {
        "region": region,
        "dates": [*map(region.calendar.stamp, region.span)],
        "models": catalog.names(),
        "horizons": {f"{days}d": in_days(days) for days in (14, 28, 56, 90)},
        "as_fraction": _as_fraction,
        "model": model,
        "diagram": diagram(model),
        "assumed": {n: q for n, q in assumed.items() if q.about and not (q.prior or q.formula)},
    }
    if not (fit := state.last_fit):
        return context
    return context | {
        "description": placed(fit.study.fit.region or "", fit_page.described(fit.estimate)),
        "charts": fit_charts.fits(fit.estimate, fit.horizon.days),
    }


def _forecast(state: State) -> Context:
    assessment, ensemble = state.fit.assessment, state.ensemble
    forecasts = fit_forecast.forecast(assessment.estimate, state.fit.horizon)
    return {
        "description": fit_page.described(assessment.estimate),
        "findings": findings(assessment, forecasts),
        "charts": fit_charts.fits(assessment.estimate, state.fit.horizon.days),
        "metrics": fit_page.labelled_metrics(assessment),
        "transmission_section": TransmissionSection(assessment),
        "ensemble_findings": ensemble and forecast_page.findings(ensemble.round),
        "ensemble_charts": ensemble and forecast_page.charts(ensemble.round),
    }


def _what_if(state: State) -> Context:
    posterior = state.fit.estimate.posterior
    return {
        "last_day": posterior.last_day,
        "starts": (posterior.day_zero - posterior.last_day, LATEST_START),
        "lengths": {str(days): in_days(days) for days in SCENARIO_DAYS},
        "scenario": Markup(scenario(state)),
    }


def _plan(state: State) -> Context:
    return {"report": state.plans and state.plans.report}


def _download(state: State) -> Context:
    files = downloads.folder(state)
    return {"tables": [name for name in files if name.endswith(".csv") and "/" not in name]}


def _as_fraction(value: float) -> str:
    """Write 0.1923 as 1/5.2, since a rate is easier to judge by the days that it stands for."""
    is_long = number(value, 9) != number(value, 3)
    return f"1/{number(1 / value)}" if is_long else number(value)


def _meanings() -> list[str]:
    """List what a column can be said to be: anything that a built-in model can be fitted to."""
    reports = (report for name in catalog.names() for report in catalog.load(name).reports)
    counts = dict.fromkeys(
        [*COUNTED, *(r.name for r in reports if r.is_count and r.name != INFECTIONS)]
    )
    series = [f"{name}:{kind}" for name in counts for kind in ("new", "total")]
    usual, others = series[: 2 * len(COUNTED)], series[2 * len(COUNTED) :]
    return [DATE, REGION, *usual, "active:current", POPULATION, IGNORE, *others]


def _meaning_in_words(stated: str) -> str:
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


_CONTEXTS = dict(zip(STEPS, (_data, _fit, _forecast, _what_if, _plan, _download), strict=True))
