"""What the results folder of a study with several fits holds.

Each fit has a whole results folder of its own inside it. The usual files at the top hold each
region's first fit.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from epistage import progress
from epistage.data.writing import to_csv
from epistage.errors import placed
from epistage.forecasting import comparison, quantiles
from epistage.forecasting.comparison import Named
from epistage.forecasting.horizon import Horizon
from epistage.language import say, term
from epistage.report.doubts import doubts
from epistage.report.overview import Chapter, overview
from epistage.report.page import Words
from epistage.study import results
from epistage.study.schema import DataSection, Part, Study, Variant

NAMES = (results.REPORT, results.SUMMARY, *results.TABLES, results.STUDY, "comparison.csv")


class Finished(NamedTuple):
    part: Part
    fits: Sequence[Named]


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
            forecasts = quantiles.forecast(assessment.estimate, horizon)
            report = study.report.model_copy(update={"title": placed(title, name), "about": about})
            own = results.files(assessment, forecasts, forecast, report)
            found |= {f"{folder}/{path}": content for path, content in own.items()}
            summaries.append(results.summary(assessment, Words.of(assessment, forecasts)))
            if (region := assessment.estimate.setup.region.name) not in tables:
                tables[region] = results.tables(assessment, forecasts)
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
        results.REPORT: overview(
            chapters, term(study.report.title) or say("Comparison"), term(study.report.about)
        ),
        results.SUMMARY: results.as_json(_summary(chapters, summaries)),
        **{n: to_csv(pd.concat([each[n] for each in tables.values()])) for n in results.TABLES},
        results.STUDY: results.as_toml(again, exclude={"model", "fit", "forecast"}),
        "comparison.csv": to_csv(pd.concat(map(_table, chapters))),
    }
    charts = [chart for chapter in chapters for chart in chapter.charts]
    figures = {f"comparison-{number}": chart for number, chart in enumerate(charts, 1)}
    return found | results.encoded(texts) | results.pictures(figures, study.report), findings


def warnings_of(fits: Sequence[Named]) -> list[str]:
    return [placed(name, doubt) for name, assessment in fits for doubt in doubts(assessment)]


def _variant(fit: Named, folder: str) -> Variant:
    return Variant(
        model=f"{folder}/{results.MODEL}",
        data=_data(folder),
        **dict(results.resolved(fit.assessment.estimate.setup)),
    )


def _data(folder: str) -> DataSection:
    return DataSection(file=f"{folder}/{results.SERIES}")


def _table(chapter: Chapter) -> pd.DataFrame:
    table = comparison.table(chapter.fits)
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
    warnings = [doubt for chapter in chapters for doubt in warnings_of(chapter.fits)]
    return summaries[0] | {"warnings": warnings, "regions": regions, "parts": parts}
