"""The report of a study with several fits."""

from collections.abc import Sequence
from dataclasses import dataclass

from epistage.analysis import model_comparison
from epistage.analysis.model_comparison import NamedFit
from epistage.diagnostics import messages
from epistage.report.charts.marks import Spec
from epistage.report.charts.overlays import overlay
from epistage.report.pages import html
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.text.comparison import comparison_findings
from epistage.report.text.findings import findings

_MOST_LARGE_CHARTS = 3


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    about: str
    fits: Sequence[NamedFit]
    folders: Sequence[str]
    """Where each fit's own results are."""
    verdicts: list[str]
    charts: list[Spec]
    show: Sequence[str]

    @classmethod
    def of(
        cls,
        title: str,
        about: str,
        fits: Sequence[NamedFit],
        folders: Sequence[str],
        days: int,
        show: Sequence[str] = (),
    ) -> "Chapter":
        contests = model_comparison.by_series(fits)
        height = 300 if len(contests) <= _MOST_LARGE_CHARTS else 130
        charts = [overlay(contest, days, height) for contest in contests]
        return cls(title, about, fits, folders, comparison_findings(fits), charts, show)


def overview(chapters: Sequence[Chapter], title: str, about: str) -> str:
    return html.render(
        "overview.html",
        title=title,
        about=about,
        chapters=chapters,
        table=model_comparison.table,
        contests=model_comparison.by_series,
        findings=findings,
        messages=messages,
        spread=TransmissionSection.of,
    )
