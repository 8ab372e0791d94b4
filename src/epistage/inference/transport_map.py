"""A transport map: coordinates in which a curved cloud of draws looks like a standard normal."""

import functools

import numpy as np

from epistage.arrays import Floats

_CURVED_AXES = 6
_pairs = functools.cache(np.triu_indices)


class TransportMap:
    """A map with constant Jacobian, learnt from z-scores [unknown, point].

    It rotates to uncorrelated axes, widest first, and takes from each axis what a polynomial in the
    wider ones predicts of it. A ridge that doubles back along one axis may not along another, so
    the axes are chosen at random: the principal ones, or the unknowns' own in a shuffled order.
    """

    def __init__(self, z: Floats, rng: np.random.Generator) -> None:
        self._centre = z.mean(axis=1, keepdims=True)
        self._whiten, self._unwhiten = _whitening(z - self._centre)
        if rng.random() < 0.5:
            order = np.argsort(-z.std(axis=1) * rng.lognormal(sigma=0.5, size=len(z)))
            rotation = np.linalg.qr(self._unwhiten[order].T).Q
            self._whiten, self._unwhiten = rotation.T @ self._whiten, self._unwhiten @ rotation
        white = self._whiten @ (z - self._centre)
        self._regressions: list[tuple[slice, Floats]] = []
        last = min(_CURVED_AXES, len(z) - 1)
        for axis in range(1, last + 1):
            rows, terms = (
                slice(axis, axis + 1 if axis < last else None),
                _monomials(white[:axis]),
            )
            gram = terms @ terms.T + np.eye(len(terms))
            self._regressions.append((rows, np.linalg.solve(gram, terms @ white[rows].T).T))
        self._scale, self._unscale = _whitening(self._straightened(white))

    def forward(self, z: Floats) -> Floats:
        return self._scale @ self._straightened(self._whiten @ (z - self._centre))

    def inverse(self, normal: Floats) -> Floats:
        white = self._unscale @ normal
        for rows, coefficients in self._regressions:
            white[rows] += coefficients @ _monomials(white[: rows.start])
        return np.asarray(self._centre + self._unwhiten @ white)

    def _straightened(self, white: Floats) -> Floats:
        straight = white.copy()
        for rows, coefficients in self._regressions:
            straight[rows] -= coefficients @ _monomials(white[: rows.start])
        return straight


def _whitening(centred: Floats) -> tuple[Floats, Floats]:
    """Give the matrix that whitens along principal axes, widest first, and its inverse."""
    axes, spread, _ = np.linalg.svd(centred / np.sqrt(centred.shape[1]), full_matrices=False)
    spread = np.maximum(spread, 1e-12)
    return (axes / spread).T, axes * spread


def _monomials(axes: Floats) -> Floats:
    # Held level beyond the population's edge, where a polynomial would run wild.
    axes = np.clip(axes, -3.5, 3.5)
    first, second = _pairs(len(axes))
    products = axes[first] * axes[second]
    return np.concatenate([np.ones_like(axes[:1]), axes, products, axes * axes * axes])
