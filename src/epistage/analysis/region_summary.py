"""One region's fit in a few figures, for the table of many regions."""

from dataclasses import dataclass, field

import numpy as np

from epistage.analysis.assessment import FITTED, Assessment
from epistage.data.series import Periods
from epistage.language import marked
from epistage.quantiles import Interval

FITTED_WELL, DOUBTFUL = marked("fitted"), marked("look closer")
TOO_FEW, FAILED = marked("too few cases"), marked("failed")
GROWING, SHRINKING, UNCLEAR = marked("growing"), marked("shrinking"), marked("unclear")
_POINTS = 24  # of a small curve


@dataclass(frozen=True)
class RegionSummary:
    """One region. The fields up to `reason` are the columns of regions.csv."""

    region: str
    status: str
    series: str = ""
    total: float | None = None
    """A count's sum over the fitted days, or a level's highest value."""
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
    def of(cls, assessment: Assessment) -> "RegionSummary":
        setup, now = assessment.estimate.setup, assessment.effective_r
        predictive = assessment.predictives[0]
        obs_model, seen = predictive.obs_model, predictive.obs_model.increments
        both = np.array([predictive.periods.values, predictive.curve])[:, predictive.was_seen]
        parts = np.array_split(both, min(_POINTS, both.shape[1]), axis=1)
        curves = np.array([part.mean(axis=1) for part in parts]).T.clip(0)
        return cls(
            region=setup.region.name,
            status=FITTED_WELL,
            series=obs_model.name,
            total=float(seen.values.sum() if obs_model.is_count else seen.values.max()),
            latest=float(last_weeks(seen)[-1] if obs_model.is_count else seen.values[-1]),
            r=now and now.estimate,
            r_low=now and now.low,
            r_high=now and now.high,
            trend=trend(now) if now else "",
            stages=len(assessment.stages),
            last_stage=setup.region.calendar.stamp(assessment.stages[-1].start),
            r2=assessment.metrics[FITTED][obs_model.name].r2,
            curves=np.rint(100 * curves / curves.max()).astype(int).tolist(),
        )


def trend(r: Interval) -> str:
    return GROWING if r.low > 1 else SHRINKING if r.high < 1 else UNCLEAR


def last_weeks(seen: Periods) -> tuple[float, float]:
    """Give the counts in the week before last, and in the last."""
    lengths, last = seen.lengths.clip(1), seen.ends[-1]
    two, one = (seen.values @ np.clip((seen.ends - last + n) / lengths, 0, 1) for n in (14, 7))
    return float(two - one), float(one)
