"""The likelihoods that a fit can use: how observations scatter about what the model expects.

Expected values are [period, run] and a likelihood's own unknowns are [run]. Both may be `Dual`s,
which carry the derivatives through to the distribution's parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.series import Periods
from epistage.language import say
from epistage.model.dual_numbers import linear
from epistage.model.expression import Number
from epistage.model.priors import Prior
from epistage.observation import distributions

Named = Mapping[str, Number]
"""Unknowns by their names, each [run]."""

_FLOOR = 1e-6  # a count that the model all but rules out is unlikely, not impossible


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


class Poisson(Likelihood):
    about = say("Poisson")

    def distribution(self, expected: Number, noise: Named) -> Any:
        return distributions.Poisson(expected + _FLOOR)


class NegativeBinomial(Likelihood):
    about = say("negative binomial")
    priors: Mapping[str, Prior] = {"dispersion": Prior("lognormal", (0.03, 2.5))}

    def distribution(self, expected: Number, noise: Named) -> Any:
        return distributions.NegativeBinomial(expected + _FLOOR, noise["dispersion"])


class LeastSquares(Likelihood):
    about = say("least squares")
    needs_counts = False

    def __init__(self, observed: Periods) -> None:
        super().__init__(observed)
        scale = 0.05 * float(np.abs(self.response).max()) or 1.0
        self.priors = {"sd": Prior("lognormal", (scale, 3.0))}

    def distribution(self, expected: Number, noise: Named) -> Any:
        return distributions.Normal(expected, noise["sd"])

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
        return distributions.Normal(centre + sd * rho * before, sd * np.sqrt(1 - rho * rho))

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
    "negbin": NegativeBinomial,
    "poisson": Poisson,
    "least-squares": LeastSquares,
    "correlated": Correlated,
}
