"""The report of a study with several fits."""

from collections.abc import Sequence
from dataclasses import dataclass

from epistage.forecasting import comparison
from epistage.forecasting.comparison import Named
from epistage.report import html
from epistage.report.doubts import doubts
from epistage.report.findings import findings
from epistage.report.marks import Spec
from epistage.report.overlays import overlay
from epistage.report.spread import Spread
from epistage.report.verdicts import verdicts

_MOST_LARGE_CHARTS = 3


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    about: str
    fits: Sequence[Named]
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
        fits: Sequence[Named],
        folders: Sequence[str],
        days: int,
        show: Sequence[str] = (),
    ) -> "Chapter":
        contests = comparison.contests(fits)
        height = 300 if len(contests) <= _MOST_LARGE_CHARTS else 130
        charts = [overlay(contest, days, height) for contest in contests]
        return cls(title, about, fits, folders, verdicts(fits), charts, show)


def overview(chapters: Sequence[Chapter], title: str, about: str) -> str:
    return html.render(
        "overview.html",
        title=title,
        about=about,
        chapters=chapters,
        table=comparison.table,
        contests=comparison.contests,
        findings=findings,
        doubts=doubts,
        spread=Spread.of,
    )
