"""What the search for stages must not see: backlogs and batches are no change in transmission."""

from dataclasses import replace

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.data import repairs
from epistage.data.quality import anomalies
from epistage.data.quality.checks import COUNTED
from epistage.inference.fit_setup import Setup
from epistage.inference.series_selection import FittedSeries, Window, select_series
from epistage.observation.observation_model import ObservationModel

_OUTLIER = 3.5  # standard deviations
_MOST_OUTLIERS = 0.1


def without_anomalies(setup: Setup) -> tuple[ObservationModel, ...]:
    """Drop the odd days of counts. A level keeps a backlog for good, so there it is spread."""
    posterior, settings, spread = setup.posterior, setup.settings, setup.fitted_series
    if not all(obs_model.is_by_period for obs_model in posterior.obs_models):
        region = repairs.automatic(setup.region, ["backlogs"], COUNTED, posterior.last_day)[0]
        spread = select_series(posterior.model, region, settings, Window.of(settings, region))
    return tuple(
        series.obs_model.keeping(_is_usual(series))
        if series.obs_model.is_by_period
        else replace(repaired.obs_model, stated_priors=series.obs_model.priors)
        for series, repaired in zip(setup.fitted_series, spread, strict=True)
    )


def is_inlier(residuals: Floats) -> Flags:
    sizes = np.abs(residuals)
    scale = max(1.0, 1.48 * float(np.median(sizes)))
    return np.asarray(sizes <= max(_OUTLIER * scale, np.quantile(sizes, 1 - _MOST_OUTLIERS)))


def _is_usual(series: FittedSeries) -> Flags:
    """Flag the values that are no backlog, no day without a report, and no batch after one."""
    seen = series.obs_model.observed
    jumps = anomalies.backlogs(series.source.between(last=seen.ends[-1]))
    is_odd = np.isin(seen.ends, [jump.day for jump in jumps])
    if not series.obs_model.has_weekday:
        is_pause = anomalies.pauses(seen)
        is_odd |= is_pause | np.append(False, is_pause[:-1])
    return ~is_odd if is_odd.mean() < 0.5 else np.ones(len(seen), bool)
