"""What the public results share: diagnostics, a results folder, and charts for notebooks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from epistage import toml_documents
from epistage.diagnostics import Diagnostic, messages
from epistage.language import speaking
from epistage.report.charts.marks import Spec
from epistage.storage import write_folder
from epistage.study.folder_contents import REPORT
from epistage.study.schema import ReportSection

if TYPE_CHECKING:
    import altair


class Diagnosed(ABC):
    @property
    @abstractmethod
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt this result."""

    @property
    def warnings(self) -> list[str]:
        """The messages of the `diagnostics`."""
        return messages(self.diagnostics)


class Result(Diagnosed):
    def __repr__(self) -> str:
        return "\n".join([*self.findings, *(f"Warning: {text}" for text in self.warnings)])

    @property
    @abstractmethod
    def findings(self) -> list[str]:
        """The main results, in sentences."""

    @abstractmethod
    def _files(self, report: ReportSection) -> dict[str, bytes]: ...

    def save(
        self,
        folder: str | PathLike[str],
        *,
        title: str = "",
        charts: Sequence[str] = (),
        lang: str = "en",
    ) -> Path:
        """Write a results folder, and return the path of its report.

        folder   where to write it
        title    of the report
        charts   formats in which to save each chart as well: "png", "svg", "pdf"
        lang     "en" or "zh"
        """
        return write(folder, self._files, title=title, charts=charts, lang=lang)


def write(
    folder: str | PathLike[str],
    files: Callable[[ReportSection], dict[str, bytes]],
    **report: object,
) -> Path:
    section = toml_documents.validate(report, ReportSection)
    with speaking(section.lang):
        write_folder.write(Path(folder), files(section))
    return Path(folder) / REPORT


def stacked(specs: list[Spec]) -> "altair.VConcatChart":
    import altair

    shared = {key: specs[0][key] for key in ("$schema", "config", "usermeta")}
    panels = [{key: spec[key] for key in spec if key not in shared} for spec in specs]
    stack = {**shared, "vconcat": panels, "resolve": {"scale": {"color": "independent"}}}
    return altair.VConcatChart.from_dict(stack, validate=False)
