"""Several fits side by side: each one's metrics, and how they rank on the days that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistage.analysis.assessment import FITTED, HELD_OUT, Assessment
from epistage.analysis.goodness_of_fit import Metrics, metrics_on
from epistage.analysis.posterior_predictive import Predictive
from epistage.diagnostics import Diagnostic, in_region


class NamedFit(NamedTuple):
    name: str
    assessment: Assessment


@dataclass(frozen=True, eq=False)
class SeriesComparison:
    """The fits of one series in one region."""

    region: str
    series: str
    fits: list[NamedFit]
    shared: dict[str, Metrics]
    """Metrics on the values held out by all the fits that hold any out, if two do. Best first."""
    aics: dict[str, float]
    """Each fit's AIC, lowest first. Empty unless all were fitted to the very same values."""


def by_series(fits: Sequence[NamedFit]) -> list[SeriesComparison]:
    groups: dict[tuple[str, str], dict[NamedFit, Predictive]] = {}
    for fit in fits:
        for predictive in fit.assessment.predictives:
            place = fit.assessment.estimate.setup.region.name, predictive.obs_model.name
            groups.setdefault(place, {})[fit] = predictive
    return [
        SeriesComparison(*place, list(group), _on_shared_days(group), _aics(list(group)))
        for place, group in groups.items()
    ]


def diagnostics(fits: Sequence[NamedFit]) -> list[Diagnostic]:
    """List every fit's diagnostics, each led by its fit's name."""
    return [
        in_region(diagnostic, fit.estimate.setup.region.name, name)
        for name, fit in fits
        for diagnostic in fit.diagnostics
    ]


def table(fits: Sequence[NamedFit]) -> pd.DataFrame:
    rows: dict[NamedFit, list[dict[str, Any]]] = {fit: [] for fit in fits}
    for comparison in by_series(fits):
        for fit in comparison.fits:
            rows[fit].append(_row(fit, comparison))
    return pd.DataFrame([row for of_fit in rows.values() for row in of_fit])


def _row(fit: NamedFit, comparison: SeriesComparison) -> dict[str, Any]:
    assessment, series = fit.assessment, comparison.series
    setup = assessment.estimate.setup
    posterior, stamp = setup.posterior, setup.region.calendar.stamp
    (peak,) = (peak for peak in assessment.peaks if peak.obs_model.name == series)
    day, size = peak.day.estimate, peak.size.estimate
    if setup.estimator.projects_best_fit:
        day, size = peak.of_best
    metrics = {days: assessment.metrics[days].get(series) for days in (FITTED, HELD_OUT)}
    metrics["shared"] = comparison.shared.get(fit.name)
    return {
        "fit": fit.name,
        "region": comparison.region,
        "series": series,
        "model": posterior.model.name,
        "method": setup.settings.method,
        "start": stamp(posterior.day_zero),
        "end": stamp(posterior.last_day),
        "aic": assessment.criterion.aic,
        **{
            f"{days}_{name}": getattr(span, name, None)
            for days, span in metrics.items()
            for name in ("n", "r2", "rmse", "mape", "coverage")
        },
        "peak_date": stamp(day),
        "peak": size,
        "peak_low": min(size, peak.size.low),
        "peak_high": max(size, peak.size.high),
    }


def _on_shared_days(predictives: dict[NamedFit, Predictive]) -> dict[str, Metrics]:
    held = {}
    for fit, predictive in predictives.items():
        periods = predictive.periods[predictive.held_out & np.isfinite(predictive.periods.values)]
        if len(periods):
            held[fit] = set(zip(periods.ends, periods.starts, periods.values, strict=True))
    shared = set.intersection(*held.values()) if len(held) > 1 else set()
    days = np.array(sorted(day for day, *_ in shared), dtype=np.int64)
    by_fit = {
        fit.name: metrics
        for fit in held
        if (metrics := metrics_on(predictives[fit], np.isin(predictives[fit].periods.ends, days)))
    }
    return dict(sorted(by_fit.items(), key=lambda pair: pair[1].rmse))


def _aics(fits: list[NamedFit]) -> dict[str, float]:
    def fitted(fit: NamedFit) -> object:
        seen = {obs.name: obs.observed for obs in fit.assessment.estimate.posterior.obs_models}
        return {name: np.array([p.starts, p.ends, p.values]).tolist() for name, p in seen.items()}

    if len(fits) < 2 or any(fitted(fit) != fitted(fits[0]) for fit in fits):
        return {}
    # Values that were all given may well have come from these data, which AIC cannot know.
    if not all(fit.assessment.estimate.posterior.parameters.unknowns for fit in fits):
        return {}
    ranked = sorted(fits, key=lambda fit: fit.assessment.criterion.aic)
    return {fit.name: fit.assessment.criterion.aic for fit in ranked}
