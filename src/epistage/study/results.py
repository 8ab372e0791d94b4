"""What a results folder holds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import tomli_w

from epistage import progress
from epistage._version import __version__
from epistage.data.places import ALL
from epistage.data.writing import to_csv
from epistage.fitting import parameters, profile
from epistage.fitting.parameters import Range
from epistage.fitting.schema import Settings
from epistage.fitting.setup import Setup
from epistage.forecast import quantiles, tracks
from epistage.forecast.assessment import Assessment
from epistage.forecast.quantiles import Horizon, Quantiles
from epistage.report import images
from epistage.report.doubts import doubts
from epistage.report.findings import findings
from epistage.report.page import Figures, page
from epistage.study.schema import DataSection, ForecastSection, ReportSection, Study

FORMAT = 1
REPORT, _SERIES, _MODEL = "report.html", "inputs/series.csv", "inputs/model.toml"
NAMES = (
    *(REPORT, "summary.json", "parameters.csv", "trajectories.csv", "forecast.csv"),
    *("classes.csv", "study.toml", _SERIES, _MODEL),
)


def files(
    assessment: Assessment,
    forecasts: Sequence[Quantiles],
    forecast: ForecastSection,
    report: ReportSection,
) -> dict[str, bytes]:
    estimate = assessment.estimate
    setup = estimate.setup
    report = report.model_copy(update={"title": report.title or _title(setup)})
    figures = Figures.of(assessment, Horizon.parse(forecast.horizon))
    study = Study(
        model=_MODEL,
        data=DataSection(file=_SERIES),
        fit=_resolved(setup),
        forecast=forecast,
        report=report,
    )
    texts = (
        page(assessment, forecasts, figures, report.title, report.about),
        json.dumps(_summary(assessment, forecasts), indent=2, ensure_ascii=False, allow_nan=False),
        to_csv(parameters.table(estimate, assessment.parameters)),
        to_csv(tracks.table(estimate, assessment.tracks)),
        to_csv(quantiles.table(estimate, forecasts)),
        to_csv(assessment.classes),
        tomli_w.dumps(study.model_dump(exclude_none=True)),
        "".join(setup.data._csv(with_lengths=True)),
        estimate.problem.solver.model.text,
    )
    found = {name: text.encode(errors="replace") for name, text in zip(NAMES, texts, strict=True)}
    if assessment.profiles:
        found["profiles.csv"] = to_csv(profile.table(estimate, assessment.profiles)).encode()
    wanted = [(*named, kind) for named in figures.named().items() for kind in report.charts]
    for done, (name, figure, kind) in enumerate(wanted, 1):
        found[f"charts/{name}.{kind}"] = images.render(figure, kind)
        progress.report("Saving the charts", done / len(wanted))
    return found


def _title(setup: Setup) -> str:
    place = setup.data.source if setup.region.name == ALL else setup.region.name
    return f"Outbreak report: {place}"


def _resolved(setup: Setup) -> Settings:
    """The settings, with what was left open filled in as it was decided."""
    problem, when = setup.problem, setup.region.calendar.when
    patterns = {channel.has_weekday for channel in problem.channels}
    decided = {
        "region": setup.region.name,
        "start": when(problem.day_zero),
        "stages": [when(day) for day in problem.stage_days[1:]],
        "vary": list(problem.inputs.vary),
        "series": [channel.name for channel in problem.channels],
        "engine": problem.solver.engine,
        "weekday": patterns.pop() if len(patterns) == 1 else setup.settings.weekday,
    }
    return setup.settings.model_copy(update=decided)


def _summary(assessment: Assessment, forecasts: Sequence[Quantiles]) -> dict[str, Any]:
    estimate = assessment.estimate
    setup, stamp = estimate.setup, estimate.setup.region.calendar.stamp
    region: dict[str, Any] = {
        "findings": findings(assessment, forecasts),
        "stages": [
            {"start": stamp(stage.start), **_flat("r0", stage.r0)} for stage in assessment.stages
        ],
        "last_fitted": stamp(estimate.problem.last_day),
        **_flat("r_effective", assessment.effective_r),
        "peaks": {
            peak.channel.name: {
                **{key: stamp(day) for key, day in _flat("date", peak.day).items()},
                **_flat("size", peak.size),
                "chance_passed": peak.chance_passed,
                "chance_unreached": peak.chance_unreached,
                "prior_influence": peak.prior_influence,
            }
            for peak in assessment.peaks
        },
        "final_sizes": {name: _flat("size", size) for name, size in assessment.final_sizes.items()},
        "below": {
            found.name: {
                "threshold": found.threshold,
                "chance": found.chance,
                **{
                    key: stamp(day) if found.day else None
                    for key, day in _flat("date", found.day).items()
                },
            }
            for found in assessment.crossings
        },
        "metrics": {
            days: {name: asdict(scores) for name, scores in by_series.items()}
            for days, by_series in assessment.scores.items()
        },
        "combinations": asdict(assessment.combinations),
        "repairs": [repair.description for repair in setup.repairs],
    }
    if found := estimate.diagnostics:
        names = ("r_hat", "effective_draws", "divergences")
        region["nuts"] = {name: getattr(found, name) for name in names}
    return {
        "format": FORMAT,
        "version": __version__,
        "seed": setup.settings.seed,
        "input": {"name": setup.data.source, "sha256": setup.data.sha256},
        "model": estimate.problem.solver.model.name,
        "warnings": doubts(assessment),
        "regions": {setup.region.name: region},
    }


def _flat(name: str, value: Range | None) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), value or [None] * 3, strict=True))
