"""Which of many possible cuts to keep, if the log posterior were quadratic in their steps."""

from collections.abc import Sequence

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.posterior import Expansion

Cuts = tuple[int, ...]
"""Days, in order."""

_SWEEPS = 4
_OVERSHOOT = 2  # a short stage pays only if both its cuts are there


class Subsets:
    def __init__(
        self, at: Floats, expansion: Expansion, days: Cuts, step_rows: Ints, shortest: int
    ) -> None:
        """`expansion` is about the scores `at`, and `step_rows` is [day, varying parameter]."""
        curvature = expansion.curvature[0]
        pull = expansion.gradient[0] + curvature @ at
        steps, base = step_rows.ravel(), np.setdiff1d(np.arange(len(at)), step_rows)
        # The other unknowns are refitted whichever cuts are kept, so they are solved for once.
        link = curvature[np.ix_(base, steps)]
        solved = np.linalg.solve(curvature[np.ix_(base, base)], np.column_stack([pull[base], link]))
        self._base, self._response = solved[:, 0], solved[:, 1:]
        self._pull = pull[steps] - link.T @ self._base
        self._curvature = curvature[np.ix_(steps, steps)] - link.T @ self._response
        self._rows = np.arange(step_rows.size).reshape(step_rows.shape)
        self._blocks = self._curvature[self._rows[:, :, None], self._rows[:, None]]
        self._days, self._shortest = np.array(days), shortest

    def z(self, cuts: Cuts) -> tuple[Floats, Floats]:
        """The other unknowns, and the steps [cut, parameter], at the best that these cuts allow."""
        rows = self._rows_of(cuts)
        steps = np.linalg.solve(self._curvature[rows[:, None], rows], self._pull[rows])
        return self._base - self._response[:, rows] @ steps, steps.reshape(-1, len(self._rows.T))

    def gain(self, cuts: Cuts) -> float:
        return float(self._pull[self._rows_of(cuts)] @ self.z(cuts)[1].ravel()) / 2

    def added(self, cuts: Cuts) -> Cuts:
        """With the best cut that there is room for, if any."""
        rows = self._rows_of(cuts)
        link = self._curvature[rows]
        response = np.linalg.solve(link[:, rows], link)
        pull = (self._pull - self._pull[rows] @ response)[self._rows]
        shared = np.einsum("kdi,kdj->dij", link[:, self._rows], response[:, self._rows])
        has_room = (np.abs(self._days[:, None] - np.array(cuts, int)) >= self._shortest).all(axis=1)
        if not has_room.any():
            return cuts
        pull, blocks = pull[has_room], (self._blocks - shared)[has_room]
        gains = np.sum(pull * np.linalg.solve(blocks, pull[..., None])[..., 0], axis=1)
        return tuple(sorted((*cuts, int(self._days[has_room][gains.argmax()]))))

    def dropped(self, cuts: Cuts) -> Cuts:
        """Without the cut that would be missed least."""
        if not cuts:
            return cuts
        rows, own = self._rows_of(cuts), self._rows[: len(cuts)]
        covariance = np.linalg.inv(self._curvature[rows[:, None], rows])
        steps = (covariance @ self._pull[rows])[own]
        scaled = np.linalg.solve(covariance[own[:, :, None], own[:, None]], steps[..., None])
        return _without(cuts, cuts[np.sum(steps * scaled[..., 0], axis=1).argmin()])

    def best(self, start: Cuts, penalty: float, most: int) -> Cuts:
        """The best that adding, dropping and moving cuts leads to."""

        def merit(cuts: Cuts) -> float:
            return self.gain(cuts) - penalty * len(cuts)

        while len(start) > most or merit(self.dropped(start)) > merit(start):
            start = self.dropped(start)
        best = self._moved(start)
        while True:
            fewer, tries = self._moved(self.dropped(best)), [best]
            for _ in range(min(_OVERSHOOT, most - len(best))):
                tries.append(self._moved(self.added(tries[-1])))
            found = max([*tries, fewer], key=merit)
            if found == best:
                return best
            best = found

    def _moved(self, cuts: Cuts) -> Cuts:
        """With each in turn at its best day, given the others."""
        for _ in range(_SWEEPS):
            before = cuts
            for day in before:
                cuts = self.added(_without(cuts, day))
            if cuts == before:
                break
        return cuts

    def _rows_of(self, cuts: Sequence[int]) -> Ints:
        return self._rows[np.searchsorted(self._days, cuts)].ravel()


def _without(cuts: Cuts, day: int) -> Cuts:
    return tuple(other for other in cuts if other != day)
