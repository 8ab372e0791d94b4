"""What each button does: it takes a tab's state and its own argument, and gives a new state."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PureWindowsPath

from epistage import limits, toml_documents
from epistage.app.form import Form, MeasureRow
from epistage.app.state import STEPS, CompletedFit, EnsembleForecast, File, State, Upload
from epistage.data.io import reader
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.inference.build_setup import set_up
from epistage.language import say
from epistage.model import catalog
from epistage.study import forecasts, policy, steps
from epistage.study.schema import EnsembleSection, ForecastSection, Study

_UNSAFE = re.compile(r'[\x00-\x1f<>:"|?*]|^-$')


def upload(state: State, file: File) -> State:
    """Start afresh from a file, under a name that the study file can refer to on any system."""
    name = _UNSAFE.sub("_", PureWindowsPath(file.name).name).strip(". ")[-200:] or "data"
    kept = state.form.model_dump(include={"lang", "measures", "unit", "weight"})
    fresh = _read(State(form=Form(**kept), upload=Upload(File(name, file.content))))
    if state.last_fit and fresh.upload and fresh.upload.error and not fresh.upload.samples:
        raise fresh.upload.error  # it is no table at all, so the fit is not given up for it
    return fresh


def example(state: State, _: str = "") -> State:
    study, base = steps.load("demo")
    path = base / (study.data.file or "")
    state = upload(state, File(path.name, path.read_bytes()))
    settings = {"population": f"{study.fit.population:,.0f}", "end": str(study.fit.end)}
    return replace(state, form=state.form.changed(model=study.model, **settings))


def _read(state: State) -> State:
    """Read the file, unless it was already read with the options that the form now has."""
    if not (last := state.upload):
        return state
    form = state.form
    if form.read_options([*last.samples]) == last.options and (last.data or last.error):
        return state
    name, content = last.file
    samples, data, error = last.samples, None, None
    try:
        samples = reader.columns_in(content, name, _read_options(form, []))
        if list(samples) != list(last.samples):  # another sheet, or another encoding
            form = form.changed(columns=[])
        data = reader.read_content(content, name, _read_options(form, [*samples]))
        choices = data.regions if len(data.regions) > 1 else ("",)
        form = form if form.region in choices else form.changed(region=choices[0])
    except InputError as failure:
        error = failure.with_traceback(None)
    upload = Upload(last.file, form.read_options([*samples]), samples, data, error)
    return replace(state, step=STEPS[0], form=form, upload=upload)


def show(state: State, step: str = "") -> State:
    state = _read(state)
    return replace(state, step=step) if step in state.open_steps else state


def fit(state: State, _: str = "") -> State:
    study = state.study
    assessment = steps.fit(set_up(state.data, catalog.load(study.model), study.fit))
    setup = assessment.estimate.setup
    dates = [str(setup.region.calendar.stamp(day)) for day in setup.stage_dates[1:]]
    form = state.form.changed(stages=dates)
    return State(state.step, form, state.upload, CompletedFit(study, assessment))


def add_stage(state: State, _: str = "") -> State:
    """Begin a stage in the middle of the longest one."""
    form, region = state.form, state.region
    hint = say("Fit a shorter period.")
    limits.check(len(form.stages) + 2, limits.STAGES, say("stages"), "", hint)
    first, last = (
        region.calendar.day(given, "") if given else usual
        for given, usual in zip((form.start, form.end), region.span, strict=True)
    )
    cuts = [region.calendar.day(date, "stages") for date in form.stages if date]
    spans = itertools.pairwise(sorted([first, *cuts, last]))
    middle = sum(max(spans, key=lambda span: span[1] - span[0])) // 2
    dates = [str(region.calendar.stamp(day)) for day in sorted([*cuts, middle])]
    return replace(state, form=form.changed(staging="given", stages=dates))


def remove_stage(state: State, place: str) -> State:
    kept = [date for index, date in enumerate(state.form.stages) if str(index) != place]
    return replace(state, form=state.form.changed(staging="given", stages=kept))


def forecast(state: State, _: str = "") -> State:
    """Forecast with the statistical ensemble, from what was known on the last fitted day."""
    fitted, estimate = state.fit.study, state.fit.estimate
    request = EnsembleSection(
        regions=[fitted.fit.region] if fitted.fit.region else [],
        series=[obs_model.name for obs_model in estimate.posterior.obs_models],
        end=fitted.fit.end,
    )
    study = Study(data=fitted.data, forecast=ForecastSection(horizon="4w"), ensemble=request)
    round_ = forecasts.forecast(estimate.setup.all_data, study.forecast, request)
    return replace(state, ensemble=EnsembleForecast(study, round_))


def add_measure(state: State, _: str = "") -> State:
    measures = [*state.form.measures, MeasureRow()][: limits.MEASURES]
    return replace(state, form=state.form.changed(measures=measures))


def remove_measure(state: State, place: str) -> State:
    kept = [row for index, row in enumerate(state.form.measures) if str(index) != place]
    return replace(state, form=state.form.changed(measures=kept or [MeasureRow()]))


def example_measures(state: State, _: str = "") -> State:
    """Add invented measures, named as such: a made-up cost must not pass for a finding."""
    examples = [
        MeasureRow(name=name, least=least, most=most, cost=cost, levels=levels)
        for name, least, most, cost, levels in (
            (say("Masks (example)"), "10", "25", "0.3", "1"),
            (say("Limits on gatherings (example)"), "15", "35", "1.5", "2"),
            (say("Workplaces closed (example)"), "25", "50", "8", "2"),
        )
    ]
    # They may be there already, under their names in another language.
    figures = [(row.least, row.most, row.cost) for row in examples]
    filled = [row for row in state.form.measures if not row.is_blank]
    others = [row for row in filled if (row.least, row.most, row.cost) not in figures]
    measures = [*others, *examples][: limits.MEASURES]
    return replace(state, form=state.form.changed(measures=measures))


def plan(state: State, _: str = "") -> State:
    setup = state.fit.estimate.setup
    sources = policy.checked(setup.all_data, state.form.policy(), {}, [setup.region.name])
    return replace(state, plans=steps.plan(sources, state.fit.study.fit, [state.fit.assessment]))


def _read_options(form: Form, headers: list[str]) -> ReadOptions:
    return toml_documents.validate(form.read_options(headers), ReadOptions)


BY_NAME: dict[str, Callable[[State, str], State]] = {
    action.__name__: action
    for action in (
        *(example, show, fit, add_stage, remove_stage, forecast),
        *(add_measure, remove_measure, example_measures, plan),
    )
}
