"""Laplace's approximation: draws from the Gaussian at the posterior's mode."""

import numpy as np

from epistage.arrays import Floats
from epistage.inference.importance import Draws, LogDensity, effective_share, gaussian_offsets

_RULED_OUT = 7.0  # in log weight, below the best tenth of the draws


def sample(
    log_density: LogDensity,
    mode: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    is_pruned: bool = False,
) -> Draws:
    """The Gaussian at the mode. It is trusted if importance weights would change little.

    If it `is_pruned`, draws that the data rule out are dropped.
    """
    offsets, expected_fall = gaussian_offsets(curvature, 1.0, count, rng)
    z = mode[:, None] + offsets
    log_weights = log_density(z) + expected_fall
    least = np.sort(log_weights)[-1 - count // 10] - _RULED_OUT if is_pruned else -np.inf
    return Draws(z[:, log_weights > least], effective_share(log_weights) > 0.3)
