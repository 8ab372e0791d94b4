"""Forecasts of all regions, backtests and scores."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from epistage import toml_documents, workers
from epistage.api.data import Data, Populations, as_dataset
from epistage.api.results import Result, stacked
from epistage.data.io.files.formats import Source
from epistage.diagnostics import Diagnostic, warn
from epistage.errors import InputError, listing, suggest
from epistage.evaluation import predictions, scores
from epistage.evaluation.predictions import Predictions
from epistage.evaluation.scores import Scored
from epistage.forecasting import hub_format
from epistage.forecasting.statistical.rounds import Round
from epistage.forecasting.statistical.schema import Member, Request, Rolling
from epistage.language import say
from epistage.report.pages import forecast_page
from epistage.report.pages.scores_page import ScoresPage
from epistage.study import forecasts
from epistage.study.schema import ForecastSection, ReportSection

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Result):
    """Quantiles for each region and series, from one origin."""

    _round: Round
    _section: ForecastSection

    @property
    def findings(self) -> list[str]:
        return forecast_page.findings(self._round)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._round.diagnostics)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the quantiles in the forecast hubs' layout, as in forecast.csv."""
        return hub_format.table(self._round.blocks(), self._round.data.calendar)

    def plot(self) -> "altair.VConcatChart":
        """Draw a fan chart for each region and series."""
        return stacked(forecast_page.charts(self._round))

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return forecasts.of_round(self._round, self._section, report)


@dataclass(frozen=True, eq=False, repr=False)
class Scores(Result):
    """How well forecasts did: their weighted interval scores (WIS) and coverage."""

    _scored: Scored

    @property
    def findings(self) -> list[str]:
        return list(ScoresPage(self._scored).findings())

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._scored.diagnostics)

    @property
    def each(self) -> pd.DataFrame:
        """Every forecast's scores, as in scores-each.csv."""
        return self._scored.dated()

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the mean scores by model, target and horizon, as in scores.csv."""
        return self._scored.summary.copy()

    def plot(self) -> "altair.VConcatChart":
        """Draw skill by horizon, and calibration, for each target."""
        return stacked(list(ScoresPage(self._scored).figures().values()))

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return forecasts.of_scores(self._scored, report)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Scores):
    """Forecasts from past origins, and their scores."""

    _tested: forecasts.ScoredBacktest
    _section: ForecastSection

    def forecasts(self, member: Member | None = None) -> pd.DataFrame:
        """Tabulate every round, as in forecast.csv, of this `member` or of the one asked for."""
        rounds = self._tested.rounds
        if member is not None and member not in rounds.blocks:
            problem = say('there is no member "{member}"', member)
            raise InputError(problem, hint=suggest(member, rounds.blocks))
        blocks = rounds.blocks[member or rounds.request.member]
        return hub_format.table(blocks, rounds.data.calendar)

    def _files(self, report: ReportSection) -> dict[str, bytes]:
        return forecasts.of_backtest(self._tested, self._section, report)


def forecast(
    data: Data | Source,
    horizon: str = "4w",
    *,
    populations: Populations = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Forecasts:
    """Forecast quantiles for every region and series.

    data              `Data`, or anything that `read` takes
    horizon           how far ahead, in days or weeks: "28d", "4w"
    populations       by region: a mapping, a table, or a publisher's name
    member            "ensemble", or one of "trend", "compartment" and "baseline" alone
    regions, series   those to forecast; the others are still learnt from
    end               use only what was known on this day
    reference_date    forecast the periods that end on this day or later
    seed              of the baseline's random walk
    scheduler         the address of a Dask cluster, in place of the local cores
    """
    section = toml_documents.validate({"horizon": horizon}, ForecastSection)
    request = toml_documents.validate(settings, Request)
    with workers.on(scheduler):
        round_ = forecasts.forecast(as_dataset(data, populations), section, request)
    return Forecasts(round_, section)


def backtest(
    data: Data | Source,
    horizon: str = "4w",
    *,
    populations: Populations = None,
    truth: Data | Source | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Backtest:
    """Forecast from past origins with every member, and score each against `truth` or the data.

    The other arguments are those of `forecast`, with `start` and `end` for the first and last
    round, and `every` for the days between rounds.
    """
    section = toml_documents.validate({"horizon": horizon}, ForecastSection)
    timing = {key: settings.pop(key) for key in Rolling.model_fields if key in settings}
    request, rolling = (
        toml_documents.validate(settings, Request),
        toml_documents.validate(timing, Rolling),
    )
    outcomes = None if truth is None else as_dataset(truth)
    with workers.on(scheduler):
        tested = forecasts.backtested(
            as_dataset(data, populations), section, request, rolling, outcomes
        )
    return Backtest(tested.scored, tested, section)


def score(
    forecast: Source | Sequence[Source],
    truth: Data | Source,
    *,
    against: Source | None = None,
    days: int | None = None,
    targets: Mapping[str, str] | None = None,
) -> Scores:
    """Score quantile forecasts by WIS and coverage.

    forecast  hubverse files, folders of them, or DataFrames
    truth     what happened: `Data`, or anything that `read` takes
    against   what skill is relative to: one of their models, or a further file;
              by default their one model with "baseline" in its name
    days      in each forecast's period, if its targets do not show that
    targets   for a target, the series of `truth` that it is about
    """
    is_one = isinstance(forecast, str) or not isinstance(forecast, Sequence)
    sources: Any = [forecast] if is_one else forecast
    predicted = predictions.joined([predictions.read(source) for source in sources])
    models = list(predicted.keys["model"].unique())
    if against is None:
        baselines = [model for model in models if "baseline" in model.lower()]
        name = baselines[0] if len(baselines) == 1 and len(models) > 1 else None
    elif isinstance(against, str) and (against in models or not os.path.lexists(against)):
        name = against
    else:
        name, other = _reference(predictions.read(against), models)
        predicted = predictions.joined([predicted, other])
    scored = scores.score(predicted, as_dataset(truth), name, days, targets)
    warn(scored.diagnostics)
    return Scores(scored)


def _reference(other: Predictions, taken: Sequence[str]) -> tuple[str, Predictions]:
    name, *more = other.keys["model"].unique()
    if more:
        hint = say("Add the file with --also, and name one of them with --against.")
        problem = say("it holds several models: {models}", listing([name, *more]))
        raise InputError(problem, "--against", hint)
    name = f"{name} (reference)" if name in taken else name
    return name, replace(other, keys=other.keys.assign(model=name))
