"""Laplace's approximation: draws from the Gaussian at the posterior's mode."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from epistage.arrays import Floats
from epistage.inference.posterior import LogDensity, log_prior
from epistage.inference.reweighting import effective_share

_RULED_OUT = 7.0  # in log weight, below the best tenth of the draws


class Draws(NamedTuple):
    z: Floats
    """[unknown, draw]"""
    trusted: bool


def gaussian_offsets(
    curvature: Floats, power: float, count: int, rng: Generator
) -> tuple[Floats, Floats]:
    """Draw offsets from the mode, and give how far the Gaussian's log density falls at each."""
    precisions, axes = np.linalg.eigh(curvature)
    noise = rng.standard_normal((len(curvature), count))
    return axes / np.sqrt(1 + power * np.maximum(precisions - 1, 0)) @ noise, -log_prior(noise)


def sample(
    density: LogDensity, mode: Floats, curvature: Floats, count: int, rng: Generator, prune: bool
) -> Draws:
    """Draw from the Gaussian, which is trusted if importance weights would change little.

    If told to `prune`, it drops the draws that the data rule out.
    """
    offsets, expected_fall = gaussian_offsets(curvature, 1.0, count, rng)
    z = mode[:, None] + offsets
    log_weights = density(z) + expected_fall
    least = np.sort(log_weights)[-1 - count // 10] - _RULED_OUT if prune else -np.inf
    return Draws(z[:, log_weights > least], effective_share(log_weights) > 0.3)
