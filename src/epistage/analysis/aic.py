"""Akaike's information criterion, by which fits to the same values can be ranked."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.inference.posterior import Posterior


@dataclass(frozen=True)
class Criterion:
    log_likelihood: float
    """The log likelihood of the values as reported, whatever scale a likelihood works on."""
    free_values: float
    """An unknown counts 1 if the data decide it and 0 if its prior does, so a ridge is free."""

    @classmethod
    def at(cls, posterior: Posterior, z: Floats) -> "Criterion":
        (value,), _, (curvature,) = posterior.expand(z[:, None])
        rescaling = sum(obs.weight * obs.likelihood.log_jacobian for obs in posterior.obs_models)
        free = np.sum(1 - 1 / np.maximum(np.linalg.eigvalsh(curvature), 1.0))
        return cls(float(value + 0.5 * z @ z + rescaling), float(free))

    @property
    def aic(self) -> float:
        return 2 * (self.free_values - self.log_likelihood)
