"""A fitted model, and its forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epistage import documents
from epistage.analysis import (
    attribution,
    compartments,
    parameter_estimates,
    posterior_predictive,
    profile_likelihood,
    rt,
)
from epistage.analysis.assessment import Assessment
from epistage.api.charts import stacked
from epistage.api.data import Data, as_dataset, read
from epistage.api.model import Model, as_definition
from epistage.api.policy import Plan, Scenarios, planned
from epistage.api.saving import saved, told
from epistage.data.calendar import When
from epistage.data.continuation import continued
from epistage.data.io.files.formats import Source
from epistage.diagnostics import Diagnostic, messages, warn
from epistage.diagnostics.fit_checks import assessed
from epistage.engine.simulation import whole
from epistage.errors import InputError
from epistage.forecasting import fit_forecast, hub_format
from epistage.forecasting.horizon import HORIZON, Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.inference.nuts import sampler
from epistage.inference.preparation import set_up
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.model.model_file import define
from epistage.policy.scenarios.schema import WhatIf
from epistage.report.charts import fit_charts
from epistage.report.text.findings import findings
from epistage.study import steps
from epistage.study.schema import ForecastSection
from epistage.study.stored_results import StoredResults

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    _estimate: Estimate
    _series: list[SeriesForecast]
    _diagnostics: tuple[Diagnostic, ...]

    def __repr__(self) -> str:
        names = ", ".join(series.target for series in self._series)
        last = max(series.ends[-1] for series in self._series)
        return f"<Forecast of {names} to {self._estimate.setup.region.calendar.label(last)}>"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The reasons to doubt the fit that this forecast rests on."""
        return list(self._diagnostics)

    def to_frame(self) -> pd.DataFrame:
        """The 23 quantiles of each series and period, in the layout of the forecast hubs."""
        return hub_format.table(self._series, self._estimate.setup.region.calendar)

    def plot(self) -> "altair.VConcatChart":
        """An Altair chart: it shows in a notebook, and `.save("name.png")` writes it."""
        return stacked([fit_charts.forecast(self._estimate, series) for series in self._series])


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    _assessment: Assessment

    def __repr__(self) -> str:
        return told(self.findings, self.warnings)

    @property
    def findings(self) -> list[str]:
        return findings(self._assessment)

    @property
    def warnings(self) -> list[str]:
        """The messages of the `diagnostics`."""
        return messages(self.diagnostics)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Every reason to doubt the fit."""
        return list(self._assessment.diagnostics)

    @property
    def parameters(self) -> pd.DataFrame:
        """As in parameters.csv."""
        return parameter_estimates.table(self._assessment.estimate, self._assessment.parameters)

    @property
    def trajectories(self) -> pd.DataFrame:
        """As in trajectories.csv."""
        return posterior_predictive.table(self._assessment.estimate, self._assessment.predictives)

    @property
    def classes(self) -> pd.DataFrame:
        """As in classes.csv."""
        return compartments.table(self._assessment.estimate, self._assessment.compartments)

    @property
    def profiles(self) -> pd.DataFrame:
        """As in profiles.csv: empty, unless the setting `profiles` names some unknowns."""
        return profile_likelihood.table(self._assessment.estimate, self._assessment.profiles)

    @property
    def losses(self) -> pd.DataFrame | None:
        """As in loss.csv, if the method was gradient descent."""
        return self._assessment.estimate.loss_table()

    @property
    def stages(self) -> pd.DataFrame:
        """region, stage, start, and R0 at that date with its 95% interval: r0, low, high.

        `start_low` and `start_high` bound a date that was found from the data.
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
        """As in reproduction.csv."""
        return rt.table(self._assessment.estimate, self._assessment.rt)

    def attribution(self, first: int, second: int) -> pd.DataFrame:
        """As in attribution.csv, between any two stages. They count from 1."""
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
        """region, days (fitted or held_out), series, n, r2, rmse, mape, and the bands' coverage."""
        region = self._assessment.estimate.setup.region.name
        return pd.DataFrame(
            {"region": region, "days": days, "series": name, **asdict(metrics)}
            for days, by_series in self._assessment.metrics.items()
            for name, metrics in by_series.items()
        )

    def forecast(self, horizon: str = HORIZON) -> Forecast:
        """From the last fitted day, if the last stage goes on: daily ("28d") or weekly ("4w")."""
        estimate = self._assessment.estimate
        return Forecast(
            estimate,
            fit_forecast.forecast(estimate, Horizon.parse(horizon)),
            self._assessment.diagnostics,
        )

    def plot(self, horizon: str = HORIZON) -> "altair.VConcatChart":
        """The data, the fit and the projection, as an Altair chart."""
        return stacked(fit_charts.fits(self._assessment.estimate, Horizon.parse(horizon).days))

    def what_if(self, scenarios: Mapping[str, Any] | None = None, **settings: Any) -> Scenarios:
        """Each scenario is a change, or a list of them, like {"times": {"beta": 0.5}}.

        A change has `set`, `times`, `hold` or `shift`, and may have `start`, `end` and `above`. The
        settings are the other keys of a study file's [what_if] table: until, needs and engine.
        """
        checked = documents.validate({"scenarios": scenarios or {}, **settings}, WhatIf)
        return Scenarios(self._assessment, steps.what_if(self._assessment, checked))

    def plan(self, measures: Mapping[str, Any] | Source | None = None, **settings: Any) -> Plan:
        """The best level of each measure in each period, from the last fitted day on.

        `measures` is a table, or a mapping like {"Masks": {"effect": 0.2, "cost": 0.5}}. Effects
        and costs that are not given are learnt from all the regions in the fit's data. The settings
        are the other keys of a study file's [policy] table.
        """
        return planned(
            self._assessment, self._assessment.estimate.setup.all_data, measures, settings
        )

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
        """The draws as ArviZ's InferenceData. Only those of NUTS come in several chains."""
        estimate = self._assessment.estimate
        posterior, found = estimate.posterior, estimate.convergence
        values = posterior.values(estimate.draws)
        values = values.reshape(len(values), sampler.CHAINS if found else 1, -1)
        named = posterior.named(values)
        statistics = {"diverging": found.diverging} if found else None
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
        """Write a results folder, and return the report's path. `charts`: "png", "svg", "pdf"."""
        forecast = documents.validate({"horizon": horizon}, ForecastSection)
        return saved(folder, partial(steps.files, self._assessment, forecast), title, charts, lang)


def fit(data: Data | Source, model: Model | str | PathLike[str] = "seir", **settings: Any) -> Fit:
    """Fit a model to one region's data.

    The settings are the keys of a study file's [fit] table. The usual ones:

        population   N; it is fitted if left out
        region       one of the data's regions
        start, end   the model's day 0, and the last day to fit; later days are held out
        stages       "auto" (the default), "tree", "none", or the dates on which later stages begin
        vary         the parameters that change between stages
        values       parameters and initial values to fix, like {"gamma": "1/7"}
        priors       like {"gamma": "lognormal(1/7, 0.3)"}, which also makes it fitted
        seed         the same seed gives the same numbers

    Each reason to doubt the result is issued as an `EpistageWarning`, and kept in `warnings`.
    """
    checked = documents.validate(settings, Settings)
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
