"""A fitted model, and its forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epistage import toml_documents
from epistage.analysis import (
    attribution,
    compartments,
    parameter_estimates,
    posterior_predictive,
    profile_likelihood,
    rt,
)
from epistage.analysis.assessment import Assessment
from epistage.api.data import Data, as_dataset, read
from epistage.api.model import Model, as_definition
from epistage.api.policy import Plan, Scenarios, planned
from epistage.api.results import Diagnosed, Result, stacked, write
from epistage.data.calendar import Calendar, When
from epistage.data.continuation import continued
from epistage.data.io.files.formats import Source
from epistage.diagnostics import Diagnostic, warn
from epistage.diagnostics.fit_checks import assessed
from epistage.engine.simulation import whole
from epistage.errors import InputError
from epistage.forecasting import fit_forecast, hub_format
from epistage.forecasting.horizon import HORIZON, Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.build_setup import set_up
from epistage.inference.nuts import sampler
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.model.model_file import define
from epistage.policy.scenarios.schema import WhatIf
from epistage.report.charts import fit_charts
from epistage.report.text.findings import findings
from epistage.study import steps
from epistage.study.fit_files import FitResults
from epistage.study.reopen_folder import StoredResults
from epistage.study.schema import ForecastSection, ReportSection

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Diagnosed):
    """A fit's projection. `Fit.forecast` makes it."""

    _assessment: Assessment
    _series: list[SeriesForecast]

    def __repr__(self) -> str:
        names = ", ".join(series.target for series in self._series)
        last = max(series.ends[-1] for series in self._series)
        return f"<Forecast of {names} to {self._calendar.label(last)}>"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt the fit that this forecast rests on."""
        return list(self._assessment.diagnostics)

    def to_frame(self) -> pd.DataFrame:
        """Return the 23 quantiles of each series and period, in the layout of the forecast hubs."""
        return hub_format.table(self._series, self._calendar)

    def plot(self) -> "altair.VConcatChart":
        """Draw an Altair chart, which shows in a notebook; `.save("name.png")` writes it."""
        return stacked([fit_charts.forecast(self._assessment.estimate, x) for x in self._series])

    @property
    def _calendar(self) -> Calendar:
        return self._assessment.estimate.setup.region.calendar


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model fitted to one region. `fit` and `load` make it."""

    _assessment: Assessment

    @property
    def findings(self) -> list[str]:
        return findings(self._assessment)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._assessment.diagnostics)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each parameter in each stage, with its 95% interval, as in parameters.csv."""
        return parameter_estimates.table(self._assessment.estimate, self._assessment.parameters)

    @property
    def trajectories(self) -> pd.DataFrame:
        """The data beside the fitted curve and its band, as in trajectories.csv."""
        return posterior_predictive.table(self._assessment.estimate, self._assessment.predictives)

    @property
    def classes(self) -> pd.DataFrame:
        """The people in each compartment on each day, as in classes.csv."""
        return compartments.table(self._assessment.estimate, self._assessment.compartments)

    @property
    def profiles(self) -> pd.DataFrame:
        """The profile likelihoods that the setting `profiles` asked for, as in profiles.csv."""
        return profile_likelihood.table(self._assessment.estimate, self._assessment.profiles)

    @property
    def losses(self) -> pd.DataFrame | None:
        """The loss at each iteration of a gradient descent, as in loss.csv."""
        return self._assessment.estimate.loss_table()

    @property
    def stages(self) -> pd.DataFrame:
        """Each stage's start, and its R0 with a 95% interval: r0, low and high.

        `start_low` and `start_high` bound a date that was chains from the data.
        """
        region, stages = self._assessment.estimate.setup.region, self._assessment.stages
        numbers = [stage.r0 or [float("nan")] * 3 for stage in stages]
        frame = pd.DataFrame(numbers, columns=["r0", "low", "high"], dtype=float)
        frame.insert(0, "start", region.calendar.column([stage.start for stage in stages]))
        frame.insert(0, "stage", frame.index + 1)
        frame.insert(0, "region", region.name)
        for side in ("low", "high"):
            days = [getattr(stage.date, side, stage.start) for stage in stages]
            frame[f"start_{side}"] = region.calendar.column(days)
        return frame

    @property
    def reproduction(self) -> pd.DataFrame:
        """The effective R on each day, as in reproduction.csv."""
        return rt.table(self._assessment.estimate, self._assessment.rt)

    def attribution(self, first: int, second: int) -> pd.DataFrame:
        """Share out the change in R from the `first` stage to the `second`, counted from 1."""
        estimate, stages = self._assessment.estimate, self._assessment.stages
        first, second = (whole(stage, "stage", 1, len(stages)) - 1 for stage in (first, second))
        if not (stages[first].r0 and stages[second].r0):
            raise InputError(
                say("R is not defined in these stages"), hint=say("See the fit's warnings.")
            )
        projection = Projection.of(estimate, estimate.posterior.last_day)
        return attribution.table(estimate, [attribution.attribute(projection, first, second)])

    @property
    def metrics(self) -> pd.DataFrame:
        """Each series' R², RMSE, MAPE and coverage, on the fitted and the held-out days."""
        region = self._assessment.estimate.setup.region.name
        return pd.DataFrame(
            {"region": region, "days": days, "series": name, **asdict(metrics)}
            for days, by_series in self._assessment.metrics.items()
            for name, metrics in by_series.items()
        )

    def forecast(self, horizon: str = HORIZON) -> Forecast:
        """Project the last stage over the `horizon`: by days ("28d") or by weeks ("4w")."""
        series = fit_forecast.forecast(self._assessment.estimate, Horizon.parse(horizon))
        return Forecast(self._assessment, series)

    def plot(self, horizon: str = HORIZON) -> "altair.VConcatChart":
        """Draw the data, the fit and the projection over the `horizon`, as an Altair chart."""
        return stacked(fit_charts.fits(self._assessment.estimate, Horizon.parse(horizon).days))

    def what_if(self, scenarios: Mapping[str, Any] | None = None, **settings: Any) -> Scenarios:
        """Run `scenarios`, each a name for a change like {"times": {"beta": 0.5}}, or for a list.

        A change has `set`, `times`, `hold` or `shift`, and may have `start`, `end` and `above`. The
        settings are the other keys of a study file's [what_if] table: until, needs and engine.
        """
        checked = toml_documents.validate({"scenarios": scenarios or {}, **settings}, WhatIf)
        return Scenarios(self._assessment, steps.what_if(self._assessment, checked))

    def plan(self, measures: Mapping[str, Any] | Source | None = None, **settings: Any) -> Plan:
        """Find the best level of each measure in each period, from the last fitted day on.

        `measures` is a table, or a mapping like {"Masks": {"effect": 0.2, "cost": 0.5}}. Effects
        and costs that are not given are learnt from all the regions in the fit's data. The settings
        are the other keys of a study file's [policy] table.
        """
        return planned(self._assessment, measures, settings)

    def update(self, data: Data | Source, *, end: When | None = None, **options: Any) -> "Fit":
        """Fit newer data with the same model, settings and repairs, starting from this fit.

        The new fit's findings begin with what changed. This one stays as it is.

            data      the whole series again, or only its latest rows
            end       the last day to fit; by default the data's last, even if this fit had one
            options   those of `read`, where they differ from those that this fit's file took
        """
        previous = self._assessment.estimate
        setup = previous.setup
        if not isinstance(data, Data):
            data = read(data, **setup.data.options.model_dump() | options)
        elif options:
            hint = say("Give them to read.")
            raise InputError(say("these data have been read already"), min(options), hint)
        dataset = continued(setup.all_data, data._dataset)
        settings = setup.settings.extended(end).model_copy(update={"region": setup.region.name})
        model = define(setup.posterior.solver.model.text, setup.posterior.solver.model.origin)
        return Fit(steps.fit(set_up(dataset, model, settings), previous))

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's InferenceData. Only those of NUTS come in several chains."""
        estimate = self._assessment.estimate
        posterior, chains = estimate.posterior, estimate.convergence
        values = posterior.values(estimate.draws)
        values = values.reshape(len(values), sampler.CHAINS if chains else 1, -1)
        named = posterior.named(values)
        statistics = {"diverging": chains.diverging} if chains else None
        return sampler.arviz().from_dict(named, sample_stats=statistics)

    def save(
        self,
        folder: str | PathLike[str],
        *,
        horizon: str = HORIZON,
        title: str = "",
        charts: Sequence[str] = (),
        lang: str = "en",
    ) -> Path:
        """Write a results folder that `load` can open, and return the path of its report.

        `horizon` is that of its forecast. The other arguments are as in `Scenarios.save`.
        """
        results = FitResults(
            self._assessment, toml_documents.validate({"horizon": horizon}, ForecastSection)
        )
        return write(folder, results.files, title=title, charts=charts, lang=lang)

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return FitResults(self._assessment, ForecastSection()).files(report)


