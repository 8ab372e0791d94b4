"""Distributions of an observation: normal, Poisson and negative binomial.

Their parameters are arrays [observation, run]. `derivatives` gives, for each parameter, the log
density's slope and the Fisher information. They are orthogonal, so there is no cross term.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from epistage.arrays import Floats
from epistage.model.expression import Number

Derivatives = tuple[tuple[Floats, Floats], ...]

_MANY_RUNS = 16


class Normal(NamedTuple):
    mean: Number
    sd: Number

    def log_density(self, observed: Floats) -> Number:
        return -0.5 * self.standardised(observed) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))

    def derivatives(self, observed: Floats) -> Derivatives:
        residual, precision = self.standardised(observed), self.sd**-2
        return (residual / self.sd, precision), ((residual**2 - 1) / self.sd, 2 * precision)

    def standardised(self, observed: Floats) -> Number:
        return (observed - self.mean) / self.sd

    def draw(self, rng: np.random.Generator) -> Number:
        return rng.normal(self.mean, self.sd)


class Poisson(NamedTuple):
    mean: Number

    def log_density(self, observed: Floats) -> Number:
        return observed * np.log(self.mean) - self.mean - special.gammaln(observed + 1)

    def derivatives(self, observed: Floats) -> Derivatives:
        return ((observed / self.mean - 1, 1 / self.mean),)

    def standardised(self, observed: Floats) -> Number:
        return (observed - self.mean) / np.sqrt(self.mean)

    def draw(self, rng: np.random.Generator) -> Number:
        return rng.poisson(np.clip(self.mean, 0, 1e18)).astype(float)


class NegativeBinomial(NamedTuple):
    """The negative binomial with variance mean + dispersion * mean²."""

    mean: Number
    dispersion: Number

    def log_density(self, observed: Floats) -> Number:
        size, excess = 1 / self.dispersion, self.dispersion * self.mean
        log_ways = _of_sum(special.gammaln, observed, size) - special.gammaln(size)
        odds = observed * np.log(excess) - (observed + size) * np.log1p(excess)
        return log_ways - special.gammaln(observed + 1) + odds

    def derivatives(self, observed: Floats) -> Derivatives:
        size, excess = 1 / self.dispersion, self.dispersion * self.mean
        error = (observed - self.mean) / (1 + excess)
        gap = np.log1p(excess) - _of_sum(special.digamma, observed, size) + special.digamma(size)
        # For the mean, the curvature in its log at this very count, which serves better than its
        # average when the model is far off. For the dispersion, the Gaussian limit.
        curvature = (1 + self.dispersion * observed) / (self.mean * (1 + excess) ** 2)
        return (
            (error / self.mean, curvature),
            (size * (size * gap + error), 0.5 * (self.mean / (1 + excess)) ** 2),
        )

    def standardised(self, observed: Floats) -> Number:
        """Give the z-score of the count's mid-rank, as plain residuals are too skewed to judge."""
        size, chance = 1 / self.dispersion, 1 / (1 + self.dispersion * self.mean)
        at_most = special.betainc(size, observed + 1, chance)
        below = special.betainc(size, np.maximum(observed, 0), chance) * (observed > 0)
        return special.ndtri(np.clip((at_most + below) / 2, 1e-15, 1 - 1e-15))

    def draw(self, rng: np.random.Generator) -> Number:
        rate = rng.gamma(1 / self.dispersion, self.dispersion * np.maximum(self.mean, 0))
        return Poisson(rate).draw(rng)


def _of_sum(function: np.ufunc, observed: Floats, size: Floats) -> Number:
    """Apply the function to each count plus the size, once for each distinct count: it is slow."""
    if np.size(size) < _MANY_RUNS or np.ndim(size) != 1:
        return function(observed + size)
    distinct, places = np.unique(observed[:, 0], return_inverse=True)
    return function(distinct[:, None] + size)[places]
