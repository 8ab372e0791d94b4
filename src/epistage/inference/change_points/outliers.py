"""What the search for stages must not see: backlogs and batches are no change in transmission."""

from dataclasses import replace

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.data import repairs
from epistage.data.quality import anomalies, checks
from epistage.inference.series_selection import FittedSeries, Window, observe
from epistage.inference.setup import Setup
from epistage.observation.observation_model import ObservationModel

_OUTLIER = 3.5  # standard deviations
_MOST_OUTLIERS = 0.1


def ordinary(setup: Setup) -> tuple[ObservationModel, ...]:
    """Counts without their odd days. A level keeps a backlog for good, so there it is spread."""
    posterior, settings = setup.posterior, setup.settings
    spread = posterior.obs_models
    if not all(obs_model.is_by_period for obs_model in spread):
        region, _ = repairs.automatic(
            setup.region, ["backlogs"], checks.COUNTED, posterior.last_day
        )
        found = observe(posterior.inputs.model, region, settings, Window.of(settings, region))
        spread = tuple(each.obs_model for each in found)
    return tuple(
        obs_model.keeping(_is_usual(seen))
        if obs_model.is_by_period
        else replace(other, stated_priors=obs_model.priors)
        for obs_model, other, seen in zip(
            posterior.obs_models, spread, setup.fitted_series, strict=True
        )
    )


def is_inlier(residuals: Floats) -> Flags:
    sizes = np.abs(residuals)
    scale = max(1.0, 1.48 * float(np.median(sizes)))
    return np.asarray(sizes <= max(_OUTLIER * scale, np.quantile(sizes, 1 - _MOST_OUTLIERS)))


def _is_usual(found: FittedSeries) -> Flags:
    """Neither a backlog, nor a day with no report, nor the batch that follows it."""
    seen = found.obs_model.observed
    jumps = anomalies.backlogs(found.source.between(last=seen.ends[-1]))
    is_odd = np.isin(seen.ends, [jump.day for jump in jumps])
    if not found.obs_model.has_weekday:
        is_pause = anomalies.pauses(seen)
        is_odd |= is_pause | np.append(False, is_pause[:-1])
    return ~is_odd if is_odd.mean() < 0.5 else np.ones(len(seen), bool)
