"""What the results folder of a study with several fits holds.

Each fit has a whole results folder of its own inside it. The usual files at the top hold each
region's first fit.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from epistage import diagnostics, progress
from epistage.analysis import model_comparison
from epistage.analysis.model_comparison import NamedFit
from epistage.data.io.csv_writer import to_csv
from epistage.errors import placed
from epistage.forecasting import fit_forecast
from epistage.forecasting.horizon import Horizon
from epistage.language import say, term
from epistage.report.pages.comparison_page import Chapter, overview
from epistage.report.pages.fit_page import Words
from epistage.study import fit_files
from epistage.study.schema import DataSection, Part, Study, Variant

NAMES = (fit_files.REPORT, fit_files.SUMMARY, *fit_files.TABLES, fit_files.STUDY, "comparison.csv")


class Finished(NamedTuple):
    part: Part
    fits: Sequence[NamedFit]


def files(study: Study, parts: Sequence[Finished]) -> tuple[dict[str, bytes], list[str]]:
    """The files, and the findings."""
    found: dict[str, bytes] = {}
    chapters, resolved, summaries, numbers = [], [], [], itertools.count(1)
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for part, fits in parts:
        title, about = term(part.title), term(part.about)
        forecast = part.forecast or study.forecast
        horizon, folders = Horizon.parse(forecast.horizon), [f"fits/{next(numbers)}" for _ in fits]
        for (name, assessment), folder in zip(fits, folders, strict=True):
            forecasts = fit_forecast.forecast(assessment.estimate, horizon)
            report = study.report.model_copy(update={"title": placed(title, name), "about": about})
            own = fit_files.files(assessment, forecasts, forecast, report)
            found |= {f"{folder}/{path}": content for path, content in own.items()}
            summaries.append(fit_files.summary(assessment, Words.of(assessment, forecasts)))
            if (region := assessment.estimate.setup.region.name) not in tables:
                tables[region] = fit_files.tables(assessment, forecasts)
            progress.report(progress.WRITING, len(summaries) / sum(len(p.fits) for p in parts))
        heading = title or say("Fits")
        chapters.append(Chapter.of(heading, about, fits, folders, horizon.days, part.show))
        variants = {fit.name: _variant(fit, at) for fit, at in zip(fits, folders, strict=True)}
        resolved.append(
            Part(
                title=part.title, about=part.about, forecast=forecast, fits=variants, show=part.show
            )
        )

    again = Study(data=_data(chapters[0].folders[0]), report=study.report, parts=resolved)
    findings = [
        placed(chapter.title if len(chapters) > 1 else "", verdict)
        for chapter in chapters
        for verdict in chapter.verdicts
    ]
    texts = {
        fit_files.REPORT: overview(
            chapters, term(study.report.title) or say("Comparison"), term(study.report.about)
        ),
        fit_files.SUMMARY: fit_files.as_json(_summary(chapters, summaries)),
        **{n: to_csv(pd.concat([each[n] for each in tables.values()])) for n in fit_files.TABLES},
        fit_files.STUDY: fit_files.as_toml(again, exclude={"model", "fit", "forecast"}),
        "comparison.csv": to_csv(pd.concat(map(_table, chapters))),
    }
    charts = [chart for chapter in chapters for chart in chapter.charts]
    figures = {f"comparison-{number}": chart for number, chart in enumerate(charts, 1)}
    return found | fit_files.encoded(texts) | fit_files.pictures(figures, study.report), findings


def _variant(fit: NamedFit, folder: str) -> Variant:
    return Variant(
        model=f"{folder}/{fit_files.MODEL}",
        data=_data(folder),
        **dict(fit_files.resolved(fit.assessment.estimate.setup)),
    )


def _data(folder: str) -> DataSection:
    return DataSection(file=f"{folder}/{fit_files.SERIES}")


def _table(chapter: Chapter) -> pd.DataFrame:
    table = model_comparison.table(chapter.fits)
    folders = dict(zip((fit.name for fit in chapter.fits), chapter.folders, strict=True))
    table.insert(0, "part", chapter.title)
    return table.assign(folder=table["fit"].map(folders))


def _summary(chapters: Sequence[Chapter], summaries: list[dict[str, Any]]) -> dict[str, Any]:
    regions: dict[str, Any] = {}
    for summary in summaries:
        regions |= {name: x for name, x in summary["regions"].items() if name not in regions}
    parts = [
        {
            "title": chapter.title,
            "findings": chapter.verdicts,
            "fits": dict(zip((fit.name for fit in chapter.fits), chapter.folders, strict=True)),
        }
        for chapter in chapters
    ]
    doubts = model_comparison.diagnostics([fit for chapter in chapters for fit in chapter.fits])
    listed = {"warnings": diagnostics.messages(doubts), "diagnostics": diagnostics.as_json(doubts)}
    return summaries[0] | listed | {"regions": regions, "parts": parts}
