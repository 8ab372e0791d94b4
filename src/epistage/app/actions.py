"""What each button does."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PureWindowsPath

from epistage import documents, limits
from epistage.app.entries import Entries, MeasureEntry
from epistage.app.work import STEPS, File, Fitted, Forecast, Reading, Work
from epistage.data import reader
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.fitting.setup import set_up
from epistage.language import say
from epistage.model import catalog
from epistage.study import forecasts, policy, steps
from epistage.study.schema import EnsembleSection, ForecastSection, Study

_UNSAFE = re.compile(r'[\x00-\x1f<>:"|?*]|^-$')


def upload(work: Work, file: File) -> Work:
    """The name is kept as a file could have it anywhere, since the study file refers to it."""
    name = _UNSAFE.sub("_", PureWindowsPath(file.name).name).strip(". ")[-200:] or "data"
    kept = work.entries.model_dump(include={"lang", "measures", "unit", "weight"})
    found = read(Work(entries=Entries(**kept), reading=Reading(File(name, file.content))))
    if work.fitted and found.reading and found.reading.error and not found.reading.samples:
        raise found.reading.error  # it is no table at all, and not worth a fit
    return found


def example(work: Work, _: str = "") -> Work:
    study, base = steps.load("demo")
    path = base / (study.data.file or "")
    work = upload(work, File(path.name, path.read_bytes()))
    settings = {"population": f"{study.fit.population:,.0f}", "end": str(study.fit.end)}
    return replace(work, entries=work.entries.changed(model=study.model, **settings))


def read(work: Work, _: str = "") -> Work:
    """Again, if the entries now say something else of the file."""
    if not (last := work.reading):
        return work
    entries = work.entries
    if entries.read_options([*last.samples]) == last.options and (last.data or last.error):
        return work
    name, content = last.file
    samples, data, error = last.samples, None, None
    try:
        samples = reader.columns_in(content, name, _checked(entries, []))
        if list(samples) != list(last.samples):  # another sheet, or another encoding
            entries = entries.changed(columns=[])
        data = reader.read_content(content, name, _checked(entries, [*samples]))
        choices = data.regions if len(data.regions) > 1 else ("",)
        entries = entries if entries.region in choices else entries.changed(region=choices[0])
    except InputError as failure:
        error = failure.with_traceback(None)
    reading = Reading(last.file, entries.read_options([*samples]), samples, data, error)
    return replace(work, step=STEPS[0], entries=entries, reading=reading)


def show(work: Work, step: str = "") -> Work:
    work = read(work)
    return replace(work, step=step) if step in work.open_steps else work


def fit(work: Work, _: str = "") -> Work:
    study = work.study
    assessment = steps.fit(set_up(work.data, catalog.load(study.model), study.fit))
    setup = assessment.estimate.setup
    dates = [str(setup.region.calendar.stamp(day)) for day in setup.stage_dates[1:]]
    fitted = Fitted(study, assessment, work.data)
    return Work(work.step, work.entries.changed(stages=dates), work.reading, fitted)


def add_stage(work: Work, _: str = "") -> Work:
    """In the middle of the longest."""
    entries, region = work.entries, work.data._region(work.entries.region or None)
    hint = say("Fit a shorter period.")
    limits.check(len(entries.stages) + 2, limits.STAGES, say("stages"), "", hint)
    first, last = (
        region.calendar.day(given, "") if given else usual
        for given, usual in zip((entries.start, entries.end), region.span, strict=True)
    )
    cuts = [region.calendar.day(date, "stages") for date in entries.stages if date]
    spans = itertools.pairwise(sorted([first, *cuts, last]))
    middle = sum(max(spans, key=lambda span: span[1] - span[0])) // 2
    dates = [str(region.calendar.stamp(day)) for day in sorted([*cuts, middle])]
    return replace(work, entries=entries.changed(staging="given", stages=dates))


def remove_stage(work: Work, place: str) -> Work:
    kept = [date for at, date in enumerate(work.entries.stages) if str(at) != place]
    return replace(work, entries=work.entries.changed(staging="given", stages=kept))


def forecast(work: Work, _: str = "") -> Work:
    """By the ensemble, from what was known on the last fitted day."""
    fitted, assessment, data = work.fit.study, work.fit.assessment, work.fit.data
    request = EnsembleSection(
        regions=[fitted.fit.region] if fitted.fit.region else [],
        series=[channel.name for channel in assessment.estimate.problem.channels],
        end=fitted.fit.end,
    )
    study = Study(data=fitted.data, forecast=ForecastSection(horizon="4w"), ensemble=request)
    made = forecasts.forecast(data, study.forecast, request)
    return replace(work, forecast=Forecast(study, made))


def add_measure(work: Work, _: str = "") -> Work:
    measures = [*work.entries.measures, MeasureEntry()][: limits.MEASURES]
    return replace(work, entries=work.entries.changed(measures=measures))


def remove_measure(work: Work, place: str) -> Work:
    kept = [entry for at, entry in enumerate(work.entries.measures) if str(at) != place]
    return replace(work, entries=work.entries.changed(measures=kept or [MeasureEntry()]))


def example_measures(work: Work, _: str = "") -> Work:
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
    filled = [x for x in work.entries.measures if not x.is_blank]
    own = [x for x in filled if (x.least, x.most, x.cost) not in known]
    measures = [*own, *examples][: limits.MEASURES]
    return replace(work, entries=work.entries.changed(measures=measures))


def plan(work: Work, _: str = "") -> Work:
    study, assessment, data = work.fit.study, work.fit.assessment, work.fit.data
    region = assessment.estimate.setup.region.name
    sources = policy.checked(data, work.entries.policy(), {}, [region])
    return replace(work, plans=steps.plan(sources, study.fit, [assessment]))


def _checked(entries: Entries, headers: list[str]) -> ReadOptions:
    return documents.validate(entries.read_options(headers), ReadOptions)


BY_NAME: dict[str, Callable[[Work, str], Work]] = {
    action.__name__: action
    for action in (
        *(example, show, fit, add_stage, remove_stage, forecast),
        *(add_measure, remove_measure, example_measures, plan),
    )
}
