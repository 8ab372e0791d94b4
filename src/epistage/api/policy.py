"""A fit's scenarios, and its plans."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epistage import documents
from epistage.analysis.assessment import Assessment
from epistage.api.charts import stacked
from epistage.api.data import as_dataset
from epistage.api.saving import saved, told
from epistage.data.dataset import Dataset
from epistage.errors import InputError
from epistage.inference.schema import FITTED
from epistage.language import say
from epistage.policy import measures as measure_table
from epistage.policy.planning.best_plan import OPTIMAL
from epistage.policy.schema import Indicator, Policy
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.study import policy, steps
from epistage.study.schema import ForecastSection

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    _shown: WhatIfSection

    def __repr__(self) -> str:
        return told(self.findings, self.warnings)

    @property
    def findings(self) -> list[str]:
        return self._shown.findings()

    @property
    def warnings(self) -> list[str]:
        return self._shown.warnings()

    @property
    def curves(self) -> pd.DataFrame:
        """As in scenario-curves.csv."""
        return self._shown.outcomes.curves()

    @property
    def needs(self) -> pd.DataFrame:
        """As in needs.csv."""
        return self._shown.outcomes.needs()

    def to_frame(self) -> pd.DataFrame:
        """As in scenarios.csv."""
        return self._shown.outcomes.table()

    def plot(self) -> "altair.VConcatChart":
        return stacked([*self._shown.charts, *self._shown.need_charts])

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        title: str = "",
        charts: Sequence[str] = (),
        lang: str = "en",
    ) -> Path:
        """Write the fit's results folder with these in it, and return the report's path."""
        shown = self._shown
        files = partial(steps.files, shown.assessment, ForecastSection(), what_ifs=shown)
        return saved(folder, files, title, charts, lang)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    _plans: policy.Plans

    def __repr__(self) -> str:
        return told(self.findings, self.warnings)

    @property
    def findings(self) -> list[str]:
        return list(self._plans.report.findings)

    @property
    def warnings(self) -> list[str]:
        return list(self._plans.report.warnings)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of the results folder, by their names without ".csv"."""
        return policy.frames(self._plans.report)

    def to_frame(self) -> pd.DataFrame:
        """As in plans.csv."""
        return self.tables["plans"]

    def plot(self) -> "altair.VConcatChart":
        (shown,) = self._plans.report.plans
        return stacked([shown.calendar_chart(OPTIMAL), *shown.charts, shown.trade_off])

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        title: str = "",
        charts: Sequence[str] = (),
        lang: str = "en",
    ) -> Path:
        """Write a results folder, and return the report's path. `charts`: "png", "svg", "pdf"."""
        files = partial(policy.files, self._plans, ForecastSection())
        return saved(folder, files, title, charts, lang)


def planned(assessment: Assessment, data: Dataset, measures: Any, settings: dict[str, Any]) -> Plan:
    setup = assessment.estimate.setup
    data = as_dataset(data, settings.pop("populations", None))
    indicators = {n: _indicator(n, x) for n, x in settings.pop("indicators", {}).items()}
    if not isinstance(measures, Mapping | None):
        measures = measure_table.read(measures)
    checked = documents.validate(settings | {"measures": measures or {}}, Policy)
    ready = policy.checked(data, checked, indicators, [setup.region.name])
    # The populations are for learning. They must not fix N when the study is run again.
    is_fitted = setup.posterior.inputs.fits_population
    fit = setup.settings.model_copy(update={"population": FITTED} if is_fitted else {})
    return Plan(steps.plan(ready, fit, [assessment]))


def _indicator(name: str, given: Mapping[str, Any]) -> tuple[Indicator, list[Dataset]]:
    where, settings = say('the indicator "{name}"', name), dict(given)
    if (sources := settings.pop("data", None)) is None:
        raise InputError(
            say('the key "data" is missing'), where, say("Give its table, or a list of them.")
        )
    sources = sources if isinstance(sources, list | tuple) else [sources]
    tables = [as_dataset(each) for each in sources]
    return documents.validate(settings, Indicator, where), tables
