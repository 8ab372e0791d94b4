"""What every kind of results folder has: its files' names and forms, and a copy of the inputs."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import tomli_w

from epistage import diagnostics, progress
from epistage._version import __version__
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.diagnostics import Diagnostic
from epistage.language import say, term
from epistage.report.charts import images
from epistage.report.charts.marks import Spec
from epistage.study.schema import FORMAT, ReportSection, Study

REPORT, SUMMARY, STUDY = "report.html", "summary.json", "study.toml"
SERIES, MODEL, POPULATIONS = "inputs/series.csv", "inputs/model.toml", "inputs/populations.csv"

Contents = dict[str, Any]
"""By each file's name: bytes, text, a table for CSV, a dict for JSON, or a study for TOML."""


def encoded(contents: Contents) -> dict[str, bytes]:
    def encode(content: Any) -> bytes:
        if isinstance(content, pd.DataFrame):
            content = to_csv(content)
        elif isinstance(content, Study):
            content = tomli_w.dumps(content.model_dump(exclude_none=True, exclude=content.unused))
        elif isinstance(content, dict):
            content = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        return content if isinstance(content, bytes) else content.encode(errors="replace")

    return {name: encode(content) for name, content in contents.items()}


def summary_head(data: Dataset | None = None, seed: int = 0) -> dict[str, Any]:
    """The keys that open summary.json. Scores of others' forecasts have no input or seed."""
    head = {"format": FORMAT, "version": __version__}
    if data is None:
        return head
    source = {"name": data.source, "sha256": data.sha256}
    options = data.options.model_dump(exclude_defaults=True)
    return head | {"seed": seed, "input": source, "read_options": options}


def listed(each: Sequence[Diagnostic]) -> dict[str, Any]:
    """The keys under which summary.json lists diagnostics."""
    return {"warnings": diagnostics.messages(each), "diagnostics": diagnostics.as_json(each)}


def stored_inputs(data: Dataset, with_versions: bool = False) -> tuple[Contents, str | None]:
    """Copy the series and any populations, and return the latter's name for the study to give."""
    contents: Contents = {SERIES: "".join(data.csv(with_lengths=True, with_versions=with_versions))}
    if not data.populations:
        return contents, None
    table = pd.DataFrame(data.populations.items(), columns=["region", "population"])
    return contents | {POPULATIONS: table}, POPULATIONS


def pictures(figures: Mapping[str, Spec | str], report: ReportSection) -> dict[str, bytes]:
    drawn = {}
    wanted = [(*named, kind) for named in figures.items() for kind in report.charts]
    for done, (name, figure, kind) in enumerate(wanted, 1):
        drawn[f"charts/{name}.{kind}"] = images.render(figure, kind)
        progress.report(say("Saving the charts"), done / len(wanted))
    return drawn


def titled(report: ReportSection, usual: str) -> ReportSection:
    """Give a report its usual title if it has none, and translate a built-in study's words."""
    words = {"title": term(report.title) or usual, "about": term(report.about)}
    return report.model_copy(update=words)


def usual_title(place: str) -> str:
    return say("Outbreak report: {place}", place)
