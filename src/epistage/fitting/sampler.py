"""Draws from a posterior, by a population of Markov chains that the engine runs side by side.

The Gaussian at the mode is only where the chains begin. Epidemic posteriors are often thin, curved
ridges, and a Gaussian draw that leaves the ridge is a curve that misses the data. So each half of
the population learns a map that straightens the ridge, and the other half moves under that map
by t-preconditioned Crank-Nicolson steps (Karamanis et al. 2022). No chain tunes its own proposal,
so every move leaves the posterior as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats

LogDensity = Callable[[Floats], Floats]

_CHAINS_PER_UNKNOWN = 40
_FEWEST_CHAINS = 1000
_ROUNDS, _SWEEPS_A_ROUND = 100, 4
_FORGOTTEN = 0.3  # the correlation with earlier positions at which those no longer matter
_SETTLED = 0.15  # the change in any mean or spread, in sds, that is put down to chance
_ACCEPTANCE = 0.3
_DEGREES_OF_FREEDOM = 10.0
_BENDING_AXES = 6


class Draws(NamedTuple):
    scores: Floats
    """[unknown, draw]"""
    trusted: bool


def gaussian(
    log_density: LogDensity, mode: Floats, curvature: Floats, count: int, rng: np.random.Generator
) -> Draws:
    """The Gaussian at the mode. It is trusted if importance weights would change little."""
    offsets, expected_fall = _offsets(curvature, count, rng)
    scores = mode[:, None] + offsets
    log_weights = log_density(scores) + expected_fall
    weights = np.exp(log_weights - log_weights.max(initial=-1e300))
    trusted = weights.sum() ** 2 > 0.3 * count * np.sum(weights**2)
    return Draws(scores[:, np.isfinite(log_weights)], bool(trusted))


def sample(
    log_density: LogDensity,
    mode: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Draws:
    """Run until the chains have twice forgotten where they were, with no drift in between."""
    chains = max(count, _FEWEST_CHAINS, _CHAINS_PER_UNKNOWN * len(mode))
    scores, density = _first_positions(log_density, mode, curvature, chains, rng)
    halves = slice(0, chains // 2), slice(chains // 2, chains)
    stride, earlier, generations = 0.7, scores.copy(), 0
    for done in range(1, _ROUNDS + 1):
        for moving, guiding in (halves, halves[::-1]):
            chart = _Chart(scores[:, guiding])
            for _ in range(_SWEEPS_A_ROUND):
                accepted = _move(
                    log_density, scores[:, moving], density[moving], chart, stride, rng
                )
                stride = min(3.0, stride * np.exp(accepted - _ACCEPTANCE))
        correlation, drift = _compare(earlier, scores)
        on_progress(max(done / _ROUNDS, min(0.9, (generations + 1 - correlation) / 3)))
        if correlation < _FORGOTTEN:
            if generations and drift < _SETTLED:
                return Draws(scores[:, :count], True)
            earlier, generations = scores.copy(), generations + 1
    return Draws(scores[:, :count], False)


def _offsets(curvature: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    stiffness, axes = np.linalg.eigh(curvature)
    noise = rng.standard_normal((len(curvature), count))
    return axes / np.sqrt(np.maximum(stiffness, 1.0)) @ noise, 0.5 * np.sum(noise**2, axis=0)


def _first_positions(
    log_density: LogDensity, mode: Floats, curvature: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Gaussian draws, each pulled towards the mode until it is no worse than it should be."""
    offsets, expected_fall = _offsets(curvature, count, rng)
    least = log_density(mode[:, None]) - expected_fall - 3.0
    density = log_density(mode[:, None] + offsets)
    for _ in range(40):
        if not (stray := density < least).any():
            break
        offsets[:, stray] *= 0.6
        density[stray] = log_density(mode[:, None] + offsets[:, stray])
    return mode[:, None] + offsets, density


