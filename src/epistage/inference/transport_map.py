"""Coordinates in which a curved cloud of points looks like a standard normal."""

import functools

import numpy as np

from epistage.arrays import Floats

_BENDING_AXES = 6
_pairs = functools.cache(np.triu_indices)


class TransportMap:
    """A map with constant Jacobian, learnt from `scores` [unknown, point].

    It turns to uncorrelated axes, loosest first, and takes from each axis what a polynomial in the
    looser ones predicts of it. A ridge that doubles back along one axis may not along another, so
    the axes are chosen at random: the principal ones, or the unknowns' own in a shuffled order.
    """

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self._centre = z.mean(axis=1, keepdims=True)
        self._turn, self._unturn = _whitening(z - self._centre)
        if rng.random() < 0.5:
            order = np.argsort(-z.std(axis=1) * rng.lognormal(sigma=0.5, size=len(z)))
            rotation = np.linalg.qr(self._unturn[order].T).Q
            self._turn, self._unturn = rotation.T @ self._turn, self._unturn @ rotation
        turned = self._turn @ (z - self._centre)
        self._bends: list[tuple[slice, Floats]] = []
        last = min(_BENDING_AXES, len(z) - 1)
        for axis in range(1, last + 1):
            rows, terms = slice(axis, axis + 1 if axis < last else None), _terms(turned[:axis])
            gram = terms @ terms.T + np.eye(len(terms))
            self._bends.append((rows, np.linalg.solve(gram, terms @ turned[rows].T).T))
        self._scale, self._unscale = _whitening(self._straightened(turned))

    def flatten(self, z: Floats) -> Floats:
        return self._scale @ self._straightened(self._turn @ (z - self._centre))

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
    first, second = _pairs(len(axes))
    products = axes[first] * axes[second]
    return np.concatenate([np.ones_like(axes[:1]), axes, products, axes * axes * axes])
