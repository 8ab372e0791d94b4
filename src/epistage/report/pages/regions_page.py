"""The overview of many regions' fits."""

import collections
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epistage.analysis.assessment import FITTED, Assessment
from epistage.analysis.posterior_predictive import Predictive
from epistage.data.series import Periods, noun
from epistage.diagnostics.fit_checks import latest_drift
from epistage.language import marked, say, separated, term
from epistage.language.phrases import bracketed, clauses, ratio
from epistage.report.pages import html
from epistage.report.text.findings import undescribed

FITTED_WELL, DOUBTFUL, TOO_FEW, FAILED = (
    marked("fitted"),
    marked("look closer"),
    marked("too few cases"),
    marked("failed"),
)
GROWING, SHRINKING, UNCLEAR = marked("growing"), marked("shrinking"), marked("unclear")

_POINTS = 24  # of a small curve
_WIDE_R = 3.0  # the interval's high end over its low end
_ABSURD_R = 20.0
_SHORT_STAGE = 14
_FAR, _TURN = 1.5, 1.1
_MOST_NAMED = 5
_SOME = 50  # in the last week, for a region to be named among the fastest


@dataclass(frozen=True)
class Row:
    """One region. The fields up to `reason` are the columns of regions.csv."""

    region: str
    status: str
    series: str = ""
    total: float | None = None
    """Of a count on the fitted days, or a level's highest value."""
    latest: float | None = None
    """A count in the last seven days, or a level's last value."""
    r: float | None = None
    r_low: float | None = None
    r_high: float | None = None
    trend: str = ""
    stages: int | None = None
    last_stage: str | int | None = None
    r2: float | None = None
    reason: str = ""
    curves: list[list[int]] = field(default_factory=list)
    """The data and the fit, from 0 to 100."""

    @classmethod
    def of(cls, assessment: Assessment) -> "Row":
        setup, track, now = (
            assessment.estimate.setup,
            assessment.predictives[0],
            assessment.effective_r,
        )
        obs_model, seen = track.obs_model, track.obs_model.increments
        weeks = _last_weeks(seen)
        is_known = ~np.isnan(track.periods.values) & ~track.held_out
        both = np.array([track.periods.values, track.curve])[:, is_known]
        parts = np.array_split(both, min(_POINTS, both.shape[1]), axis=1)
        curves = np.array([part.mean(axis=1) for part in parts]).T.clip(0)
        trend = now and (GROWING if now.low > 1 else SHRINKING if now.high < 1 else UNCLEAR)
        reasons = [*_reasons(assessment), *_lately(track, trend or "")]
        return cls(
            region=setup.region.name,
            status=DOUBTFUL if reasons else FITTED_WELL,
            series=obs_model.name,
            total=float(seen.values.sum() if obs_model.is_count else seen.values.max()),
            latest=float(weeks[-1] if obs_model.is_count else seen.values[-1]),
            r=now and now.estimate,
            r_low=now and now.low,
            r_high=now and now.high,
            trend=trend or "",
            stages=len(assessment.stages),
            last_stage=setup.region.calendar.stamp(assessment.stages[-1].start),
            r2=assessment.metrics[FITTED][obs_model.name].r2,
            reason="; ".join(reasons),
            curves=np.rint(100 * curves / curves.max()).astype(int).tolist(),
        )


def findings(rows: Sequence[Row]) -> list[str]:
    return list(_findings(rows))


def _findings(rows: Sequence[Row]) -> Iterator[str]:
    statuses = collections.Counter(row.status for row in rows)
    fitted = [row for row in rows if row.stages]
    unfitted = []
    if statuses[TOO_FEW]:
        unfitted.append(say("{count:,} had too few cases", statuses[TOO_FEW]))
    if statuses[FAILED]:
        unfitted.append(say("{count:,} failed", statuses[FAILED]))
    if unfitted:
        count, total, left = len(fitted), len(rows), clauses(unfitted)
        yield say("{count:,} of {total:,} regions were fitted; {left}.", count, total, left)
    else:
        yield say("All {count:,} regions were fitted.", len(rows))
    trends = collections.Counter(row.trend for row in fitted)
    if any(row.trend for row in fitted):
        yield say(
            "On the last day fitted, the outbreak was growing in {growing:,} and shrinking in "
            "{shrinking:,}. In {unclear:,} the data cannot tell.",
            trends[GROWING],
            trends[SHRINKING],
            trends[UNCLEAR],
        )
    sound = [row for row in fitted if row.status == FITTED_WELL and row.trend == GROWING]
    sound = sorted((x for x in sound if (x.latest or 0) >= _SOME), key=lambda x: -(x.r_low or 0))
    if len(sound) > 1:
        named = [bracketed(row.region, ratio(row.r or 0)) for row in sound[:_MOST_NAMED]]
        yield say(
            "Among sound fits with {count} or more {series} lately, R is most surely high in "
            "{regions}.",
            _SOME,
            noun(sound[0].series),
            separated(named, "; "),
        )


