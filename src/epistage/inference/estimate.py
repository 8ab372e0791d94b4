"""A fit as data, and the interface of the estimators that make one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from epistage.arrays import Floats
from epistage.diagnostics import Diagnostic
from epistage.inference.nuts.sampler import Convergence
from epistage.inference.posterior import Posterior
from epistage.inference.residuals import Residuals
from epistage.inference.schema import Settings
from epistage.language import say

if TYPE_CHECKING:
    from epistage.inference.fit_setup import Setup
    from epistage.inference.published.regression_tree import Tree


@dataclass(frozen=True, eq=False)
class Staging:
    """How a fit's stages were found."""

    was_searched: bool = False
    is_full: bool = False
    """Whether the search found as many stages as it may."""
    tree: "Tree | None" = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A best fit and draws about it. Everything else about a fit is worked out from these."""

    setup: "Setup"
    best: Floats
    """The best fit's z-scores [unknown]: the posterior's mode, for most estimators."""
    draws: Floats
    """Z-scores [unknown, draw]."""
    residuals: tuple[Residuals, ...]
    converged: bool
    trusted: bool
    """Whether the draws can be taken for the posterior."""
    convergence: Convergence | None = None
    """The chains' diagnostics, if the draws came from NUTS."""
    losses: Floats | None = None
    """If a loss was minimised: the lowest so far, at the start and after each iteration."""
    staging: Staging = Staging()
    vague_modes: Floats | None = None
    """Z-scores [unknown, start] of the best fits under far wider priors, once they were sought."""
    is_resumed: bool = False
    """Whether the draws began as those of an earlier fit."""

    def __post_init__(self) -> None:
        # An array's layout can change a rounding, and a saved fit must give the very same numbers.
        object.__setattr__(self, "draws", np.ascontiguousarray(self.draws))

    @property
    def posterior(self) -> Posterior:
        return self.setup.posterior

    @property
    def discounted(self) -> Posterior:
        """The posterior that was sampled, in which correlated residuals count for less."""
        return self.posterior.weighted([residuals.weight for residuals in self.residuals])

    def loss_table(self) -> pd.DataFrame | None:
        if self.losses is None:
            return None
        return pd.DataFrame(enumerate(self.losses), columns=["iteration", "loss"])

    def rng(self, purpose: str) -> np.random.Generator:
        """Give each purpose its own random stream, so that no result depends on the others."""
        return np.random.default_rng([self.setup.settings.seed, *purpose.encode()])


class WarmStart(NamedTuple):
    """What may make a fit quicker: z-scores [unknown] that fit well, and a fit to earlier data."""

    z: Floats | None = None
    previous: Estimate | None = None


class Estimator(ABC):
    """A way to fit a model. Nothing outside an estimator asks which one it is."""

    fits_dates = True
    """Whether the dates of stages that were found can be unknowns, and so have intervals."""
    takes_start = True
    """Whether a point that is known to fit well is any help to it."""
    projects_best_fit = False
    """Whether its projection is the best fit's own curve, and not the median of the draws."""

    def adapted(self, settings: Settings) -> Settings:
        """Fill in the engine or the ramp, if it needs its own."""
        return settings

    def check(self, setup: "Setup") -> None:  # noqa: B027
        """Refuse a setup that it cannot fit."""

    @abstractmethod
    def fit(self, setup: "Setup", rng: np.random.Generator, warm: WarmStart) -> Estimate:
        """Find the best fit, and make the draws."""

    def diagnose(self, estimate: Estimate) -> Iterator[Diagnostic]:
        """Warn of whatever went wrong in its own work."""
        return iter(())

    def describe(self, settings: Settings) -> str:
        """Say what its estimates are, if they are not the posterior's mode."""
        return ""

    def explain_runs(self, series: str) -> str:
        """Say what it means that the residuals of a series keep one sign for days."""
        return say(
            "The curve runs above or below {what} for days on end, so the model misses part of "
            "their pattern. The ranges were widened for this, and may still be too narrow. "
            "Another stage may help.",
            series,
        )
