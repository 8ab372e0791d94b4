"""What each button does."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PureWindowsPath

from epistage import documents, limits
from epistage.app.form import Form, MeasureEntry
from epistage.app.state import STEPS, File, Fitted, Forecast, Reading, State
from epistage.data.io import reader
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.inference.preparation import set_up
from epistage.language import say
from epistage.model import catalog
from epistage.study import forecasts, policy, steps
from epistage.study.schema import EnsembleSection, ForecastSection, Study

_UNSAFE = re.compile(r'[\x00-\x1f<>:"|?*]|^-$')


def upload(state: State, file: File) -> State:
    """The name is kept as a file could have it anywhere, since the study file refers to it."""
    name = _UNSAFE.sub("_", PureWindowsPath(file.name).name).strip(". ")[-200:] or "data"
    kept = state.form.model_dump(include={"lang", "measures", "unit", "weight"})
    found = read(State(form=Form(**kept), reading=Reading(File(name, file.content))))
    if state.fitted and found.reading and found.reading.error and not found.reading.samples:
        raise found.reading.error  # it is no table at all, and not worth a fit
    return found


def example(state: State, _: str = "") -> State:
    study, base = steps.load("demo")
    path = base / (study.data.file or "")
    state = upload(state, File(path.name, path.read_bytes()))
    settings = {"population": f"{study.fit.population:,.0f}", "end": str(study.fit.end)}
    return replace(state, form=state.form.changed(model=study.model, **settings))


def read(state: State, _: str = "") -> State:
    """Again, if the entries now say something else of the file."""
    if not (last := state.reading):
        return state
    form = state.form
    if form.read_options([*last.samples]) == last.options and (last.data or last.error):
        return state
    name, content = last.file
    samples, data, error = last.samples, None, None
    try:
        samples = reader.columns_in(content, name, _checked(form, []))
        if list(samples) != list(last.samples):  # another sheet, or another encoding
            form = form.changed(columns=[])
        data = reader.read_content(content, name, _checked(form, [*samples]))
        choices = data.regions if len(data.regions) > 1 else ("",)
        form = form if form.region in choices else form.changed(region=choices[0])
    except InputError as failure:
        error = failure.with_traceback(None)
    reading = Reading(last.file, form.read_options([*samples]), samples, data, error)
    return replace(state, step=STEPS[0], form=form, reading=reading)


def show(state: State, step: str = "") -> State:
    state = read(state)
    return replace(state, step=step) if step in state.open_steps else state


def fit(state: State, _: str = "") -> State:
    study = state.study
    assessment = steps.fit(set_up(state.data, catalog.load(study.model), study.fit))
    setup = assessment.estimate.setup
    dates = [str(setup.region.calendar.stamp(day)) for day in setup.stage_dates[1:]]
    fitted = Fitted(study, assessment)
    return State(state.step, state.form.changed(stages=dates), state.reading, fitted)


def add_stage(state: State, _: str = "") -> State:
    """In the middle of the longest."""
    form, region = state.form, state.data.region(state.form.region or None)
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
    kept = [date for at, date in enumerate(state.form.stages) if str(at) != place]
    return replace(state, form=state.form.changed(staging="given", stages=kept))


def forecast(state: State, _: str = "") -> State:
    """By the ensemble, from what was known on the last fitted day."""
    fitted, assessment, data = (
        state.fit.study,
        state.fit.assessment,
        state.fit.assessment.estimate.setup.all_data,
    )
    request = EnsembleSection(
        regions=[fitted.fit.region] if fitted.fit.region else [],
        series=[obs_model.name for obs_model in assessment.estimate.posterior.obs_models],
        end=fitted.fit.end,
    )
    study = Study(data=fitted.data, forecast=ForecastSection(horizon="4w"), ensemble=request)
    made = forecasts.forecast(data, study.forecast, request)
    return replace(state, forecast=Forecast(study, made))


def add_measure(state: State, _: str = "") -> State:
    measures = [*state.form.measures, MeasureEntry()][: limits.MEASURES]
    return replace(state, form=state.form.changed(measures=measures))


def remove_measure(state: State, place: str) -> State:
    kept = [entry for at, entry in enumerate(state.form.measures) if str(at) != place]
    return replace(state, form=state.form.changed(measures=kept or [MeasureEntry()]))


def example_measures(state: State, _: str = "") -> State:
    """Invented, and named so: a made-up cost must not pass for a finding."""
    examples = [
        MeasureEntry(name=name, least=least, most=most, cost=cost, levels=levels)
        for name, least, most, cost, levels in (
            (say("Masks (example)"), "10", "25", "0.3", "1"),
            (say("Limits on gatherings (example)"), "15", "35", "1.5", "2"),
            (say("Workplaces closed (example)"), "25", "50", "8", "2"),
        )
    ]
    # They may be there already, under their names in another language.
    known = [(x.least, x.most, x.cost) for x in examples]
    filled = [x for x in state.form.measures if not x.is_blank]
    own = [x for x in filled if (x.least, x.most, x.cost) not in known]
    measures = [*own, *examples][: limits.MEASURES]
    return replace(state, form=state.form.changed(measures=measures))


def plan(state: State, _: str = "") -> State:
    study, assessment, data = (
        state.fit.study,
        state.fit.assessment,
        state.fit.assessment.estimate.setup.all_data,
    )
    region = assessment.estimate.setup.region.name
    sources = policy.checked(data, state.form.policy(), {}, [region])
    return replace(state, plans=steps.plan(sources, study.fit, [assessment]))


def _checked(form: Form, headers: list[str]) -> ReadOptions:
    return documents.validate(form.read_options(headers), ReadOptions)


BY_NAME: dict[str, Callable[[State, str], State]] = {
    action.__name__: action
    for action in (
        *(example, show, fit, add_stage, remove_stage, forecast),
        *(add_measure, remove_measure, example_measures, plan),
    )
}
