"""What a results folder holds."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd
import tomli_w

from epistage import diagnostics, progress
from epistage._version import __version__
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
from epistage.analysis.changes import Changes, SeriesChanges
from epistage.analysis.reproduction_numbers import Stage
from epistage.data.dataset import Dataset
from epistage.data.io.csv_writer import to_csv
from epistage.data.places import ALL
from epistage.forecasting import hub_format
from epistage.forecasting.horizon import Horizon
from epistage.forecasting.hub_format import SeriesForecast
from epistage.inference.schema import Settings
from epistage.inference.setup import Setup
from epistage.language import retold, say, term
from epistage.policy.scenarios.outcomes import Outcomes
from epistage.quantiles import Interval
from epistage.report.charts import images
from epistage.report.charts.marks import Spec
from epistage.report.pages.fit_page import Figures, Words, page
from epistage.storage import saved_fit
from epistage.study.schema import FORMAT, DataSection, ForecastSection, ReportSection, Study

REPORT, SUMMARY, STUDY = "report.html", "summary.json", "study.toml"
SERIES, MODEL, POPULATIONS = "inputs/series.csv", "inputs/model.toml", "inputs/populations.csv"
TABLES = ("parameters.csv", "trajectories.csv", "forecast.csv", "classes.csv", "reproduction.csv")
NAMES = (REPORT, SUMMARY, *TABLES, STUDY, SERIES, MODEL)

_Stamp = Callable[[float], str | int]


def files(
    assessment: Assessment,
    forecasts: Sequence[SeriesForecast],
    forecast: ForecastSection,
    report: ReportSection,
    what_ifs: Outcomes | None = None,
) -> dict[str, bytes]:
    setup = assessment.estimate.setup
    report = titled(report, title(assessment))
    figures = Figures.of(assessment, Horizon.parse(forecast.horizon), what_ifs)
    words, found = Words.of(assessment, forecasts, what_ifs), tables(assessment, forecasts)
    found |= scenario_tables(what_ifs) if what_ifs else {}
    study = Study(
        model=MODEL,
        data=DataSection(file=SERIES),
        fit=resolved(setup),
        forecast=forecast,
        report=report,
        what_if=what_ifs.settings if what_ifs else None,
    )
    texts = {
        REPORT: page(assessment, words, figures, report.title, report.about),
        SUMMARY: as_json(summary(assessment, words)),
        **{name: to_csv(table) for name, table in found.items()},
        STUDY: as_toml(study, exclude={"parts"}),
        SERIES: "".join(setup.data.csv(with_lengths=True)),
        MODEL: setup.posterior.solver.model.text,
    }
    return encoded(texts) | saved_fit.files(assessment.estimate) | pictures(figures.named(), report)


def tables(assessment: Assessment, forecasts: Sequence[SeriesForecast]) -> dict[str, pd.DataFrame]:
    estimate = assessment.estimate
    usual = (
        parameter_estimates.table(estimate, assessment.parameters),
        posterior_predictive.table(estimate, assessment.predictives),
        hub_format.table(forecasts, estimate.setup.region.calendar),
        compartments.table(estimate, assessment.compartments),
        rt.table(estimate, assessment.rt),
    )
    found = dict(zip(TABLES, usual, strict=True))
    if assessment.attributions:
        found["attribution.csv"] = attribution.table(estimate, assessment.attributions)
    if estimate.staging.tree:
        found["tree.csv"] = estimate.staging.tree.table(estimate.setup)
    if assessment.paths:
        found["paths.csv"] = random_paths.table(estimate, assessment.paths)
    if assessment.profiles:
        found["profiles.csv"] = profile_likelihood.table(estimate, assessment.profiles)
    if (losses := estimate.loss_table()) is not None:
        found["loss.csv"] = losses
    return found


def scenario_tables(outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    found = {"scenarios.csv": outcomes.table(), "scenario-curves.csv": outcomes.curves()}
    return found | ({"needs.csv": outcomes.needs()} if outcomes.settings.needs else {})


def pictures(figures: Mapping[str, Spec | str], report: ReportSection) -> dict[str, bytes]:
    found = {}
    wanted = [(*named, kind) for named in figures.items() for kind in report.charts]
    for done, (name, figure, kind) in enumerate(wanted, 1):
        found[f"charts/{name}.{kind}"] = images.render(figure, kind)
        progress.report(say("Saving the charts"), done / len(wanted))
    return found


def populations_csv(data: Dataset) -> str:
    return to_csv(pd.DataFrame(data.populations.items(), columns=["region", "population"]))


def encoded(texts: Mapping[str, str]) -> dict[str, bytes]:
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def as_json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)


def as_toml(study: Study, exclude: set[str]) -> str:
    return tomli_w.dumps(study.model_dump(exclude_none=True, exclude=exclude))


def titled(report: ReportSection, usual: str) -> ReportSection:
    """A built-in study's own words are translated too."""
    words = {"title": term(report.title) or usual, "about": term(report.about)}
    return report.model_copy(update=words)


