"""A tab's work, as HTML. Each step has a template, and a function here for what that shows."""

import math
from collections.abc import Callable
from typing import Any, get_args

from markupsafe import Markup

from epistage import language, limits
from epistage.app import downloads
from epistage.app.entries import AHEADS
from epistage.app.work import LATEST_START, STEPS, Work
from epistage.data import repairs
from epistage.data.checks import COUNTED
from epistage.data.parsing.headers import CODE, DATE, IGNORE, LABEL, POPULATION, REGION, VALUE
from epistage.data.series import noun
from epistage.errors import InputError, placed
from epistage.forecasting import quantiles
from epistage.forecasting.horizon import Horizon
from epistage.language import retold, say
from epistage.model import catalog
from epistage.model.rewrite import INFECTIONS
from epistage.policy.scenarios.schema import AS_FITTED
from epistage.report import charts, fans, html, page
from epistage.report.cautions import cautions
from epistage.report.diagram import diagram
from epistage.report.doubts import doubts, grave_doubts
from epistage.report.phrases import capitalised, in_days, new, number
from epistage.report.spread import Spread

Names = dict[str, Any]

_MOST_COLUMNS, _MOST_CHARTS = 100, 4


def shell(work: Work) -> str:
    return _rendered("shell.html", body=Markup(body(work)))


def body(work: Work, error: InputError | None = None) -> str:
    try:
        names = _STEPS[work.step](work)
    except InputError as failure:
        names, error = None, error or failure
    return _rendered(
        "body.html",
        work=work,
        entries=work.entries,
        error=error,
        is_shown=names is not None,
        source=_source(work),
        following=next(iter(work.open_steps[STEPS.index(work.step) + 1 :]), None),
        steps=dict(zip(STEPS, _titles(), strict=True)),
        languages=language.NAMES,
        upload_limit=limits.UPLOAD_BYTES,
        **names or {},
    )


def scenario(work: Work, error: InputError | None = None) -> str:
    """The part of the page that follows the sliders."""
    try:
        shown = work.what_ifs
    except InputError as failure:
        return _rendered("scenario.html", error=error or failure)
    (name,) = shown.outcomes.settings.scenarios
    (chart,) = shown.charts
    title = chart["title"] | {"text": capitalised(shown.charted)}
    return _rendered(
        "scenario.html",
        error=error,
        shown=shown,
        is_moved=work.has_scenario,
        name=name,
        fitted=shown.outcomes.results[AS_FITTED].series,
        outcomes={n: shown.outcomes.results[name].series[n] for n in shown.headlines},
        spec=chart | {"height": 250, "title": title},
    )


def _rendered(template: str, **names: Any) -> str:
    return html.environment("epistage.app", "epistage.report").get_template(template).render(names)


def _source(work: Work) -> str:
    """The later steps show the fit, whatever has been chosen since."""
    is_of_fit = work.step not in STEPS[:2]
    region = work.fit.study.fit.region if is_of_fit else work.entries.region
    return " · ".join(filter(None, [work.reading.file.name, region])) if work.reading else ""


def _titles() -> tuple[str, ...]:
    return (
        *(say("Your data"), say("Model and stages"), say("What comes next")),
        *(say("What if"), say("The plan"), say("Download")),
    )


def _data(work: Work) -> Names:
    if not (reading := work.reading):
        return {}
    taken = reading.data._columns if reading.data else {}
    columns = [
        (header, cells, _meaning(taken.get(header, IGNORE)) if reading.data else "")
        for header, cells in list(reading.samples.items())[:_MOST_COLUMNS]
    ]
    meanings = {meaning: _meaning(meaning) for meaning in _meanings()}
    found: Names = {"columns": columns, "meanings": meanings}
    if not reading.data:
        return found
    data = reading.data.select(work.entries.region) if work.entries.region else reading.data
    region, offers = data._region(), {}
    for kind in get_args(repairs.Automatic):
        done = repairs.automatic(region, [kind], COUNTED, math.inf)[1]
        if done or work.entries.repairs.get(kind):
            offers[kind] = [(each, charts.repair(each, region.calendar)) for each in done]
    drawn = [series for series in region.series if len(series.periods)]
    usual = [series for series in drawn if series.is_usual]
    names = list(dict.fromkeys(series.name for series in usual or drawn))
    fittable = {meaning.partition(":")[0] for meaning in meanings if ":" in meaning}
    return found | {
        "dates": [*map(region.calendar.label, region.span)],
        "charts": [charts.series(region, name) for name in names[:_MOST_CHARTS]],
        "doubts": [*map(retold, data.warnings)],
        "offers": offers,
        "has_counts": any(series.name in fittable for series in drawn),
    }


def _fit(work: Work) -> Names:
    region = work.data._region(work.entries.region or None)
    model = catalog.load(work.entries.model)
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
    if not work.fitted:
        return found
    study, assessment = work.fit.study, work.fit.assessment
    return found | {
        "fitted": placed(study.fit.region or "", page.described(assessment.estimate)),
        "charts": charts.fits(assessment.estimate, Horizon.parse(study.forecast.horizon).days),
        "doubts": doubts(assessment),
    }


def _forecast(work: Work) -> Names:
    study, assessment = work.fit.study, work.fit.assessment
    horizon, ensemble = Horizon.parse(study.forecast.horizon), None
    if work.forecast:
        made = work.forecast.made
        ensemble = {
            "findings": fans.findings(made),
            "cautions": cautions(made),
            "charts": [chart for each in fans.Fans.of(made) for chart in each.charts()],
        }
    return {
        "fitted": page.described(assessment.estimate),
        "told": page.Words.of(assessment, quantiles.forecast(assessment.estimate, horizon)),
        "charts": charts.fits(assessment.estimate, horizon.days),
        "scores": page.scores(assessment),
        "spread": Spread.of(assessment),
        "ensemble": ensemble,
    }


def _what_if(work: Work) -> Names:
    estimate = work.fit.assessment.estimate
    problem = estimate.problem
    return {
        "last_day": problem.last_day,
        "is_dated": estimate.setup.region.calendar.dated,
        "leads": (problem.day_zero - problem.last_day, LATEST_START),
        "aheads": {str(days): in_days(days) for days in AHEADS},
        "grave": grave_doubts(work.fit.assessment),
        "scenario": Markup(scenario(work)),
    }


def _plan(work: Work) -> Names:
    return {"report": work.plans and work.plans.report, "grave": grave_doubts(work.fit.assessment)}


def _download(work: Work) -> Names:
    files = downloads.folder(work)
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


_STEPS: dict[str, Callable[[Work], Names]] = dict(
    zip(STEPS, (_data, _fit, _forecast, _what_if, _plan, _download), strict=True)
)
