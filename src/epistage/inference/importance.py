"""What the samplers share: Gaussian proposals about a mode, importance weights and resampling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints

LogDensity = Callable[[Floats], Floats]
"""Of scores [unknown, run], whose prior is the standard normal."""


class Draws(NamedTuple):
    z: Floats
    """[unknown, draw]"""
    trusted: bool


def log_prior(z: Floats) -> Floats:
    return np.asarray(-0.5 * np.sum(z**2, axis=0))


def gaussian_offsets(
    curvature: Floats, power: float, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Gaussian offsets from the mode, and how far the Gaussian's log-density falls at each."""
    stiffness, axes = np.linalg.eigh(curvature)
    noise = rng.standard_normal((len(curvature), count))
    return axes / np.sqrt(1 + power * np.maximum(stiffness - 1, 0)) @ noise, -log_prior(noise)


def effective_share(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max(initial=-1e300))
    return float(weights.mean() ** 2 / (np.mean(weights**2) + 1e-300))


def resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling keeps the order, so a chain's copies stay in one half."""
    weights = np.exp(log_weights - log_weights.max())
    marks = (rng.random() + np.arange(count)) / count
    return np.searchsorted(np.cumsum(weights / weights.sum())[:-1], marks)