def warnings(rows: Sequence[Row], is_quick: bool) -> Iterator[str]:
    if is_quick:
        yield say(
            "These are quick fits, with few starts and Gaussian ranges. Before you act on one "
            "region's figures, fit it alone and in full."
        )
    if doubtful := [row for row in rows if row.status == DOUBTFUL]:
        reasons = collections.Counter(x for row in doubtful for x in row.reason.split("; "))
        parts = [bracketed(term(reason), f"{count:,}") for reason, count in reasons.most_common()]
        yield say(
            "A closer look is needed in {count:,} of them: {parts}.",
            len(doubtful),
            separated(parts, "; "),
        )
    failed = [row for row in rows if row.status == FAILED]
    for row in failed[:_MOST_NAMED]:
        yield say("{region} could not be fitted: {reason}", row.region, row.reason)
    if len(failed) > _MOST_NAMED:
        yield say("Nor could {count:,} more, which regions.csv lists.", len(failed) - _MOST_NAMED)


def page(
    title: str,
    about: str,
    rows: Sequence[Row],
    words: Sequence[tuple[list[str], list[str], str]],
    doubts: list[str],
) -> str:
    """`words` has each region's findings, its warnings, and the path of its own report."""
    keys = ("findings", "warnings", "report")
    table = [
        vars(row) | _in_words(row) | dict(zip(keys, own, strict=True))
        for row, own in zip(rows, words, strict=True)
    ]
    series = next((noun(row.series) for row in rows if row.series), noun("cases"))
    return html.render(
        "batch.html",
        has_charts=False,
        title=title,
        about=about,
        findings=findings(rows),
        doubts=doubts,
        table=table,
        series=series,
        statuses=collections.Counter(term(row.status) for row in rows),
    )


def _in_words(row: Row) -> dict[str, str]:
    """regions.csv keeps these in English, for programs."""
    stages = say("1 stage") if row.stages == 1 else say("{count} stages", row.stages)
    return {
        "status": term(row.status),
        "trend": term(row.trend),
        "reason": separated(map(term, row.reason.split("; ")), "; "),
        "stages": stages if row.stages else "",
    }


def _reasons(assessment: Assessment) -> Iterator[str]:
    """Those of the warnings that put the latest R in doubt."""
    estimate, now = assessment.estimate, assessment.effective_r
    if undescribed(assessment):
        yield marked("the curve misses the data")
    if any(latest_drift(misfit) for misfit in estimate.residuals):
        yield marked("the latest values leave the curve")
    if not estimate.converged or estimate.staging.is_full:
        yield marked("the search did not settle")
    # Gaussian draws seldom pass their own test. What narrows R's range is a recent change of stage.
    if estimate.setup.settings.method != "gaussian" and not estimate.trusted:
        yield marked("the ranges may be wrong")
    posterior = estimate.posterior
    if estimate.setup.settings.quick and posterior.inputs.fits_population:
        yield marked("its population is not known")
    if (
        len(posterior.stage_days) > 1
        and posterior.last_day - posterior.stage_days[-1] < _SHORT_STAGE
    ):
        yield marked("the last stage has only just begun")
    if now and now.high > _WIDE_R * now.low:
        yield marked("R is barely determined")
    if any(stage.r0 and stage.r0.low > _ABSURD_R for stage in assessment.stages):
        yield marked("a stage has an implausible R")


def _lately(track: Predictive, trend: str) -> Iterator[str]:
    """Noisy days can hide a turn from the fit, which whole weeks show."""
    if not track.obs_model.is_by_period:
        return
    is_known = ~np.isnan(track.periods.values) & ~track.held_out
    seen = track.periods[is_known]
    before, last = _last_weeks(seen)
    fitted = _last_weeks(replace(seen, values=track.curve[is_known]))[-1]
    if _is_clearly_more(last, fitted, _FAR) or _is_clearly_more(fitted, last, _FAR):
        yield marked("the last week is far from the curve")
    if (trend == GROWING and _is_clearly_more(before, last, _TURN)) or (
        trend == SHRINKING and _is_clearly_more(last, before, _TURN)
    ):
        yield marked("the last week went the other way")


def _is_clearly_more(count: float, other: float, factor: float) -> bool:
    """By this factor, and by more than counting alone could explain."""
    return count > factor * other and (count - other) ** 2 > 4 * abs(count + other)


def _last_weeks(seen: Periods) -> tuple[float, float]:
    """The counts in the week before last, and in the last."""
    lengths, last = seen.lengths.clip(1), seen.ends[-1]
    two, one = (seen.values @ np.clip((seen.ends - last + x) / lengths, 0, 1) for x in (14, 7))
    return float(two - one), float(one)
