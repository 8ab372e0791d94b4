"""Forecasts of all regions, backtests and scores, and the results folder of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epistage.data.dataset import Dataset
from epistage.data.places import Place
from epistage.diagnostics import Diagnostic, forecast_checks, warn
from epistage.evaluation import backtest, scores, truth
from epistage.evaluation.scores import Scored
from epistage.forecasting import hub_format
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.statistical import rounds
from epistage.forecasting.statistical.rounds import Round
from epistage.forecasting.statistical.schema import Request, Rolling
from epistage.language import say
from epistage.report.charts.images import numbered
from epistage.report.pages import forecast_page
from epistage.report.pages.scores_page import ScoresPage
from epistage.storage import write_folder
from epistage.study import inputs
from epistage.study.folder_contents import (
    REPORT,
    SERIES,
    STUDY,
    SUMMARY,
    Contents,
    encoded,
    listed,
    pictures,
    stored_inputs,
    summary_head,
    titled,
)
from epistage.study.schema import (
    BacktestSection,
    DataSection,
    EnsembleSection,
    ForecastSection,
    ReportSection,
    Study,
)

FORECAST, SCORES, EACH = "forecast.csv", "scores.csv", "scores-each.csv"
TRUTH = "inputs/truth.csv"


@dataclass(frozen=True, eq=False)
class ScoredBacktest:
    """A backtest and its scores."""

    rounds: backtest.Rounds
    rolling: Rolling
    truth: Dataset | None
    scored: Scored


def run(study: Study, base: Path, out: Path) -> list[str]:
    write_folder.check(out, (REPORT, SUMMARY, STUDY, SERIES, FORECAST))
    data, request = inputs.read(study.data, base), study.ensemble or EnsembleSection()
    if request.populations is not None:
        data = inputs.with_populations(data, request.populations, base)
    if study.backtest is None:
        round_ = forecast(data, study.forecast, request)
        write_folder.write(out, of_round(round_, study.forecast, study.report))
        return forecast_page.findings(round_)
    outcomes = inputs.read(study.backtest.truth, base) if study.backtest.truth else None
    tested = backtested(data, study.forecast, request, study.backtest, outcomes)
    write_folder.write(out, of_backtest(tested, study.forecast, study.report))
    return list(ScoresPage(tested.scored).findings())


def forecast(data: Dataset, section: ForecastSection, request: Request) -> Round:
    round_ = rounds.forecast(data, Horizon.parse(section.horizon), request)
    diagnostics = forecast_checks.check(round_)
    warn(diagnostics)
    return replace(round_, diagnostics=diagnostics)


def backtested(
    data: Dataset,
    section: ForecastSection,
    request: Request,
    rolling: Rolling,
    outcomes: Dataset | None,
) -> ScoredBacktest:
    past = backtest.run(data, Horizon.parse(section.horizon), request, rolling)
    predictions = past.predictions()
    if outcomes is not None:
        # Under the data's own names, so that the folder's copy matches them too.
        names = truth.region_names(predictions.keys, outcomes)
        series = {ours: outcomes.region(theirs).series for ours, theirs in names.items()}
        if series:
            outcomes = replace(outcomes, series=series, places={n: Place(n) for n in series})
    scored = scores.score(predictions, outcomes or past.data, against="baseline")
    scored = replace(scored, diagnostics=(*past.diagnostics, *scored.diagnostics, *data.notes))
    warn(scored.diagnostics)
    return ScoredBacktest(past, rolling, outcomes, scored)


def of_round(round_: Round, section: ForecastSection, report: ReportSection) -> dict[str, bytes]:
    report = titled(report, say("Forecast: {source}", round_.data.source))
    series, stamp = forecast_page.SeriesSection.of(round_), round_.data.calendar.stamp
    regions: dict[str, Any] = {}
    for part in series:
        for row, last in zip(
            part.rows, part.series.reported.last_days[part.series.rows], strict=True
        ):
            entry = regions.setdefault(row.region, {"stages": [], "metrics": {}, "series": {}})
            entry["series"][part.block.target] = {
                "last_date": stamp(last),
                "likely": row.direction or None,
            }
    summary = _summary(round_, round_.diagnostics) | {
        "findings": forecast_page.findings(round_),
        "weights": {name: result.weights for name, result in round_.series.items()},
        "regions": regions,
    }
    texts = {
        REPORT: forecast_page.page(round_, report.title, report.about),
        SUMMARY: summary,
        FORECAST: hub_format.table(round_.blocks(), round_.data.calendar),
        **_rerun(round_, section, report, None),
    }
    charts = forecast_page.charts(round_) if report.charts else []
    figures = numbered({"forecast": charts})
    return encoded(texts) | pictures(figures, report)


def of_backtest(
    tested: ScoredBacktest, section: ForecastSection, report: ReportSection
) -> dict[str, bytes]:
    past, calendar = tested.rounds, tested.rounds.data.calendar
    first, last = map(calendar.label, (past.days[0], past.days[-1]))
    report = titled(report, say("Backtest: {source}", past.data.source))
    report = report.model_copy(
        update={"about": report.about or say("Rounds from {first} to {last}.", first, last)}
    )
    rolling = BacktestSection(
        start=tested.rolling.start,
        every=tested.rolling.every,
        truth=DataSection(file=TRUTH) if tested.truth else None,
    )
    texts = _rerun(past, section, report, rolling)
    for member, blocks in past.blocks.items():
        name = FORECAST if member == past.request.member else f"forecast-{member}.csv"
        texts[name] = hub_format.table(blocks, calendar)
    if tested.truth:
        texts[TRUTH] = "".join(tested.truth.csv(with_lengths=True))
    of_member = tested.scored.each().query("model == @past.request.member")
    means = of_member.groupby(["location", "target"])[["wis", "log_wis", "cov50", "cov95"]].mean()
    summary = _summary(past, tested.scored.diagnostics) | {
        "rounds": [calendar.stamp(day) for day in past.days],
        "regions": {
            region: {"stages": [], "metrics": rows.droplevel("location").to_dict("index")}
            for region, rows in means.groupby("location")
        },
    }
    return encoded(texts) | of_scores(tested.scored, report, summary)


def of_scores(
    scored: Scored, report: ReportSection, summary: dict[str, Any] | None = None
) -> dict[str, bytes]:
    skill = ScoresPage(scored)
    summary = (summary or summary_head() | listed(scored.diagnostics)) | {
        "findings": list(skill.findings())
    }
    texts = {
        REPORT: skill.page(report.title or say("Scores"), report.about),
        SUMMARY: summary,
        SCORES: scored.summary,
        EACH: scored.dated(),
    }
    return encoded(texts) | pictures(skill.figures(), report)


def _summary(result: Round | backtest.Rounds, diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
    head = summary_head(result.data, result.request.seed)
    return head | {"member": result.request.member} | listed(diagnostics)


def _rerun(
    result: Round | backtest.Rounds,
    section: ForecastSection,
    report: ReportSection,
    rolling: BacktestSection | None,
) -> Contents:
    """Write the study file and the inputs that give the same numbers again."""
    texts, populations = stored_inputs(result.data, with_versions=True)
    settings = dict(result.request) | {"populations": populations}
    study = Study(
        data=DataSection(file=SERIES),
        forecast=section,
        report=report,
        ensemble=EnsembleSection.model_validate(settings),
        backtest=rolling,
    )
    return texts | {STUDY: study}
