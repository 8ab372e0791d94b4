"""Several fits side by side: each one's scores, and how they rank on the days that they share."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistage.forecasting.assessment import FITTED, HELD_OUT, Assessment
from epistage.forecasting.scores import Scores, score_days
from epistage.forecasting.tracks import Track


class Named(NamedTuple):
    name: str
    assessment: Assessment


@dataclass(frozen=True, eq=False)
class Contest:
    """The fits of one series in one region."""

    region: str
    series: str
    fits: list[Named]
    shared: dict[str, Scores]
    """Best first, on the days that every fit with held-out days holds out, with the same values.

    Empty unless two fits or more have some.
    """
    aics: dict[str, float]
    """Lowest first. Empty unless all were fitted to the very same values."""


def contests(fits: Sequence[Named]) -> list[Contest]:
    groups: dict[tuple[str, str], dict[Named, Track]] = {}
    for fit in fits:
        for track in fit.assessment.tracks:
            place = fit.assessment.estimate.setup.region.name, track.channel.name
            groups.setdefault(place, {})[fit] = track
    return [
        Contest(*place, list(tracks), _on_shared_days(tracks), _aics(list(tracks)))
        for place, tracks in groups.items()
    ]


def table(fits: Sequence[Named]) -> pd.DataFrame:
    rows: dict[Named, list[dict[str, Any]]] = {fit: [] for fit in fits}
    for contest in contests(fits):
        for fit in contest.fits:
            rows[fit].append(_row(fit, contest))
    return pd.DataFrame([row for each in rows.values() for row in each])


def _row(fit: Named, contest: Contest) -> dict[str, Any]:
    assessment, series = fit.assessment, contest.series
    setup = assessment.estimate.setup
    problem, stamp = setup.problem, setup.region.calendar.stamp
    (peak,) = (peak for peak in assessment.peaks if peak.channel.name == series)
    day, size = peak.day.estimate, peak.size.estimate
    if assessment.estimate.descent:
        day, size = peak.of_best
    scores = {days: assessment.scores[days].get(series) for days in (FITTED, HELD_OUT)}
    scores["shared"] = contest.shared.get(fit.name)
    return {
        "fit": fit.name,
        "region": contest.region,
        "series": series,
        "model": problem.solver.model.name,
        "method": setup.settings.method,
        "start": stamp(problem.day_zero),
        "end": stamp(problem.last_day),
        "aic": assessment.criterion.aic,
        **{
            f"{days}_{name}": getattr(found, name, None)
            for days, found in scores.items()
            for name in ("n", "r2", "rmse", "mape", "coverage")
        },
        "peak_date": stamp(day),
        "peak": size,
        "peak_low": min(size, peak.size.low),
        "peak_high": max(size, peak.size.high),
    }


def _on_shared_days(tracks: dict[Named, Track]) -> dict[str, Scores]:
    held = {}
    for fit, track in tracks.items():
        periods = track.periods[track.held_out & np.isfinite(track.periods.values)]
        if len(periods):
            held[fit] = set(zip(periods.ends, periods.starts, periods.values, strict=True))
    shared = functools.reduce(set.intersection, held.values()) if len(held) > 1 else set()
    days = np.array(sorted(day for day, *_ in shared), dtype=np.int64)
    found = {f.name: score_days(tracks[f], np.isin(tracks[f].periods.ends, days)) for f in held}
    scores = {name: each for name, each in found.items() if each}
    return dict(sorted(scores.items(), key=lambda pair: pair[1].rmse))


def _aics(fits: list[Named]) -> dict[str, float]:
    def fitted(fit: Named) -> object:
        seen = {c.name: c.observed for c in fit.assessment.estimate.problem.channels}
        return {name: np.array([p.starts, p.ends, p.values]).tolist() for name, p in seen.items()}

    if len(fits) < 2 or any(fitted(fit) != fitted(fits[0]) for fit in fits):
        return {}
    # Values that were all given may well have come from these data, which AIC cannot know.
    if not all(fit.assessment.estimate.problem.inputs.unknowns for fit in fits):
        return {}
    ranked = sorted(fits, key=lambda fit: fit.assessment.criterion.aic)
    return {fit.name: fit.assessment.criterion.aic for fit in ranked}
