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
from epistage.data.dataset import Data
from epistage.data.writing import to_csv
from epistage.errors import InputError, placed, warn
from epistage.fitting.estimate import estimate
from epistage.fitting.observations import Window
from epistage.fitting.schema import Settings
from epistage.fitting.setup import set_up
from epistage.forecasting import quantiles
from epistage.forecasting.assessment import assess
from epistage.forecasting.horizon import Horizon
from epistage.language import say, speaking
from epistage.model.check import define
from epistage.model.definition import Definition
from epistage.report import batch as overview
from epistage.report.batch import FAILED, TOO_FEW, Row
from epistage.report.page import Words
from epistage.study import folder, results
from epistage.study.checkpoint import Checkpoint
from epistage.study.results import MODEL, POPULATIONS, REPORT, SERIES, STUDY, SUMMARY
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


@dataclass(frozen=True)
class Finished:
    """One region. It is plain text and numbers, so that it can be sent and kept as JSON."""

    row: Row
    summary: dict[str, Any]
    warnings: list[str]
    tables: dict[str, str]
    files: dict[str, str]
    """Of its own results folder, in base 64."""

    @classmethod
    def without_a_fit(
        cls, region: str, status: str, reason: str, total: float | None = None
    ) -> "Finished":
        return cls(Row(region, status, total=total, reason=reason), {}, [], {}, {})


def run(data: Data, model: Definition, study: Study, out: Path) -> tuple[pd.DataFrame, list[str]]:
    """The table of regions, and the findings."""
    folder.check(out, (*results.NAMES, REGIONS))
    batch, settings = study.batch or BatchSection(), study.fit
    chosen = {each.regions[0]: each for each in map(data.select, batch.regions)}
    regions = list(chosen.values()) or [data._only(name) for name in data.regions]
    if settings.backlogs:
        hint = say("Name its --region, or let --repair backlogs find each region's own.")
        raise InputError(say("a backlog belongs to one region"), "backlog", hint)
    if settings.quick is None:
        settings = settings.model_copy(update={"quick": len(regions) > _LARGE})
    has_reports = len(regions) <= _FEW if batch.reports is None else batch.reports
    batch = batch.model_copy(update={"reports": has_reports, "regions": [], "populations": None})
    work = Work(model.text, model.origin, settings.hastened(), batch, study.forecast, study.report)

    if chosen:
        series = {name: each._series[name] for name, each in chosen.items()}
        data = replace(data, _series=series, _places={n: x._places[n] for n, x in chosen.items()})
    inputs = _inputs(data, work)
    checkpoint = Checkpoint.of(out, *inputs.values(), *(note.text for note in data._notes))
    finished = _finished(work, regions, checkpoint)
    rows = [each.row for each in finished]
    if not any(row.stages for row in rows):
        checkpoint.drop()
        row = next((row for row in rows if row.status == FAILED), rows[0])
        problem = say("no region could be fitted. {region}: {reason}", row.region, row.reason)
        hint = say("Check --from and --to, or lower --fewest.") if row.status == TOO_FEW else ""
        raise InputError(problem, data.source, hint)

    progress.report(progress.WRITING, 0.0)
    doubts = [*overview.warnings(rows, bool(settings.quick)), *(note.text for note in data._notes)]
    columns = [field.name for field in fields(Row) if field.name != "curves"]
    table = pd.DataFrame(map(vars, rows), columns=columns).astype({"stages": "Int64"})
    files = results.encoded(inputs | {REGIONS: to_csv(table)})
    folder.write(out, files | _files(data, model, work, finished, doubts))
    checkpoint.clear()
    progress.report(progress.WRITING, 1.0)
    warn(doubts)
    return table, overview.findings(rows)


def _finished(work: Work, regions: Sequence[Data], checkpoint: Checkpoint) -> list[Finished]:
    kept = ((place, checkpoint.load(place)) for place in range(len(regions)))
    found = {place: Finished(**x | {"row": Row(**x["row"])}) for place, x in kept if x}
    if found:
        message = say(
            "{count:,} of {total:,} regions were kept from an interrupted run.",
            len(found),
            len(regions),
        )
        warn([message])
    left = [place for place in range(len(regions)) if place not in found]
    task = say("Fitting {count:,} regions", len(left))
    for at, one in workers.each(_fit_region, work, [regions[place] for place in left], task, _lost):
        found[left[at]] = one
        if one.row.status != FAILED:  # the cause may have passed by the next run
            checkpoint.keep(left[at], asdict(one))
    return [found[place] for place in range(len(regions))]