def _move(
    log_density: LogDensity,
    scores: Floats,
    density: Floats,
    chart: "_Chart",
    stride: float,
    rng: np.random.Generator,
) -> float:
    """One Metropolis step for each chain, in place. Returns the share that moved."""
    size, count = scores.shape
    power = (_DEGREES_OF_FREEDOM + size) / 2
    here = chart.flatten(scores)
    spread_here = _DEGREES_OF_FREEDOM + np.sum(here**2, axis=0)
    scale = np.sqrt(spread_here / (2 * rng.gamma(power, size=count)))
    strides = np.minimum(1.0, stride * rng.lognormal(sigma=0.7, size=count))
    there = np.sqrt(1 - strides**2) * here + strides * scale * rng.standard_normal(here.shape)
    spread_there = _DEGREES_OF_FREEDOM + np.sum(there**2, axis=0)

    proposed = chart.bend(there)
    proposed_density = log_density(proposed)
    odds = proposed_density - density + power * np.log(spread_there / spread_here)
    moved = odds > -rng.exponential(size=count)
    scores[:, moved], density[moved] = proposed[:, moved], proposed_density[moved]
    return float(moved.mean())


def _compare(earlier: Floats, now: Floats) -> tuple[float, float]:
    """The largest correlation of any unknown with its past, and its largest drift."""
    (mean_then, mean), (sd_then, sd) = (
        np.array([f(earlier, 1), f(now, 1)]) for f in (np.mean, np.std)
    )
    covariance = np.mean((earlier - mean_then[:, None]) * (now - mean[:, None]), axis=1)
    drift = np.maximum(np.abs(mean - mean_then), np.abs(sd - sd_then)) / sd
    return float(np.max(covariance / (sd * sd_then))), float(drift.max())


class _Chart:
    """A map with constant Jacobian under which a population looks like a standard normal.

    It turns to principal axes, loosest first, and takes from each axis what a polynomial in the
    looser ones predicts of it.
    """

    def __init__(self, scores: Floats) -> None:
        self._centre = scores.mean(axis=1, keepdims=True)
        self._turn, self._unturn = _whitening(scores - self._centre)
        turned = self._turn @ (scores - self._centre)
        self._bends: list[tuple[slice, Floats]] = []
        last = min(_BENDING_AXES, len(scores) - 1)
        for axis in range(1, last + 1):
            rows, terms = slice(axis, axis + 1 if axis < last else None), _terms(turned[:axis])
            gram = terms @ terms.T + np.eye(len(terms))
            self._bends.append((rows, np.linalg.solve(gram, terms @ turned[rows].T).T))
        self._scale, self._unscale = _whitening(self._straightened(turned))

    def flatten(self, scores: Floats) -> Floats:
        return self._scale @ self._straightened(self._turn @ (scores - self._centre))

    def bend(self, flat: Floats) -> Floats:
        turned = self._unscale @ flat
        for rows, coefficients in self._bends:
            turned[rows] += coefficients @ _terms(turned[: rows.start])
        return np.asarray(self._centre + self._unturn @ turned)

    def _straightened(self, turned: Floats) -> Floats:
        straight = turned.copy()
        for rows, coefficients in self._bends:
            straight[rows] -= coefficients @ _terms(turned[: rows.start])
        return straight


def _whitening(centred: Floats) -> tuple[Floats, Floats]:
    """The matrix that gives unit variance along principal axes, widest first, and its inverse."""
    axes, spread, _ = np.linalg.svd(centred / np.sqrt(centred.shape[1]), full_matrices=False)
    spread = np.maximum(spread, 1e-12)
    return (axes / spread).T, axes * spread


def _terms(axes: Floats) -> Floats:
    # Held level beyond the population's edge, where a polynomial would run wild.
    axes = np.clip(axes, -3.5, 3.5)
    first, second = np.triu_indices(len(axes))
    products = axes[first] * axes[second]
    return np.concatenate([np.ones_like(axes[:1]), axes, products, axes * axes * axes])
