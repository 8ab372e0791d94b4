"""What the objects that have findings, and a results folder, share."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from epistage import documents
from epistage.language import speaking
from epistage.storage import results_folder
from epistage.study import fit_files
from epistage.study.schema import ReportSection


def told(findings: Sequence[str], warnings: Sequence[str]) -> str:
    return "\n".join([*findings, *(f"Warning: {doubt}" for doubt in warnings)])


def saved(
    out: str | PathLike[str],
    files: Callable[[ReportSection], Mapping[str, bytes]],
    title: str,
    charts: Sequence[str],
    lang: str,
) -> Path:
    """The report's path."""
    report = documents.validate({"title": title, "charts": charts, "lang": lang}, ReportSection)
    with speaking(report.lang):
        results_folder.write(Path(out), files(report))
    return Path(out) / fit_files.REPORT
