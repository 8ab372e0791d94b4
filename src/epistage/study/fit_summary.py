"""A fitted region's entry in summary.json."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from epistage.analysis.assessment import Assessment
from epistage.analysis.r0_by_stage import Stage
from epistage.analysis.update_comparison import Changes, SeriesChanges
from epistage.language import retold
from epistage.quantiles import Interval

_Stamp = Callable[[float], str | int]


def of_region(assessment: Assessment, findings: list[str]) -> dict[str, Any]:
    estimate = assessment.estimate
    setup, stamp = estimate.setup, estimate.setup.region.calendar.stamp
    region: dict[str, Any] = {
        "findings": findings,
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
            crossing.name: {
                "threshold": crossing.threshold,
                "chance": crossing.chance,
                **_dates("date", crossing.day, stamp),
            }
            for crossing in assessment.crossings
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
    return region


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
    entry = _dates("start", stage.date, stamp) if stage.date else {"start": stamp(stage.start)}
    entry |= _flat("r0", stage.r0)
    if stage.ito:
        entry |= _flat("r0_ito", stage.ito) | _flat("r0_additive", stage.additive)
    return entry
