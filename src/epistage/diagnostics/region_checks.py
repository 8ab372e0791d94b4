"""Which of many regions' fits need a closer look, and why."""

import collections
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epistage.analysis.assessment import Assessment
from epistage.analysis.posterior_predictive import Predictive
from epistage.analysis.region_summary import (
    DOUBTFUL,
    FAILED,
    GROWING,
    SHRINKING,
    RegionSummary,
    last_weeks,
)
from epistage.diagnostics import Diagnostic, in_region, warning
from epistage.language import marked, say, separated, term
from epistage.language.phrases import bracketed

_WIDE_R = 3.0  # the interval's high end over its low end
_ABSURD_R = 20.0
_SHORT_STAGE = 14
_FAR, _TURN = 1.5, 1.1
_MOST_NAMED = 5


def summarised(assessment: Assessment) -> RegionSummary:
    """Summarise a fit, with the reasons, if any, to doubt its latest R."""
    row = RegionSummary.of(assessment)
    reasons = [*_reasons(assessment), *_weekly_reasons(assessment.predictives[0], row.trend)]
    return replace(row, status=DOUBTFUL, reason="; ".join(reasons)) if reasons else row


def check(rows: Sequence[RegionSummary], is_quick: bool) -> Iterator[Diagnostic]:
    if is_quick:
        text = say(
            "These are quick fits, with few starts and Gaussian ranges. Before you act on one "
            "region's figures, fit it alone and in full."
        )
        yield warning("quick_fit", text)
    if doubtful := [row for row in rows if row.status == DOUBTFUL]:
        reasons = collections.Counter(why for row in doubtful for why in row.reason.split("; "))
        parts = [bracketed(term(reason), f"{count:,}") for reason, count in reasons.most_common()]
        count, listed = len(doubtful), separated(parts, "; ")
        text = say("A closer look is needed in {count:,} of them: {parts}.", count, listed)
        yield warning("regions_in_doubt", text, count=count, reasons=reasons)
    failed = [row for row in rows if row.status == FAILED]
    for row in failed[:_MOST_NAMED]:
        text = say("{region} could not be fitted: {reason}", row.region, row.reason)
        yield in_region(warning("region_failed", text), row.region)
    if (count := len(failed) - _MOST_NAMED) > 0:
        text = say("Nor could {count:,} more, which regions.csv lists.", count)
        yield warning("more_regions_failed", text, count=count)


def _reasons(assessment: Assessment) -> Iterator[str]:
    """List what puts the latest R in doubt."""
    estimate, now = assessment.estimate, assessment.effective_r
    if assessment.undescribed:
        yield marked("the curve misses the data")
    if any(residuals.latest_side for residuals in estimate.residuals):
        yield marked("the latest values leave the curve")
    if not estimate.converged or estimate.staging.is_full:
        yield marked("the search did not settle")
    # Gaussian draws seldom pass their own test. What narrows R's range is a recent change of stage.
    if estimate.setup.settings.method != "gaussian" and not estimate.trusted:
        yield marked("the ranges may be wrong")
    posterior = estimate.posterior
    if estimate.setup.settings.quick and posterior.parameters.fits_population:
        yield marked("its population is not known")
    if any(posterior.last_day - day < _SHORT_STAGE for day in posterior.stage_days[1:]):
        yield marked("the last stage has only just begun")
    if now and now.high > _WIDE_R * now.low:
        yield marked("R is barely determined")
    if any(stage.r0 and stage.r0.low > _ABSURD_R for stage in assessment.stages):
        yield marked("a stage has an implausible R")


def _weekly_reasons(predictive: Predictive, trend: str) -> Iterator[str]:
    """Check the latest weeks' sums, which can show a turn that noisy days hide from the fit."""
    if not predictive.obs_model.is_by_period:
        return
    seen = predictive.periods[predictive.was_seen]
    before, last = last_weeks(seen)
    fitted = last_weeks(replace(seen, values=predictive.curve[predictive.was_seen]))[-1]
    if _is_clearly_more(last, fitted, _FAR) or _is_clearly_more(fitted, last, _FAR):
        yield marked("the last week is far from the curve")
    fell, rose = _is_clearly_more(before, last, _TURN), _is_clearly_more(last, before, _TURN)
    if (trend == GROWING and fell) or (trend == SHRINKING and rose):
        yield marked("the last week went the other way")


def _is_clearly_more(count: float, other: float, factor: float) -> bool:
    """Whether a count exceeds another by this factor, and by more than Poisson noise."""
    return count > factor * other and (count - other) ** 2 > 4 * abs(count + other)