def title(assessment: Assessment) -> str:
    setup = assessment.estimate.setup
    return usual_title(setup.data.source if setup.region.name == ALL else setup.region.name)


def usual_title(place: str) -> str:
    return say("Outbreak report: {place}", place)


def resolved(setup: Setup) -> Settings:
    """The settings, with what was left open filled in as it was decided."""
    posterior, when = setup.posterior, setup.region.calendar.when
    patterns = {obs_model.has_weekday for obs_model in posterior.obs_models}
    may_vary = setup.settings.vary if setup.settings.finds_stages else []
    decided: dict[str, Any] = {
        "region": setup.region.name,
        "start": when(posterior.day_zero),
        "vary": list(posterior.inputs.vary) or may_vary,
        "series": [obs_model.name for obs_model in posterior.obs_models],
        "engine": posterior.solver.scheme,
        "weekday": patterns.pop() if len(patterns) == 1 else setup.settings.weekday,
    }
    # Dates that were found are uncertain, and writing them in would make them exact.
    if not setup.settings.finds_stages:
        decided["stages"] = [when(day) for day in setup.stage_dates[1:]]
        decided |= {key: [] for key in ("add_cuts", "drop_cuts", "move_cuts")}
    return setup.settings.model_copy(update=decided)


def summary(assessment: Assessment, words: Words) -> dict[str, Any]:
    estimate = assessment.estimate
    setup, stamp = estimate.setup, estimate.setup.region.calendar.stamp
    region: dict[str, Any] = {
        "findings": words.findings,
        "stages": [_stage(stage, stamp) for stage in assessment.stages],
        **_dates("turn", assessment.rt.turn, stamp),
        "last_fitted": stamp(estimate.posterior.last_day),
        **_flat("r_effective", assessment.effective_r),
        "peaks": {
            peak.obs_model.name: {
                **_dates("date", peak.day, stamp),
                **_flat("size", peak.size),
                "chance_passed": peak.chance_passed,
                "chance_unreached": peak.chance_unreached,
                "size_under_other_priors": peak.sizes_under_vague_priors,
                "prior_influence": peak.prior_influence,
            }
            for peak in assessment.peaks
        },
        "final_sizes": {name: _flat("size", size) for name, size in assessment.final_sizes.items()},
        "below": {
            found.name: {
                "threshold": found.threshold,
                "chance": found.chance,
                **_dates("date", found.day, stamp),
            }
            for found in assessment.crossings
        },
        "metrics": {
            days: {name: asdict(metrics) for name, metrics in by_series.items()}
            for days, by_series in assessment.metrics.items()
        },
        "combinations": asdict(assessment.combinations),
        "criterion": asdict(assessment.criterion) | {"aic": assessment.criterion.aic},
        "rates": {curve.rate.parameter: {"r2": curve.r2} for curve in setup.rates},
        "repairs": [retold(repair.description) for repair in setup.repairs],
    }
    if assessment.changes:
        region["update"] = _update(assessment.changes, stamp) | {"resumed": estimate.is_resumed}
    if estimate.convergence:
        region["nuts"] = estimate.convergence.figures
    return {
        "format": FORMAT,
        "version": __version__,
        "seed": setup.settings.seed,
        "input": described(setup.data),
        "model": estimate.posterior.solver.model.name,
        "warnings": diagnostics.messages(words.diagnostics),
        "diagnostics": diagnostics.as_json(words.diagnostics),
        "regions": {setup.region.name: region},
    }


def described(data: Dataset) -> dict[str, Any]:
    """Say which input a summary is of, and how it was read."""
    options = data.options.model_dump(exclude_defaults=True)
    return {"name": data.source, "sha256": data.sha256, "options": options}


def _update(changes: Changes, stamp: _Stamp) -> dict[str, Any]:
    def figures(series: SeriesChanges) -> dict[str, Any]:
        outturn = series.outturn
        return {
            "new": len(series.new),
            "revised": len(series.revisions),
            "revised_by": float(series.revisions.values.sum()),
            "forecast": outturn
            and {"n": len(outturn.ends), "held": outturn.held, "wis": outturn.wis},
        }

    series = {name: figures(each) for name, each in changes.series.items()}
    return {
        "last_fitted": stamp(changes.last_day),
        **_flat("r_effective", changes.r),
        "series": series,
    }


def _flat(name: str, value: Interval | None) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), value or [None] * 3, strict=True))


def _dates(name: str, days: Interval | None, stamp: _Stamp) -> dict[str, Any]:
    return {key: stamp(day) if days else None for key, day in _flat(name, days).items()}


def _stage(stage: Stage, stamp: _Stamp) -> dict[str, Any]:
    found = _dates("start", stage.date, stamp) if stage.date else {"start": stamp(stage.start)}
    found |= _flat("r0", stage.r0)
    if stage.ito:
        found |= _flat("r0_ito", stage.ito) | _flat("r0_additive", stage.additive)
    return found
