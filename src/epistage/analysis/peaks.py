"""The date and the height of the wave's peak."""

from dataclasses import dataclass, replace

import numpy as np

from epistage.analysis.prior_sensitivity import allowed_by_the_data, prior_influence
from epistage.arrays import Floats
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.inference.posterior import Posterior
from epistage.observation.observation_model import ObservationModel
from epistage.quantiles import SURE, Interval

PEAK_SEARCH_DAYS = 365
_ROUNDING = 1e-9
_FAR_WIDER = 2.0
_WIDE_PEAK = 5.0  # the highest size over the lowest, beyond which a peak is not determined
_TROUGH = 0.5  # a fall to this share of a peak separates its wave from the one before


@dataclass(frozen=True)
class Peak:
    """The peak of a series' expected daily value in the present wave, if the last stage goes on."""

    obs_model: ObservationModel
    day: Interval
    size: Interval
    of_best: tuple[int, float]
    """The day and the size in the best fit's own curve."""
    chance_passed: float
    chance_unreached: float
    """The chance that the curve is still rising where the search ends."""
    is_at_start: bool
    prior_influence: dict[str, float]
    """The factor by which its size changes if each prior is moved up by its own sd."""
    sizes_under_vague_priors: tuple[float, float] | None = None
    """The lowest and the highest that fit as well under vaguer priors, if it is yet to come."""

    @property
    def is_undetermined(self) -> bool:
        return _is_wide(self.size)

    @property
    def wider_range(self) -> Interval | None:
        """The sizes that other priors would allow, if they go far beyond the 95% interval."""
        size = self.size
        low, high = self.sizes_under_vague_priors or (size.low, size.high)
        wider = Interval(size.estimate, min(low, size.low), max(high, size.high))
        is_wider = wider.high * size.low > _FAR_WIDER * wider.low * size.high
        return wider if is_wider and _is_wide(wider) else None


def _is_wide(size: Interval) -> bool:
    return size.high > _WIDE_PEAK * max(size.low, 1.0)


def may_rest_on_priors(estimate: Estimate, peaks: list[Peak]) -> bool:
    """Whether the first series' peak is still to come, and is worth testing under other priors."""
    is_fitted = bool(estimate.posterior.parameters.unknowns)
    return peaks[0].chance_passed <= SURE and is_fitted and not estimate.setup.settings.quick


def under_vague_priors(projection: Projection, peaks: list[Peak]) -> list[Peak]:
    """Add the range of sizes that the estimate's vague modes give."""
    posterior = projection.estimate.posterior
    values = posterior.values(allowed_by_the_data(projection.estimate))
    solution = posterior.solve(values, posterior.day_zero + projection.outputs.shape[1] - 1)
    if solution.failed.all():
        return peaks
    outputs = solution.outputs[..., ~solution.failed]
    sizes = (_highest(posterior, peak.obs_model, outputs)[1] for peak in peaks)
    return [
        replace(peak, sizes_under_vague_priors=(float(runs.min()), float(runs.max())))
        for peak, runs in zip(peaks, sizes, strict=True)
    ]


def _highest(
    posterior: Posterior, obs_model: ObservationModel, outputs: Floats
) -> tuple[Floats, Floats]:
    """Give each run's peak: its days from day 0, and its size."""
    first, origin = int(obs_model.is_count), posterior.duration
    curves = obs_model.daily(outputs[obs_model.row])
    days = first + wave_peak(curves[first:], origin - first)
    return days, curves[days, np.arange(len(days))]


def peak(projection: Projection, obs_model: ObservationModel) -> Peak:
    posterior = projection.estimate.posterior
    days, sizes = _highest(posterior, obs_model, projection.outputs)
    of_best, days, sizes = (posterior.day_zero + int(days[0]), float(sizes[0])), days[1:], sizes[1:]
    return Peak(
        obs_model=obs_model,
        of_best=of_best,
        day=Interval(*(posterior.day_zero + round(day) for day in Interval.of(days))),
        size=Interval.of(sizes),
        chance_passed=float(np.mean(days < posterior.duration)),
        chance_unreached=float(np.mean(days == projection.outputs.shape[1] - 1)),
        is_at_start=bool(np.median(days) == obs_model.is_count),
        prior_influence=prior_influence(posterior, projection.z[:, 1:], sizes),
    )


def wave_peak(curves: Floats, now: int) -> Floats:
    """Find the day on which the wave under way or to come is highest, in `curves` [day, run]."""
    day = np.arange(len(curves))[:, None]
    curves = np.where(curves > _ROUNDING * curves.max(axis=0), curves, 0.0)
    ahead = now + curves[now:].argmax(axis=0)
    so_far = np.where(day <= ahead, curves, -np.inf)
    highest_since = np.maximum.accumulate(so_far[::-1])[::-1]
    is_trough = (day <= ahead) & (curves < _TROUGH * highest_since)
    trough = np.where(is_trough, day, -1).max(axis=0)
    return np.asarray(np.where(day > trough, so_far, -np.inf).argmax(axis=0))
