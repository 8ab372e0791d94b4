"""An earlier results folder, opened to load its fits or to update them."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epistage import toml_documents
from epistage.data.calendar import When
from epistage.data.dataset import Dataset
from epistage.diagnostics import Diagnostic, info
from epistage.errors import InputError, listing, suggest
from epistage.inference import estimator_registry
from epistage.inference.build_setup import set_up
from epistage.inference.estimate import Estimate
from epistage.language import say, speaking
from epistage.model import catalog
from epistage.storage import saved_fit
from epistage.study import inputs
from epistage.study.folder_contents import STUDY, SUMMARY, usual_title
from epistage.study.schema import FORMAT, Study


@dataclass(frozen=True)
class StoredResults:
    folder: Path
    study: Study
    summary: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "StoredResults":
        if not (path := folder / STUDY).is_file():
            problem = say("it is no results folder of a fit, as it has no {name}", STUDY)
            raise InputError(problem, str(folder), say("Give the folder that a fit wrote."))
        study = toml_documents.parse(toml_documents.read_text(path), Study, str(path))
        if study.ensemble or study.backtest:
            hint = say("For newer data, run the forecast or the backtest on those.")
            raise InputError(say("it holds forecasts, and no fit"), str(folder), hint)
        if count := sum(len(part.fits) for part in study.parts):
            hint = say("Give the folder of one, like {folder}.", folder / "fits" / "1")
            raise InputError(say("it compares {count} fits", count), str(folder), hint)
        return cls(folder, study, _summary_in(folder))

    @cached_property
    def data(self) -> Dataset:
        data, section = (
            inputs.read(self.study.data, self.folder),
            self.study.policy or self.study.batch,
        )
        if section and section.populations:
            return inputs.with_populations(data, section.populations, self.folder)
        return data

    def saved(self, region: str) -> dict[str, bytes]:
        """Read the files of a region's saved fit. The result is empty if there are none."""
        return saved_fit.read(self._folders[region]) if region in self._folders else {}

    def estimate(self, region: str | None = None) -> tuple[Estimate, list[Diagnostic]]:
        """Load a fit. One that was not saved is made again from the study, and a note says so."""
        region = self._only_region() if region is None else region
        if region not in self._regions:
            problem = say('it has no fit for "{region}"', region)
            raise InputError(problem, str(self.folder), suggest(region, self._regions))
        if files := self.saved(region):
            return saved_fit.load(files, str(self.folder)), []
        settings = self.study.fit.model_copy(update={"region": region})
        setup = set_up(self.data, catalog.load(self.study.model, self.folder), settings)
        text = say(
            "{folder} holds no saved draws, so the fit was made again from its study.", self.folder
        )
        return estimator_registry.estimate(setup), [info("refitted", text, folder=str(self.folder))]

    def next_study(self, data: dict[str, Any], end: When | None) -> dict[str, Any]:
        """Write the study that updates this folder from a [data] table, with paths from here."""
        study, summary = self.study, self.summary
        content, settings = study.model_dump(exclude_unset=True), study.fit
        if files := saved_fit.read(self.folder):  # with what the user left open still open
            settings = saved_fit.load(files, str(self.folder)).setup.settings
        if study.batch:
            content["batch"]["regions"] = summary.get("regions_chosen", [])
        with speaking(study.report.lang):
            if study.report.title in map(usual_title, [summary["input"]["name"], *self._regions]):
                content["report"]["title"] = ""
        fit, data = settings.extended(end).model_dump(), summary.get("read_options", {}) | data
        return content | {"previous": ".", "data": data, "fit": fit}

    @property
    def _regions(self) -> list[str]:
        return list(self.summary["regions"])

    @cached_property
    def _folders(self) -> dict[str, Path]:
        """Each region's own folder. It is this one, unless there are several fits or a plan."""
        inner = sorted(path.parent for path in self.folder.glob(f"fits/*/{SUMMARY}"))
        folders = inner if self.study.batch or self.study.policy else [self.folder]
        return {region: path for path in folders for region in _summary_in(path)["regions"]}

    def _only_region(self) -> str:
        if len(self._regions) > 1:
            hint = say("Choose a region: {regions}.", listing(self._regions, separator="; "))
            problem = say("it has fits for {count:,} regions", len(self._regions))
            raise InputError(problem, str(self.folder), hint)
        return self._regions[0]


def _summary_in(folder: Path) -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
        newer, is_whole = summary["format"], summary["regions"] and "name" in summary["input"]
    except (OSError, ValueError, LookupError, TypeError):
        newer, is_whole = None, False
    toml_documents.check_format(newer, FORMAT, str(folder))
    if not is_whole:
        raise InputError(
            say("its {name} is missing or damaged", SUMMARY), str(folder), saved_fit.REFIT
        )
    return summary
