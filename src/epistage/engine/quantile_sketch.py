"""Quantiles of more values than memory holds, after Munro and Paterson (1980)."""

from collections.abc import Sequence

import numpy as np

from epistage.arrays import Floats
from epistage.quantiles import Quantiles

BATCH = 2048
"""Up to this many values, the quantiles are exact. Each doubling adds at most 1 / (2 * BATCH) to
the error in their levels."""


class Sketch:
    """A summary of values as sorted batches [..., value], which merge in pairs of equal weight."""

    def __init__(self) -> None:
        self._full: dict[int, Floats] = {}
        self._partial: list[tuple[int, Floats]] = []
        self._merges: dict[int, int] = {}

    def add(self, values: Floats) -> None:
        """Take in a batch [..., value]. All but the last should have `BATCH` values."""
        weight, batch = 1, np.sort(values)
        if batch.shape[-1] != BATCH:
            self._partial.append((weight, batch))
            return
        while weight in self._full:
            both = np.sort(np.concatenate([self._full.pop(weight), batch], axis=-1))
            # Keeping the odd and the even places in turn lets the errors cancel.
            self._merges[weight] = self._merges.get(weight, 0) + 1
            weight, batch = 2 * weight, both[..., self._merges[weight] % 2 :: 2].copy()
        self._full[weight] = batch

    def quantiles(self, levels: Sequence[float]) -> Quantiles:
        """Estimate quantiles, each of which is one of the values, so whole numbers stay whole."""
        kept = [*self._full.items(), *self._partial]
        weights = np.concatenate([np.full(batch.shape[-1], weight) for weight, batch in kept])
        rows = (np.concatenate(row, axis=-1) for row in zip(*(b for _, b in kept), strict=True))
        values = [np.quantile(r, levels, -1, method="inverted_cdf", weights=weights) for r in rows]
        return Quantiles(tuple(levels), np.stack(values, axis=1))
