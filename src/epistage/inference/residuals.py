"""Correlated or overdispersed residuals, and how far they discount the likelihood.

A model that misses the curve's shape leaves runs of errors of one sign. Counting each of them as
fresh evidence gives narrow intervals about a wrong answer.
"""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.inference.posterior import Posterior

_SIGNIFICANT = 2.5  # standard errors
_RECENT = 7
_SPARE_OBSERVATIONS = 8  # beyond the unknowns, so that the noise's own size stays determined


@dataclass(frozen=True, eq=False)
class Residuals:
    values: Floats
    """[observation], in standard deviations."""
    correlation: float
    """The lag-1 autocorrelation, or 0 if chance could explain it."""
    excess: float
    """The residuals' variance, or 1 if chance could explain it."""
    weight: float
    """The effective number of observations, as a share of their number."""

    @property
    def latest_side(self) -> int:
        """1 or -1 if the latest values run above or below the curve, and otherwise 0."""
        recent = self.values[-_RECENT:]
        is_clear = abs(recent.sum()) > _SIGNIFICANT * np.sqrt(len(recent) * self.excess)
        return int(np.sign(recent.sum()) * is_clear)


def residuals_at(posterior: Posterior, best: Floats) -> tuple[Residuals, ...]:
    by_series = []
    for obs_model, residuals in zip(posterior.obs_models, posterior.residuals(best), strict=True):
        count, variance = len(residuals), float(np.mean(residuals**2))
        correlation = float(residuals[1:] @ residuals[:-1]) / (count * variance + 1e-300)
        # Errors far below the counting noise, as of data made by the model itself, do no harm.
        if correlation < _SIGNIFICANT / np.sqrt(count) or variance < 0.1:
            correlation = 0.0
        has_own_noise = bool(obs_model.likelihood.priors)
        is_wide = not has_own_noise and variance > 1 + _SIGNIFICANT * np.sqrt(2 / count)
        excess = variance if is_wide else 1.0
        least = (len(posterior.parameters.unknowns) + _SPARE_OBSERVATIONS) / count * has_own_noise
        weight = min(1.0, max((1 - correlation) / (1 + correlation), least)) / excess
        by_series.append(Residuals(residuals, correlation, excess, weight))
    return tuple(by_series)