def _fit_region(work: Work, data: Data) -> Finished:
    with speaking(work.report.lang):  # a worker does not inherit it
        return _tried(work, data)


def _tried(work: Work, data: Data) -> Finished:
    (name,) = data.regions
    try:
        if (total := _total(data, work.settings)) < work.batch.fewest:
            reason = say("fewer than {fewest} on the days fitted", work.batch.fewest)
            return Finished.without_a_fit(name, TOO_FEW, reason, total)
        return _fitted(work, data)
    except InputError as error:
        return Finished.without_a_fit(name, FAILED, _in_a_line(error))
    except Exception as error:  # a fault in one region's fit must not cost the others theirs
        reason = say("a fault in epistage ({error})", repr(error))
        return Finished.without_a_fit(name, FAILED, reason)


def _in_a_line(error: InputError) -> str:
    headline = placed(error.where, error.problem)
    return " ".join(say("{headline}. {hint}", headline, error.hint).split())


def _lost(data: Data) -> Finished:
    return Finished.without_a_fit(
        data.regions[0], FAILED, say("it ended every worker that took it")
    )


def _total(data: Data, settings: Settings) -> float:
    """The most that any series to be fitted comes to, or reaches."""
    region = data._region()
    window, names = Window.of(settings, region), settings.series
    series = region.between(window.start, window.end).series
    chosen = [s for s in series if s.name in names or (s.is_usual and not names)] or series
    sizes = (s.values.max() if s.kind == "current" else s.periods.values.sum() for s in chosen)
    return float(np.max([0.0, *sizes]))


def _fitted(work: Work, data: Data) -> Finished:
    assessment = assess(estimate(set_up(data, _model(work.model, work.origin), work.settings)))
    ahead = quantiles.forecast(assessment.estimate, Horizon.parse(work.forecast.horizon))
    words, own = Words.of(assessment, ahead), {}
    if work.batch.reports:
        report = ReportSection(charts=work.report.charts, lang=work.report.lang)
        own = results.files(assessment, ahead, work.forecast, report)
    tables = results.tables(assessment, ahead)
    if not work.batch.reports:  # as large as all the others together, and seldom read
        del tables["classes.csv"]
    return Finished(
        row=Row.of(assessment),
        summary=results.summary(assessment, words)["regions"][data.regions[0]],
        warnings=words.doubts,
        tables={name: to_csv(table) for name, table in tables.items()},
        files={name: base64.b64encode(content).decode() for name, content in own.items()},
    )


_model = functools.lru_cache(maxsize=8)(define)


def _inputs(data: Data, work: Work) -> dict[str, str]:
    """The study file and the inputs that give the same numbers again."""
    texts = {SERIES: "".join(data._csv(with_lengths=True)), MODEL: work.model}
    if data.populations:
        texts[POPULATIONS] = results.populations_csv(data)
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
    return texts | {STUDY: results.as_toml(study, exclude={"parts"})}


def _files(
    data: Data, model: Definition, work: Work, finished: Sequence[Finished], doubts: list[str]
) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    rows, words = [each.row for each in finished], []
    for number, each in enumerate(finished, 1):
        files |= {f"fits/{number}/{n}": base64.b64decode(x) for n, x in each.files.items()}
        report = f"fits/{number}/{REPORT}" if each.files else ""
        words.append((each.summary.get("findings", []), each.warnings, report))
    summary = {
        "format": results.FORMAT,
        "version": __version__,
        "seed": work.settings.seed,
        "input": {"name": data.source, "sha256": data.sha256},
        "model": model.name,
        "findings": overview.findings(rows),
        "warnings": doubts,
        "regions": {
            x.row.region: x.summary | {"warnings": x.warnings} for x in finished if x.summary
        },
        "not_fitted": {
            x.region: {"status": x.status, "reason": x.reason} for x in rows if not x.stages
        },
    }
    title = work.report.title or say("Outbreak report: {place}", data.source)
    about = work.report.about or say(
        "The model {model}, fitted to each region on its own.", model.name
    )
    texts = {
        SUMMARY: results.as_json(summary),
        REPORT: overview.page(title, about, rows, words, doubts),
    }
    for name in dict.fromkeys(name for each in finished for name in each.tables):
        parts = [each.tables[name].partition("\n") for each in finished if name in each.tables]
        texts[name] = "".join([parts[0][0], "\n", *(part[2] for part in parts)])
    return files | results.encoded(texts)
