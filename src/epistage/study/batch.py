"""A fit to every region of a file, which can be interrupted and taken up again."""

import base64
import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistage import progress, workers
from epistage._version import __version__
from epistage.analysis.region_summary import (
    FAILED,
    TOO_FEW,
    RegionSummary,
)
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.diagnostics import Diagnostic, as_json, info, messages, region_checks, warn
from epistage.diagnostics.fit_checks import assessed
from epistage.errors import InputError, placed
from epistage.forecasting import fit_forecast
from epistage.forecasting.horizon import Horizon
from epistage.inference.estimators import estimate
from epistage.inference.preparation import set_up
from epistage.inference.schema import Settings
from epistage.inference.series_selection import Window
from epistage.language import say, speaking
from epistage.language.advice import FrontEnd, advising, front_end
from epistage.model.definition import Definition
from epistage.model.model_file import define
from epistage.report.pages import regions_page as overview
from epistage.report.pages.fit_page import Words
from epistage.storage import results_folder, saved_fit
from epistage.storage.checkpoint import Checkpoint
from epistage.study import fit_files
from epistage.study.fit_files import MODEL, POPULATIONS, REPORT, SERIES, STUDY, SUMMARY
from epistage.study.schema import (
    FORMAT,
    BatchSection,
    DataSection,
    ForecastSection,
    ReportSection,
    Study,
)
from epistage.study.stored_results import StoredResults

REGIONS = "regions.csv"
_LARGE = 100  # regions, above which fits are quick by default
_FEW = 30  # up to which each has a results folder of its own


class Work(NamedTuple):
    """What every region's job needs."""

    model: str
    origin: str
    settings: Settings
    batch: BatchSection
    forecast: ForecastSection
    report: ReportSection
    front_end: FrontEnd


class Job(NamedTuple):
    """One region to fit."""

    data: Dataset
    previous: dict[str, bytes]
    """The files of the saved fit that it updates, if there is one."""


@dataclass(frozen=True)
class Finished:
    """One region. It is plain text and numbers, so that it can be sent and kept as JSON."""

    row: RegionSummary
    summary: dict[str, Any]
    diagnostics: list[dict[str, Any]]
    tables: dict[str, str]
    files: dict[str, str]
    """Of its own results folder, in base 64."""

    @property
    def warnings(self) -> list[str]:
        return [diagnostic["message"] for diagnostic in self.diagnostics]

    @classmethod
    def without_a_fit(
        cls, region: str, status: str, reason: str, total: float | None = None
    ) -> "Finished":
        return cls(RegionSummary(region, status, total=total, reason=reason), {}, [], {}, {})


