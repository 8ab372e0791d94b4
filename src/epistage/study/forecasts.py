"""Forecasts of all regions, backtests and scores, and the results folder of each."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epistage._version import __version__
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.data.places import Place
from epistage.diagnostics.forecast_checks import cautions
from epistage.errors import warn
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
class Tested:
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
        made = forecast(data, study.forecast, request)
        results_folder.write(out, of_round(made, study.forecast, study.report))
        return forecast_page.findings(made)
    outcomes = inputs.read(study.backtest.truth, base) if study.backtest.truth else None
    tested = backtested(data, study.forecast, request, study.backtest, outcomes)
    results_folder.write(out, of_backtest(tested, study.forecast, study.report))
    return list(ScoresPage(tested.scored).findings())


def forecast(data: Dataset, section: ForecastSection, request: Request) -> Round:
    made = rounds.forecast(data, Horizon.parse(section.horizon), request)
    warn(cautions(made))
    return made


def backtested(
    data: Dataset,
    section: ForecastSection,
    request: Request,
    rolling: Rolling,
    outcomes: Dataset | None,
) -> Tested:
    made = backtest.run(data, Horizon.parse(section.horizon), request, rolling)
    predictions = made.predictions()
    if outcomes is not None:
        # Under the data's own names, so that the folder's copy matches them too.
        names = truth.region_names(predictions.keys, outcomes)
        series = {own: outcomes.region(theirs).series for own, theirs in names.items()}
        if series:
            outcomes = replace(outcomes, series=series, places={n: Place(n) for n in series})
    scored = scores.score(predictions, outcomes or made.data, against="baseline")
    notes = [note.message for note in data.notes]
    scored = replace(scored, remarks=[*made.remarks, *scored.remarks, *notes])
    warn(scored.remarks)
    return Tested(made, rolling, outcomes, scored)


def of_round(made: Round, section: ForecastSection, report: ReportSection) -> dict[str, bytes]:
    report = fit_files.titled(report, say("Forecast: {source}", made.data.source))
    series, stamp = forecast_page.SeriesSection.of(made), made.data.calendar.stamp
    regions: dict[str, Any] = {}
    for each in series:
        for row, last in zip(
            each.rows, each.series.reported.last_days[each.series.rows], strict=True
        ):
            own = regions.setdefault(row.region, {"stages": [], "metrics": {}, "series": {}})
            own["series"][each.block.target] = {
                "last_date": stamp(last),
                "likely": row.direction or None,
            }
    summary = _summary(made.data, made.request, cautions(made)) | {
        "findings": forecast_page.findings(made),
        "weights": {name: found.weights for name, found in made.series.items()},
        "regions": regions,
    }
    texts = {
        REPORT: forecast_page.page(made, report.title, report.about),
        SUMMARY: fit_files.as_json(summary),
        FORECAST: to_csv(hub_format.table(made.blocks(), made.data.calendar)),
        **_rerun(made.data, made.request, section, report, None),
    }
    charts = (chart for each in series if report.charts for chart in each.charts())
    figures = {f"forecast-{number}": chart for number, chart in enumerate(charts, 1)}
    return fit_files.encoded(texts) | fit_files.pictures(figures, report)


def of_backtest(
    tested: Tested, section: ForecastSection, report: ReportSection
) -> dict[str, bytes]:
    made, calendar = tested.rounds, tested.rounds.data.calendar
    first, last = map(calendar.label, (made.days[0], made.days[-1]))
    report = fit_files.titled(report, say("Backtest: {source}", made.data.source))
    report = report.model_copy(
        update={"about": report.about or say("Rounds from {first} to {last}.", first, last)}
    )
    rolling = BacktestSection(
        start=tested.rolling.start,
        every=tested.rolling.every,
        truth=DataSection(file=TRUTH) if tested.truth else None,
    )
    texts = _rerun(made.data, made.request, section, report, rolling)
    for member, blocks in made.blocks.items():
        name = FORECAST if member == made.request.member else f"forecast-{member}.csv"
        texts[name] = to_csv(hub_format.table(blocks, calendar))
    if tested.truth:
        texts[TRUTH] = "".join(tested.truth.csv(with_lengths=True))
    own = tested.scored.each().query("model == @made.request.member")
    means = own.groupby(["location", "target"])[["wis", "log_wis", "cov50", "cov95"]].mean()
    summary = _summary(made.data, made.request, tested.scored.remarks) | {
        "rounds": [calendar.stamp(day) for day in made.days],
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
    head = {"format": FORMAT, "version": __version__, "warnings": scored.remarks}
    texts = {
        REPORT: skill.page(report.title or say("Scores"), report.about, scored.remarks),
        SUMMARY: fit_files.as_json((summary or head) | {"findings": list(skill.findings())}),
        SCORES: to_csv(skill.summary),
        EACH: to_csv(scored.dated()),
    }
    return fit_files.encoded(texts) | fit_files.pictures(skill.figures(), report)


def _summary(data: Dataset, request: Request, doubts: list[str]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "seed": request.seed,
        "input": {"name": data.source, "sha256": data.sha256},
        "member": request.member,
        "warnings": doubts,
    }


def _rerun(
    data: Dataset,
    request: Request,
    section: ForecastSection,
    report: ReportSection,
    rolling: BacktestSection | None,
) -> dict[str, str]:
    """The study file and the inputs that give the same numbers again."""
    texts = {SERIES: "".join(data.versions_csv())}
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
