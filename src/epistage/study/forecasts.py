"""Forecasts of all regions, backtests and scores, and the results folder of each."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epistage._version import __version__
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.data.places import Place
from epistage.diagnostics import Diagnostic, as_json, forecast_checks, messages, warn
from epistage.evaluation import backtest, scores, truth
from epistage.evaluation.scores import Scored
from epistage.forecasting import hub_format
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.statistical import rounds
from epistage.forecasting.statistical.rounds import Round
from epistage.forecasting.statistical.schema import Request, Rolling
from epistage.language import say
from epistage.report.pages import forecast_page
from epistage.report.pages.scores_page import ScoresPage
from epistage.storage import results_folder
from epistage.study import fit_files, inputs
from epistage.study.fit_files import POPULATIONS, REPORT, SERIES, STUDY, SUMMARY
from epistage.study.schema import (
    FORMAT,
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
    results_folder.check(out, (REPORT, SUMMARY, STUDY, SERIES, FORECAST))
    data, request = inputs.read(study.data, base), study.ensemble or EnsembleSection()
    if request.populations is not None:
        data = inputs.with_populations(data, request.populations, base)
    if study.backtest is None:
        round_ = forecast(data, study.forecast, request)
        results_folder.write(out, of_round(round_, study.forecast, study.report))
        return forecast_page.findings(round_)
    outcomes = inputs.read(study.backtest.truth, base) if study.backtest.truth else None
    tested = backtested(data, study.forecast, request, study.backtest, outcomes)
    results_folder.write(out, of_backtest(tested, study.forecast, study.report))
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
    report = fit_files.titled(report, say("Forecast: {source}", round_.data.source))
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
    summary = _summary(round_.diagnostics, round_) | {
        "findings": forecast_page.findings(round_),
        "weights": {name: result.weights for name, result in round_.series.items()},
        "regions": regions,
    }
    texts = {
        REPORT: forecast_page.page(round_, report.title, report.about),
        SUMMARY: fit_files.as_json(summary),
        FORECAST: to_csv(hub_format.table(round_.blocks(), round_.data.calendar)),
        **_rerun(round_.data, round_.request, section, report, None),
    }
    charts = forecast_page.charts(round_) if report.charts else []
    figures = {f"forecast-{number}": chart for number, chart in enumerate(charts, 1)}
    return fit_files.encoded(texts) | fit_files.pictures(figures, report)


def of_backtest(
    tested: ScoredBacktest, section: ForecastSection, report: ReportSection
) -> dict[str, bytes]:
    past, calendar = tested.rounds, tested.rounds.data.calendar
    first, last = map(calendar.label, (past.days[0], past.days[-1]))
    report = fit_files.titled(report, say("Backtest: {source}", past.data.source))
    report = report.model_copy(
        update={"about": report.about or say("Rounds from {first} to {last}.", first, last)}
    )
    rolling = BacktestSection(
        start=tested.rolling.start,
        every=tested.rolling.every,
        truth=DataSection(file=TRUTH) if tested.truth else None,
    )
    texts = _rerun(past.data, past.request, section, report, rolling)
    for member, blocks in past.blocks.items():
        name = FORECAST if member == past.request.member else f"forecast-{member}.csv"
        texts[name] = to_csv(hub_format.table(blocks, calendar))
    if tested.truth:
        texts[TRUTH] = "".join(tested.truth.csv(with_lengths=True))
    of_member = tested.scored.each().query("model == @past.request.member")
    means = of_member.groupby(["location", "target"])[["wis", "log_wis", "cov50", "cov95"]].mean()
    summary = _summary(tested.scored.diagnostics, past) | {
        "rounds": [calendar.stamp(day) for day in past.days],
        "regions": {
            region: {"stages": [], "metrics": rows.droplevel("location").to_dict("index")}
            for region, rows in means.groupby("location")
        },
    }
    return fit_files.encoded(texts) | of_scores(tested.scored, report, summary)


def of_scores(
    scored: Scored, report: ReportSection, summary: dict[str, Any] | None = None
) -> dict[str, bytes]:
    skill = ScoresPage(scored)
    summary = (summary or _summary(scored.diagnostics)) | {"findings": list(skill.findings())}
    texts = {
        REPORT: skill.page(report.title or say("Scores"), report.about),
        SUMMARY: fit_files.as_json(summary),
        SCORES: to_csv(scored.summary),
        EACH: to_csv(scored.dated()),
    }
    return fit_files.encoded(texts) | fit_files.pictures(skill.figures(), report)


def _summary(
    diagnostics: tuple[Diagnostic, ...], result: Round | backtest.Rounds | None = None
) -> dict[str, Any]:
    """Give the keys that open summary.json. Scores of others' forecasts have no input or seed."""
    summary: dict[str, Any] = {"format": FORMAT, "version": __version__}
    if result:
        source = {"name": result.data.source, "sha256": result.data.sha256}
        summary |= {"seed": result.request.seed, "input": source, "member": result.request.member}
    return summary | {"warnings": messages(diagnostics), "diagnostics": as_json(diagnostics)}


def _rerun(
    data: Dataset,
    request: Request,
    section: ForecastSection,
    report: ReportSection,
    rolling: BacktestSection | None,
) -> dict[str, str]:
    """Write the study file and the inputs that give the same numbers again."""
    texts = {SERIES: "".join(data.csv(with_lengths=True, with_versions=True))}
    if data.populations:
        texts[POPULATIONS] = fit_files.populations_csv(data)
    settings = dict(request) | {"populations": POPULATIONS if data.populations else None}
    study = Study(
        data=DataSection(file=SERIES),
        forecast=section,
        report=report,
        ensemble=EnsembleSection.model_validate(settings),
        backtest=rolling,
    )
    return texts | {STUDY: fit_files.as_toml(study, exclude={"model", "fit", "parts"})}