def run(
    data: Dataset, model: Definition, study: Study, out: Path, previous: StoredResults | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The table of regions, and the findings."""
    results_folder.check(out, (*fit_files.NAMES, REGIONS))
    batch, settings = study.batch or BatchSection(), study.fit
    chosen = {each.regions[0]: each for each in map(data.select, batch.regions)}
    regions = list(chosen.values()) or [data.only(name) for name in data.regions]
    if settings.backlogs:
        hint = say("Name its --region, or let --repair backlogs find each region's own.")
        raise InputError(say("a backlog belongs to one region"), "backlog", hint)
    if settings.quick is None:
        settings = settings.model_copy(update={"quick": len(regions) > _LARGE})
    has_reports = len(regions) <= _FEW if batch.reports is None else batch.reports
    batch = batch.model_copy(update={"reports": has_reports, "regions": [], "populations": None})
    work = Work(
        model.text,
        model.origin,
        settings.hastened(),
        batch,
        study.forecast,
        study.report,
        front_end(),
    )

    if chosen:
        series = {name: each.series[name] for name, each in chosen.items()}
        data = replace(data, series=series, places={n: x.places[n] for n, x in chosen.items()})
    inputs = _inputs(data, work)
    jobs = [Job(each, previous.saved(each.regions[0]) if previous else {}) for each in regions]
    saved = (job.previous.get(saved_fit.RECORD, b"").hex() for job in jobs)
    checkpoint = Checkpoint.of(out, *inputs.values(), *messages(data.notes), *filter(None, saved))
    finished = _finished(work, jobs, checkpoint)
    rows = [each.row for each in finished]
    if not any(row.stages for row in rows):
        checkpoint.drop()
        row = next((row for row in rows if row.status == FAILED), rows[0])
        problem = say("no region could be fitted. {region}: {reason}", row.region, row.reason)
        hint = say("Check --from and --to, or lower --fewest.") if row.status == TOO_FEW else ""
        raise InputError(problem, data.source, hint)

    progress.report(progress.WRITING, 0.0)
    doubts = [*region_checks.check(rows, bool(settings.quick)), *data.notes]
    if previous and (
        count := sum(bool(r.stages and not j.previous) for r, j in zip(rows, jobs, strict=True))
    ):
        text = say(
            "No fit was saved for {count:,} of the regions, so those were fitted afresh.", count
        )
        doubts.append(info("refitted", text, count=count))
    columns = [field.name for field in fields(RegionSummary) if field.name != "curves"]
    table = pd.DataFrame(map(vars, rows), columns=columns).astype({"stages": "Int64"})
    files = fit_files.encoded(inputs | {REGIONS: to_csv(table)})
    results_folder.write(out, files | _files(data, list(chosen), model, work, finished, doubts))
    checkpoint.clear()
    progress.report(progress.WRITING, 1.0)
    warn(doubts)
    return table, overview.findings(rows)


def _finished(work: Work, regions: Sequence[Job], checkpoint: Checkpoint) -> list[Finished]:
    kept = ((place, checkpoint.load(place)) for place in range(len(regions)))
    found = {place: Finished(**x | {"row": RegionSummary(**x["row"])}) for place, x in kept if x}
    if found:
        message = say(
            "{count:,} of {total:,} regions were kept from an interrupted run.",
            len(found),
            len(regions),
        )
        warn([info("batch_resumed", message, kept=len(found), total=len(regions))])
    left = [place for place in range(len(regions)) if place not in found]
    task = say("Fitting {count:,} regions", len(left))
    for at, one in workers.run(_fit_region, work, [regions[place] for place in left], task, _lost):
        found[left[at]] = one
        if one.row.status != FAILED:  # the cause may have passed by the next run
            checkpoint.keep(left[at], asdict(one))
    return [found[place] for place in range(len(regions))]


def _fit_region(work: Work, job: Job) -> Finished:
    with speaking(work.report.lang), advising(work.front_end):  # a worker inherits neither
        return _tried(work, job)


def _tried(work: Work, job: Job) -> Finished:
    (name,) = job.data.regions
    try:
        if (total := _total(job.data, work.settings)) < work.batch.fewest:
            reason = say("fewer than {fewest} on the days fitted", work.batch.fewest)
            return Finished.without_a_fit(name, TOO_FEW, reason, total)
        return _fitted(work, *job)
    except InputError as error:
        return Finished.without_a_fit(name, FAILED, _in_a_line(error))
    except Exception as error:  # a fault in one region's fit must not cost the others theirs
        reason = say("a fault in epistage ({error})", repr(error))
        return Finished.without_a_fit(name, FAILED, reason)


def _in_a_line(error: InputError) -> str:
    headline = placed(error.where, error.problem)
    return " ".join(say("{headline}. {hint}", headline, error.hint).split())


def _lost(job: Job) -> Finished:
    return Finished.without_a_fit(
        job.data.regions[0], FAILED, say("it ended every worker that took it")
    )


def _total(data: Dataset, settings: Settings) -> float:
    """The most that any series to be fitted comes to, or reaches."""
    region = data.region()
    window, names = Window.of(settings, region), settings.series
    series = region.between(window.start, window.end).series
    chosen = [s for s in series if s.name in names or (s.is_usual and not names)] or series
    sizes = (s.values.max() if s.kind == "current" else s.periods.values.sum() for s in chosen)
    return float(np.max([0.0, *sizes]))


def _fitted(work: Work, data: Dataset, saved: dict[str, bytes]) -> Finished:
    previous = saved_fit.load(saved, "previous") if saved else None
    setup = set_up(data, _model(work.model, work.origin), work.settings)
    assessment = assessed(estimate(setup, previous), previous)
    ahead = fit_forecast.forecast(assessment.estimate, Horizon.parse(work.forecast.horizon))
    words, own = Words.of(assessment, ahead), {}
    if work.batch.reports:
        report = ReportSection(charts=work.report.charts, lang=work.report.lang)
        own = fit_files.files(assessment, ahead, work.forecast, report)
    tables = fit_files.tables(assessment, ahead)
    if not work.batch.reports:  # as large as all the others together, and seldom read
        del tables["classes.csv"]
    return Finished(
        row=region_checks.summarised(assessment),
        summary=fit_files.summary(assessment, words)["regions"][data.regions[0]],
        diagnostics=as_json(words.diagnostics),
        tables={name: to_csv(table) for name, table in tables.items()},
        files={name: base64.b64encode(content).decode() for name, content in own.items()},
    )


_model = functools.lru_cache(maxsize=8)(define)


def _inputs(data: Dataset, work: Work) -> dict[str, str]:
    """The study file and the inputs that give the same numbers again."""
    texts = {SERIES: "".join(data.csv(with_lengths=True)), MODEL: work.model}
    if data.populations:
        texts[POPULATIONS] = fit_files.populations_csv(data)
    study = Study(
        model=MODEL,
        data=DataSection(file=SERIES),
        fit=work.settings,
        forecast=work.forecast,
        report=work.report,
        batch=work.batch.model_copy(
            update={"populations": POPULATIONS if data.populations else None}
        ),
    )
    return texts | {STUDY: fit_files.as_toml(study, exclude={"parts"})}


def _files(
    data: Dataset,
    chosen: list[str],
    model: Definition,
    work: Work,
    finished: Sequence[Finished],
    doubts: list[Diagnostic],
) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    rows, words = [each.row for each in finished], []
    for number, each in enumerate(finished, 1):
        files |= {f"fits/{number}/{n}": base64.b64decode(x) for n, x in each.files.items()}
        report = f"fits/{number}/{REPORT}" if each.files else ""
        words.append((each.summary.get("findings", []), each.warnings, report))
    summary = {
        "format": FORMAT,
        "version": __version__,
        "seed": work.settings.seed,
        "input": fit_files.described(data) | {"regions": chosen},
        "model": model.name,
        "findings": overview.findings(rows),
        "warnings": messages(doubts),
        "diagnostics": [*as_json(doubts), *(x for each in finished for x in each.diagnostics)],
        "regions": {
            x.row.region: x.summary | {"warnings": x.warnings} for x in finished if x.summary
        },
        "not_fitted": {
            x.region: {"status": x.status, "reason": x.reason} for x in rows if not x.stages
        },
    }
    title = work.report.title or fit_files.usual_title(data.source)
    about = work.report.about or say(
        "The model {model}, fitted to each region on its own.", model.name
    )
    texts = {
        SUMMARY: fit_files.as_json(summary),
        REPORT: overview.page(title, about, rows, words, messages(doubts)),
    }
    for name in dict.fromkeys(name for each in finished for name in each.tables):
        parts = [each.tables[name].partition("\n") for each in finished if name in each.tables]
        texts[name] = "".join([parts[0][0], "\n", *(part[2] for part in parts)])
    return files | fit_files.encoded(texts)
