"""What the results folder of a study with several fits holds.

Each fit has a whole results folder of its own inside it. The usual files at the top hold each
region's first fit.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from epistage import progress
from epistage.analysis import model_comparison
from epistage.analysis.model_comparison import NamedFit
from epistage.errors import placed
from epistage.forecasting.horizon import Horizon
from epistage.language import say, term
from epistage.report.charts.images import numbered
from epistage.report.pages.comparison_page import ComparisonSection, page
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
    listed,
    pictures,
)
from epistage.study.schema import DataSection, Part, Study, Variant

NAMES = (REPORT, SUMMARY, *fit_files.TABLES, STUDY, "comparison.csv")


class Finished(NamedTuple):
    part: Part
    fits: Sequence[NamedFit]


def files(study: Study, parts: Sequence[Finished]) -> tuple[dict[str, bytes], list[str]]:
    """Make the results folder, and return the findings too."""
    contents: Contents = {}
    sections, resolved, total, numbers = [], [], sum(len(p.fits) for p in parts), itertools.count(1)
    firsts: dict[str, FitResults] = {}
    for part, fits in parts:
        title, about, folders = term(part.title), term(part.about), []
        forecast = part.forecast or study.forecast
        for (name, assessment), number in zip(fits, numbers, strict=False):
            results = FitResults(assessment, forecast)
            report = study.report.model_copy(update={"title": placed(title, name), "about": about})
            folders.append(f"fits/{number}")
            contents |= results.files(report, f"{folders[-1]}/")
            firsts.setdefault(assessment.estimate.setup.region.name, results)
            progress.report(progress.WRITING, number / total)
        heading, days = title or say("Fits"), Horizon.parse(forecast.horizon).days
        sections.append(ComparisonSection(heading, about, fits, folders, days, part.show))
        variants = {fit.name: _variant(fit, at) for fit, at in zip(fits, folders, strict=True)}
        resolved.append(
            Part(
                title=part.title, about=part.about, forecast=forecast, fits=variants, show=part.show
            )
        )

    again = Study(data=_data(sections[0].folders[0]), report=study.report, parts=resolved)
    findings = [
        placed(section.title if len(sections) > 1 else "", finding)
        for section in sections
        for finding in section.findings
    ]
    contents |= {
        REPORT: page(
            sections, term(study.report.title) or say("Comparison"), term(study.report.about)
        ),
        SUMMARY: _summary(sections, firsts),
        **{n: pd.concat([first.tables[n] for first in firsts.values()]) for n in fit_files.TABLES},
        STUDY: again,
        "comparison.csv": pd.concat(map(_table, sections)),
    }
    charts = [chart for section in sections for chart in section.charts]
    figures = numbered({"comparison": charts})
    return encoded(contents | pictures(figures, study.report)), findings


def _variant(fit: NamedFit, folder: str) -> Variant:
    return Variant(
        model=f"{folder}/{MODEL}",
        data=_data(folder),
        **dict(fit_files.resolved(fit.assessment.estimate.setup)),
    )


def _data(folder: str) -> DataSection:
    return DataSection(file=f"{folder}/{SERIES}")


def _table(section: ComparisonSection) -> pd.DataFrame:
    table = model_comparison.table(section.fits)
    folders = dict(zip((fit.name for fit in section.fits), section.folders, strict=True))
    table.insert(0, "part", section.title)
    return table.assign(folder=table["fit"].map(folders))


def _summary(
    sections: Sequence[ComparisonSection], firsts: dict[str, FitResults]
) -> dict[str, Any]:
    regions = {name: first.summary["regions"][name] for name, first in firsts.items()}
    parts = [
        {
            "title": section.title,
            "findings": section.findings,
            "fits": dict(zip((fit.name for fit in section.fits), section.folders, strict=True)),
        }
        for section in sections
    ]
    every = model_comparison.diagnostics([fit for section in sections for fit in section.fits])
    return (
        next(iter(firsts.values())).summary | listed(every) | {"regions": regions, "parts": parts}
    )
