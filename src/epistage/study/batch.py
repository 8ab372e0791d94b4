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
from epistage.analysis.region_summary import FAILED, TOO_FEW, RegionSummary
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.diagnostics import Diagnostic, as_json, info, messages, region_checks, warn
from epistage.diagnostics.fit_checks import assessed
from epistage.errors import InputError, placed
from epistage.inference.build_setup import set_up
from epistage.inference.estimator_registry import estimate
from epistage.inference.schema import Settings
from epistage.inference.series_selection import Window
from epistage.language import say, speaking
from epistage.language.setting_names import FrontEnd, advising, front_end
from epistage.model.definition import Definition
from epistage.model.model_file import define
from epistage.report.pages import regions_page
from epistage.storage import saved_fit, write_folder
from epistage.storage.checkpoint import Checkpoint
from epistage.study import fit_files
from epistage.study.fit_files import FitResults
from epistage.study.folder_contents import (
    MODEL,
    REPORT,
    SERIES,
    STUDY,
    SUMMARY,
    Contents,
    encoded,
    stored_inputs,
    summary_head,
    usual_title,
)
from epistage.study.reopen_folder import StoredResults
from epistage.study.schema import BatchSection, DataSection, ForecastSection, ReportSection, Study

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
    """Its own results folder, in base 64."""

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
    """Fit every region and write the folder. Return the table of regions, and the findings."""
    write_folder.check(out, (*fit_files.NAMES, REGIONS))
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
        settings.with_quick_defaults(),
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
    wording = work.front_end, *messages(data.notes)
    saved = (content for job in jobs for content in job.previous.values())
    checkpoint = Checkpoint.of(out, *inputs.values(), *saved, *map(str.encode, wording))
    finished = _finished(work, jobs, checkpoint)
    rows = [each.row for each in finished]
    if not any(row.stages for row in rows):
        checkpoint.drop()
        row = next((row for row in rows if row.status == FAILED), rows[0])
        problem = say("no region could be fitted. {region}: {reason}", row.region, row.reason)
        hint = say("Check --from and --to, or lower --fewest.") if row.status == TOO_FEW else ""
        raise InputError(problem, data.source, hint)

    progress.report(progress.WRITING, 0.0)
    diagnostics = [*region_checks.check(rows, bool(settings.quick)), *data.notes]
    if previous and (
        count := sum(bool(r.stages and not j.previous) for r, j in zip(rows, jobs, strict=True))
    ):
        text = say(
            "No fit was saved for {count:,} of the regions, so those were fitted afresh.", count
        )
        diagnostics.append(info("refitted", text, count=count))
    columns = [field.name for field in fields(RegionSummary) if field.name != "curves"]
    table = pd.DataFrame(map(vars, rows), columns=columns).astype({"stages": "Int64"})
    files = inputs | encoded({REGIONS: table})
    write_folder.write(out, files | _files(data, list(chosen), model, work, finished, diagnostics))
    checkpoint.clear()
    progress.report(progress.WRITING, 1.0)
    warn(diagnostics)
    return table, regions_page.findings(rows)


def _finished(work: Work, regions: Sequence[Job], checkpoint: Checkpoint) -> list[Finished]:
    kept = ((place, checkpoint.load(place)) for place in range(len(regions)))
    done = {place: Finished(**x | {"row": RegionSummary(**x["row"])}) for place, x in kept if x}
    if done:
        message = say(
            "{count:,} of {total:,} regions were kept from an interrupted run.",
            len(done),
            len(regions),
        )
        warn([info("batch_resumed", message, kept=len(done), total=len(regions))])
    left = [place for place in range(len(regions)) if place not in done]
    task = say("Fitting {count:,} regions", len(left))
    for at, one in workers.run(_fit_region, work, [regions[place] for place in left], task, _lost):
        done[left[at]] = one
        if one.row.status != FAILED:  # the cause may have passed by the next run
            checkpoint.keep(left[at], asdict(one))
    return [done[place] for place in range(len(regions))]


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
    """The largest total, or the highest level, of any series that is to be fitted."""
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
    results, files = FitResults(assessment, work.forecast), {}
    tables = dict(results.tables)
    if work.batch.reports:
        files = results.files(ReportSection(charts=work.report.charts, lang=work.report.lang))
    else:  # it is as large as all the others together, and seldom read
        del tables["classes.csv"]
    return Finished(
        row=region_checks.summarised(assessment),
        summary=results.summary["regions"][data.regions[0]],
        diagnostics=results.summary["diagnostics"],
        tables={name: to_csv(table) for name, table in tables.items()},
        files={name: base64.b64encode(content).decode() for name, content in files.items()},
    )


_model = functools.lru_cache(maxsize=8)(define)


def _inputs(data: Dataset, work: Work) -> dict[str, bytes]:
    """Write out the study file and the inputs that give the same numbers again."""
    contents, populations = stored_inputs(data)
    study = Study(
        model=MODEL,
        data=DataSection(file=SERIES),
        fit=work.settings,
        forecast=work.forecast,
        report=work.report,
        batch=work.batch.model_copy(update={"populations": populations}),
    )
    return encoded(contents | {MODEL: work.model, STUDY: study})


def _files(
    data: Dataset,
    chosen: list[str],
    model: Definition,
    work: Work,
    finished: Sequence[Finished],
    diagnostics: list[Diagnostic],
) -> dict[str, bytes]:
    files: Contents = {}
    rows, conclusions = [each.row for each in finished], []
    for number, each in enumerate(finished, 1):
        files |= {f"fits/{number}/{n}": base64.b64decode(x) for n, x in each.files.items()}
        report = f"fits/{number}/{REPORT}" if each.files else ""
        conclusions.append((each.summary.get("findings", []), each.warnings, report))
    summary = {
        **summary_head(data, work.settings.seed),
        "regions_chosen": chosen,
        "model": model.name,
        "findings": regions_page.findings(rows),
        "warnings": messages(diagnostics),
        "diagnostics": [*as_json(diagnostics), *(x for each in finished for x in each.diagnostics)],
        "regions": {
            x.row.region: x.summary | {"warnings": x.warnings} for x in finished if x.summary
        },
        "not_fitted": {
            x.region: {"status": x.status, "reason": x.reason} for x in rows if not x.stages
        },
    }
    title = work.report.title or usual_title(data.source)
    about = work.report.about or say(
        "The model {model}, fitted to each region on its own.", model.name
    )
    files |= {
        SUMMARY: summary,
        REPORT: regions_page.page(title, about, rows, conclusions, diagnostics),
    }
    for name in dict.fromkeys(name for each in finished for name in each.tables):
        parts = [each.tables[name].partition("\n") for each in finished if name in each.tables]
        files[name] = "".join([parts[0][0], "\n", *(part[2] for part in parts)])
    return encoded(files)
