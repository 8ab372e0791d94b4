"""The fits that a study's parts ask for: one for each region, variant and window."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epistage import limits, toml_documents
from epistage.data.calendar import Calendar, When
from epistage.data.dataset import Dataset
from epistage.errors import InputError
from epistage.inference.build_setup import set_up
from epistage.inference.fit_setup import Setup
from epistage.inference.schema import Settings
from epistage.inference.series_selection import Window
from epistage.language import say
from epistage.model import catalog
from epistage.study import inputs
from epistage.study.schema import DataSection, Part, Study, Variant

_BY_NAME = ("values", "initial", "priors", "bounds", "guesses", "below")
# Saying how one name is found takes back what an outer table said of it.
_OVERRULED = {
    "values": ("initial", "priors", "bounds", "guesses"),
    "initial": ("values", "priors", "bounds", "guesses"),
    "priors": ("values", "initial"),
}


@dataclass(frozen=True)
class Job:
    name: str
    model: str
    data: DataSection
    settings: Settings


def plan(study: Study, base: Path) -> list[dict[str, Setup]]:
    """Set up each part's fits, by name."""
    read, model = inputs.reader(base), functools.cache(lambda name: catalog.load(name, base))

    def prepared(job: Job) -> Setup:
        data = read(job.data)
        with naming(job.name):
            return set_up(data, model(job.model), job.settings)

    return [{job.name: prepared(job) for job in _jobs(study, part, read)} for part in study.parts]


@contextlib.contextmanager
def naming(fit: str) -> Iterator[None]:
    """Say which fit any error in the block is about."""
    try:
        yield
    except InputError as error:
        where = ", ".join(filter(None, [say('the fit "{fit}"', fit), error.where]))
        raise InputError(error.problem, where, error.hint, error.excerpt) from None


def _jobs(study: Study, part: Part, read: Callable[[DataSection], Dataset]) -> list[Job]:
    jobs: list[Job] = []
    for region in part.regions or [""]:
        for name, variant in (part.fits or {"": Variant()}).items():
            own = Settings(region=region) if region else Settings()
            job = Job(
                ", ".join(filter(None, [region, name])),
                variant.model or part.model or study.model,
                variant.data or part.data or study.data,
                merged(study.fit, part.fit, own, variant),
            )
            jobs += _windows(job, part, read(job.data)) if part.every else [job]
            hint = say("Use fewer regions or windows.")
            limits.check(len(jobs), limits.FITS, say("fits in one part"), part.title, hint)
    return [job if job.name else replace(job, name=job.model) for job in jobs]


def merged(*layers: Settings) -> Settings:
    """Merge settings. A key replaces an outer one; tables like `values` do so name by name."""
    content: dict[str, Any] = {key: {} for key in _BY_NAME}
    for layer in layers:
        given = layer.model_dump(exclude_unset=True, include=set(Settings.model_fields))
        for key, others in _OVERRULED.items():
            for other in others:
                names = content[other].keys() - given.get(key, {}).keys()
                content[other] = {n: x for n, x in content[other].items() if n in names}
        content |= {k: content[k] | x if k in _BY_NAME else x for k, x in given.items()}
    return toml_documents.validate(content, Settings)


def _windows(job: Job, part: Part, data: Dataset) -> Iterator[Job]:
    settings = job.settings
    region = data.region(settings.region)
    calendar, window = region.calendar, Window.of(settings, region)
    if settings.end is None:
        hint = say("Give the last day of the first window, with --to or end.")
        raise InputError(say("refits need somewhere to begin"), "every", hint)
    last = min(window.until, max(series.days[-1] for series in region.series))
    if any(isinstance(given, list) for given in settings.values.values()):
        hint = say("Give one value for all stages.")
        raise InputError(say("windows differ in their number of stages"), "values", hint)
    # The last window ends before the data do, so that each has days to be tested on.
    for end in range(int(window.end), max(int(last), int(window.end) + 1), part.every or 1):
        start = max(window.start, end - part.window + 1) if part.window else window.start
        changes = {"end": calendar.when(end)} | _cuts_within(settings, calendar, start, end)
        name = say("to {day}", calendar.label(end))
        if part.window:
            changes["start"], name = calendar.when(start), f"{calendar.label(start)} {name}"
        name = ", ".join(filter(None, [job.name, name]))
        yield replace(job, name=name, settings=settings.model_copy(update=changes))


def _cuts_within(settings: Settings, calendar: Calendar, start: float, end: int) -> dict[str, Any]:
    def within(dates: list[When]) -> list[When]:
        return [x for x in dates if start < calendar.day(x, "stages") < end - settings.delay]

    changes: dict[str, Any] = {"add_cuts": within(settings.add_cuts)}
    if not isinstance(settings.stages, str):
        changes["stages"] = within(settings.stages)
        changes["vary"] = settings.vary if changes["stages"] or changes["add_cuts"] else []
    return changes
