"""How observations scatter about what the model expects: distributions, and their likelihoods.

Expected values are [period, run] and a likelihood's own unknowns are [run]. Both may be `Dual`s,
which carry the derivatives through to the distribution's parameters.

For each of a distribution's parameters, `derivatives` gives the log density's slope and the Fisher
information. The parameters are orthogonal, so there is no cross term.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from epistage.arrays import Floats, Ints
from epistage.data.series import Periods
from epistage.language import say
from epistage.model.dual_numbers import linear
from epistage.model.expression import Number
from epistage.model.priors import Prior

Named = Mapping[str, Number]
"""Unknowns by their names, each [run]."""
Derivatives = tuple[tuple[Floats, Floats], ...]

_FLOOR = 1e-6  # a count that the model all but rules out is unlikely, not impossible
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


class Likelihood(ABC):
    about: str
    priors: Mapping[str, Prior] = {}
    """The priors of its own unknowns, such as a dispersion."""
    needs_counts = True
    """Whether a negative value is impossible."""
    log_jacobian = 0.0
    """What turns the log density of the `response` into that of the observations."""

    def __init__(self, observed: Periods) -> None:
        self.observed = observed
        self.response: Floats = observed.values[:, None]
        """The observations, on the scale that `distribution` describes."""

    @abstractmethod
    def distribution(self, expected: Number, noise: Named) -> Any:
        """Give the distribution of each observation, conditional on those before it."""

    def draw(
        self, days: Ints, expected: Floats, at_last: Floats, noise: Named, rng: np.random.Generator
    ) -> Floats:
        """Draw observations for `days`. `at_last` is the expected value of the last one fitted."""
        drawn: Floats = self.distribution(expected, noise).draw(rng)
        return drawn


class PoissonLikelihood(Likelihood):
    about = say("Poisson")

    def distribution(self, expected: Number, noise: Named) -> Any:
        return Poisson(expected + _FLOOR)


class NegativeBinomialLikelihood(Likelihood):
    about = say("negative binomial")
    priors: Mapping[str, Prior] = {"dispersion": Prior("lognormal", (0.03, 2.5))}

    def distribution(self, expected: Number, noise: Named) -> Any:
        return NegativeBinomial(expected + _FLOOR, noise["dispersion"])


class LeastSquares(Likelihood):
    about = say("least squares")
    needs_counts = False

    def __init__(self, observed: Periods) -> None:
        super().__init__(observed)
        scale = 0.05 * float(np.abs(self.response).max()) or 1.0
        self.priors = {"sd": Prior("lognormal", (scale, 3.0))}

    def distribution(self, expected: Number, noise: Named) -> Any:
        return Normal(expected, noise["sd"])

    def draw(
        self, days: Ints, expected: Floats, at_last: Floats, noise: Named, rng: np.random.Generator
    ) -> Floats:
        drawn = super().draw(days, expected, at_last, noise, rng)
        return drawn if self.response.min() < 0 else np.maximum(drawn, 0.0)


class Correlated(Likelihood):
    """Autocorrelated errors, as a level has: who is ill today was mostly ill yesterday.

    The variance is scatter * mean + dispersion * mean². On the square-root scale the errors are
    Gaussian, and their correlation falls by a factor of e in `memory` days.

    Errors that were both large and lasting would excuse a curve that runs far from the data, so
    the memory is bounded, and the longer it is, the less dispersion is allowed.
    """

    about = say("errors correlated from day to day")
    _SHIFT = 3 / 8  # Anscombe's, which steadies the variance of small counts
    _LONGEST_MEMORY = 14.0
    priors: Mapping[str, Prior] = {
        "scatter": Prior("lognormal", (2.0, 2.0)),
        "dispersion": Prior("lognormal", (0.003, 2.0)),
        "memory": Prior("lognormal", (4.0, 1.5), (0.0, _LONGEST_MEMORY)),
    }

    def __init__(self, observed: Periods) -> None:
        super().__init__(observed)
        self.response = np.sqrt(self.response + self._SHIFT)
        self.log_jacobian = -float(np.log(2 * self.response).sum())
        self._gaps = np.diff(observed.ends, prepend=observed.ends[:1] - 1)[:, None].astype(float)
        self._follows = (np.arange(len(observed)) > 0)[:, None].astype(float)

    def distribution(self, expected: Number, noise: Named) -> Any:
        centre, sd = self._marginal(expected, noise)
        before = linear(lambda a: np.roll(a, 1, axis=-2), (self.response - centre) / sd)
        rho = np.exp(-self._gaps / noise["memory"]) * self._follows
        return Normal(centre + sd * rho * before, sd * np.sqrt(1 - rho * rho))

    def draw(
        self, days: Ints, expected: Floats, at_last: Floats, noise: Named, rng: np.random.Generator
    ) -> Floats:
        """After the fitted days, errors go on from the last one that was seen."""
        errors = rng.standard_normal(expected.shape)
        centre, sd = self._marginal(at_last, noise)
        previous_day, previous = self.observed.ends[-1], (self.response[-1] - centre) / sd
        for row in np.flatnonzero(days > previous_day):
            rho = np.exp((previous_day - days[row]) / noise["memory"])
            errors[row] = rho * previous + np.sqrt(1 - rho * rho) * errors[row]
            previous_day, previous = days[row], errors[row]
        centre, sd = self._marginal(expected, noise)
        drawn: Floats = np.maximum(np.maximum(centre + sd * errors, 0) ** 2 - self._SHIFT, 0)
        return drawn

    def _marginal(self, expected: Number, noise: Named) -> Number:
        dispersion = 1 / (1 / noise["dispersion"] + noise["memory"] * noise["memory"])
        # Squaring adds the variance to the mean, so the dispersion's share is taken off first.
        level = expected / (1 + dispersion / 4) + self._SHIFT
        return np.sqrt(level), np.sqrt(noise["scatter"] + dispersion * level) / 2


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "negbin": NegativeBinomialLikelihood,
    "poisson": PoissonLikelihood,
    "least-squares": LeastSquares,
    "correlated": Correlated,
}
