"""What the results folder of one fit holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from epistage.analysis import (
    attribution,
    compartments,
    parameter_estimates,
    posterior_predictive,
    profile_likelihood,
    random_paths,
    rt,
)
from epistage.analysis.assessment import Assessment
from epistage.data.places import ALL
from epistage.forecasting import fit_forecast, hub_format
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.fit_setup import Setup
from epistage.inference.schema import Settings
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.report.pages.fit_page import Conclusions, Figures, page
from epistage.storage import saved_fit
from epistage.study import fit_summary
from epistage.study.folder_contents import (
    MODEL,
    REPORT,
    SERIES,
    STUDY,
    SUMMARY,
    encoded,
    listed,
    pictures,
    summary_head,
    titled,
    usual_title,
)
from epistage.study.schema import DataSection, ForecastSection, ReportSection, Study

TABLES = ("parameters.csv", "trajectories.csv", "forecast.csv", "classes.csv", "reproduction.csv")
NAMES = (REPORT, SUMMARY, *TABLES, STUDY, SERIES, MODEL)


@dataclass(frozen=True, eq=False)
class FitResults:
    """A fit with its forecast and any scenarios. Its text keeps the language of its first use."""

    assessment: Assessment
    section: ForecastSection
    what_if: Outcomes | None = None

    @cached_property
    def forecasts(self) -> list[SeriesForecast]:
        return fit_forecast.forecast(self.assessment.estimate, Horizon.parse(self.section.horizon))

    @cached_property
    def conclusions(self) -> Conclusions:
        return Conclusions.of(self.assessment, self.forecasts, self.what_if)

    @cached_property
    def figures(self) -> Figures:
        return Figures.of(self.assessment, Horizon.parse(self.section.horizon), self.what_if)

    @property
    def title(self) -> str:
        setup = self.assessment.estimate.setup
        return usual_title(setup.data.source if setup.region.name == ALL else setup.region.name)

    @cached_property
    def summary(self) -> dict[str, Any]:
        setup = self.assessment.estimate.setup
        return {
            **summary_head(setup.data, setup.settings.seed),
            "model": setup.posterior.solver.model.name,
            **listed(self.conclusions.diagnostics),
            "regions": {
                setup.region.name: fit_summary.of_region(self.assessment, self.conclusions.findings)
            },
        }

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        fit, estimate = self.assessment, self.assessment.estimate
        usual = (
            parameter_estimates.table(estimate, fit.parameters),
            posterior_predictive.table(estimate, fit.predictives),
            hub_format.table(self.forecasts, estimate.setup.region.calendar),
            compartments.table(estimate, fit.compartments),
            rt.table(estimate, fit.rt),
        )
        others = {
            "attribution.csv": fit.attributions and attribution.table(estimate, fit.attributions),
            "tree.csv": estimate.staging.tree and estimate.staging.tree.table(estimate.setup),
            "paths.csv": fit.paths and random_paths.table(estimate, fit.paths),
            "profiles.csv": fit.profiles and profile_likelihood.table(estimate, fit.profiles),
            "loss.csv": estimate.loss_table(),
        }
        tables = {name: table for name, table in others.items() if isinstance(table, pd.DataFrame)}
        return dict(zip(TABLES, usual, strict=True)) | tables

    @property
    def scenario_tables(self) -> dict[str, pd.DataFrame]:
        if not (outcomes := self.what_if):
            return {}
        tables = {"scenarios.csv": outcomes.table(), "scenario-curves.csv": outcomes.curves()}
        return tables | ({"needs.csv": outcomes.needs()} if outcomes.settings.needs else {})

    def files(self, report: ReportSection, under: str = "") -> dict[str, bytes]:
        """Make the fit's results folder, with `under` before each file's name."""
        estimate, report = self.assessment.estimate, titled(report, self.title)
        study = Study(
            model=MODEL,
            data=DataSection(file=SERIES),
            fit=resolved(estimate.setup),
            forecast=self.section,
            report=report,
            what_if=self.what_if.settings if self.what_if else None,
        )
        contents = {
            REPORT: page(
                self.assessment, self.conclusions, self.figures, report.title, report.about
            ),
            SUMMARY: self.summary,
            **self.tables | self.scenario_tables,
            STUDY: study,
            SERIES: "".join(estimate.setup.data.csv(with_lengths=True)),
            MODEL: estimate.posterior.solver.model.text,
            **saved_fit.files(estimate) | pictures(self.figures.named(), report),
        }
        return {under + name: content for name, content in encoded(contents).items()}


def resolved(setup: Setup) -> Settings:
    """Fill in the settings that were left open, as they were decided."""
    posterior, when = setup.posterior, setup.region.calendar.when
    patterns = {obs_model.has_weekday for obs_model in posterior.obs_models}
    may_vary = setup.settings.vary if setup.settings.finds_stages else []
    decided: dict[str, Any] = {
        "region": setup.region.name,
        "start": when(posterior.day_zero),
        "vary": list(posterior.parameters.vary) or may_vary,
        "series": [obs_model.name for obs_model in posterior.obs_models],
        "engine": posterior.solver.scheme,
        "weekday": patterns.pop() if len(patterns) == 1 else setup.settings.weekday,
    }
    # Dates that were found are uncertain, and writing them in would make them exact.
    if not setup.settings.finds_stages:
        decided["stages"] = [when(day) for day in setup.stage_dates[1:]]
        decided |= {key: [] for key in ("add_cuts", "drop_cuts", "move_cuts")}
    return setup.settings.model_copy(update=decided)
