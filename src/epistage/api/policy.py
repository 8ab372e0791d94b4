"""A fit's scenarios, and its plans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from epistage import toml_documents
from epistage.analysis.assessment import Assessment
from epistage.api.data import as_dataset
from epistage.api.results import Result, stacked
from epistage.data.dataset import Dataset
from epistage.diagnostics import Diagnostic
from epistage.errors import InputError
from epistage.inference.schema import FITTED
from epistage.language import say
from epistage.policy import measures as measure_table
from epistage.policy.planning.best_plan import OPTIMAL
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.policy.schema import Indicator, Policy
from epistage.policy.tables import all_tables
from epistage.report.pages.what_if_section import WhatIfSection
from epistage.study import policy, steps
from epistage.study.fit_files import FitResults
from epistage.study.schema import ForecastSection, ReportSection

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Result):
    """What each scenario would bring, beside the fit with no change. `Fit.what_if` makes it."""

    _assessment: Assessment
    _outcomes: Outcomes

    @property
    def findings(self) -> list[str]:
        return WhatIfSection(self._outcomes).findings()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt the scenarios, beyond those to doubt the fit."""
        return list(self._outcomes.diagnostics)

    @property
    def curves(self) -> pd.DataFrame:
        """Each series on each day of each scenario, as in scenario-curves.csv."""
        return self._outcomes.curves()

    @property
    def needs(self) -> pd.DataFrame:
        """The peak of each need and its chance of exceeding the capacity, as in needs.csv."""
        return self._outcomes.needs()

    def to_frame(self) -> pd.DataFrame:
        """Return each scenario's totals and peaks and what it averts, as in scenarios.csv."""
        return self._outcomes.table()

    def plot(self) -> "altair.VConcatChart":
        section = WhatIfSection(self._outcomes)
        return stacked([*section.charts, *section.need_charts])

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return FitResults(self._assessment, ForecastSection(), self._outcomes).files(report)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The best plan of measures, beside the actual one and none. `Fit.plan` makes it."""

    _plans: policy.Plans

    @property
    def findings(self) -> list[str]:
        return self._plans.report.findings

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt the fit, the measures' effects and costs, and the plan."""
        return self._plans.all_diagnostics

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The plan's tables in the results folder, by their names without ".csv"."""
        return all_tables(self._plans.evidence, self._plans.planned)

    def to_frame(self) -> pd.DataFrame:
        """Return the losses of each plan at each weight, as in plans.csv."""
        return self.tables["plans"]

    def plot(self) -> "altair.VConcatChart":
        (section,) = self._plans.report.plans
        return stacked([section.calendar_chart(OPTIMAL), *section.charts, section.trade_off])

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return policy.files(
            self._plans, [FitResults(self._plans.fits[0], ForecastSection())], report
        )


def planned(assessment: Assessment, measures: Any, settings: dict[str, Any]) -> Plan:
    setup = assessment.estimate.setup
    data = as_dataset(setup.all_data, settings.pop("populations", None))
    indicators = {n: _indicator(n, spec) for n, spec in settings.pop("indicators", {}).items()}
    if not isinstance(measures, Mapping | None):
        measures = measure_table.read(measures)
    checked = toml_documents.validate(settings | {"measures": measures or {}}, Policy)
    sources = policy.checked(data, checked, indicators, [setup.region.name])
    # The populations are for learning. They must not fix N when the study is run again.
    is_fitted = setup.posterior.parameters.fits_population
    fit = setup.settings.model_copy(update={"population": FITTED} if is_fitted else {})
    return Plan(steps.plan(sources, fit, [assessment]))


def _indicator(name: str, given: Mapping[str, Any]) -> tuple[Indicator, list[Dataset]]:
    where, settings = say('the indicator "{name}"', name), dict(given)
    if (sources := settings.pop("data", None)) is None:
        raise InputError(
            say('the key "data" is missing'), where, say("Give its table, or a list of them.")
        )
    sources = sources if isinstance(sources, list | tuple) else [sources]
    tables = [as_dataset(source) for source in sources]
    return toml_documents.validate(settings, Indicator, where), tables