def fit(data: Data | Source, model: Model | str | PathLike[str] = "seir", **settings: Any) -> Fit:
    """Fit a model to one region's data.

    `data` is `Data` or anything that `read` takes, and `model` a `Model`, a name or a path. The
    settings are the keys of a study file's [fit] table. The usual ones:

        population   N; it is fitted if left out
        region       one of the data's regions
        start, end   the model's day 0, and the last day to fit; later days are held out
        stages       "auto" (the default), "tree", "none", or the dates on which later stages begin
        vary         the parameters that change between stages
        values       parameters and initial values to fix, like {"gamma": "1/7"}
        priors       like {"gamma": "lognormal(1/7, 0.3)"}, which also makes it fitted
        seed         the same seed gives the same numbers

    Each reason to doubt the result is issued as an `EpistageWarning`, and kept in `diagnostics`.
    """
    checked = toml_documents.validate(settings, Settings)
    definition, dataset = as_definition(model), as_dataset(data)
    return Fit(steps.fit(set_up(dataset, definition, checked)))


def load(folder: str | PathLike[str], region: str | None = None) -> Fit:
    """Open the fit in a results folder. It gives the very numbers that it gave before it was saved.

    A folder that holds no draws is fitted again from its study, with a warning.

        folder   one that `Fit.save`, or a command that fits, wrote
        region   which fit to open, if the folder has one for each of several regions
    """
    estimate, notes = StoredResults.open(Path(folder)).estimate(region)
    warn(notes)
    assessment = assessed(estimate)
    return Fit(replace(assessment, diagnostics=(*notes, *assessment.diagnostics)))
