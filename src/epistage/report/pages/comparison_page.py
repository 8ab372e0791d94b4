"""The page of a study with several fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from epistage.analysis import model_comparison
from epistage.analysis.model_comparison import NamedFit, SeriesComparison
from epistage.report.charts.marks import Spec
from epistage.report.charts.overlays import overlay
from epistage.report.pages import html
from epistage.report.pages.transmission_section import TransmissionSection
from epistage.report.text.comparison import comparison_findings
from epistage.report.text.findings import findings

_MOST_LARGE_CHARTS = 3


@dataclass(frozen=True, eq=False)
class ComparisonSection:
    """The fits of one part of the study."""

    title: str
    about: str
    fits: Sequence[NamedFit]
    folders: Sequence[str]
    """Where each fit's own results are."""
    horizon_days: int
    show: Sequence[str] = ()
    """The sections of each fit's own page that are repeated here."""

    @cached_property
    def comparisons(self) -> list[SeriesComparison]:
        return model_comparison.by_series(self.fits)

    @cached_property
    def findings(self) -> list[str]:
        return comparison_findings(self.fits)

    @cached_property
    def charts(self) -> list[Spec]:
        height = 300 if len(self.comparisons) <= _MOST_LARGE_CHARTS else 130
        return [overlay(comparison, self.horizon_days, height) for comparison in self.comparisons]


def page(sections: Sequence[ComparisonSection], title: str, about: str) -> str:
    return html.render(
        "comparison_page.html",
        title,
        about,
        sections=sections,
        table=model_comparison.table,
        findings=findings,
        transmission_section=TransmissionSection,
    )
