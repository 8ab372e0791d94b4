"""Choose the best subset of possible cuts, as if the log posterior were quadratic in the steps."""

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.inference.posterior import Expansion

CutDays = tuple[int, ...]
"""The days on which later stages begin, in order."""

_SWEEPS = 4
_OVERSHOOT = 2  # a short stage pays only if both its cuts are there


class Subsets:
    def __init__(
        self, z: Floats, expansion: Expansion, days: CutDays, rows: Ints, shortest: int, cost: float
    ) -> None:
        """`expansion` is about `z`, the steps' `rows` are [day, parameter], `cost` is per cut."""
        curvature = expansion.curvature[0]
        gradient = expansion.gradient[0] + curvature @ z
        steps, base = rows.ravel(), np.setdiff1d(np.arange(len(z)), rows)
        # The other unknowns are refitted whichever cuts are kept, so they are solved for once.
        link = curvature[np.ix_(base, steps)]
        sides = np.column_stack([gradient[base], link])
        solved = np.linalg.solve(curvature[np.ix_(base, base)], sides)
        self._base, self._response = solved[:, 0], solved[:, 1:]
        self._gradient = gradient[steps] - link.T @ self._base
        self._curvature = curvature[np.ix_(steps, steps)] - link.T @ self._response
        self._rows = np.arange(rows.size).reshape(rows.shape)
        self._blocks = self._curvature[self._rows[:, :, None], self._rows[:, None]]
        self._days, self._shortest, self._cost = np.array(days), shortest, cost

    def z(self, cuts: CutDays) -> tuple[Floats, Floats]:
        """Give the other unknowns and the steps [cut, parameter], at the best these cuts allow."""
        rows = self._rows_of(cuts)
        steps = np.linalg.solve(self._curvature[rows[:, None], rows], self._gradient[rows])
        return self._base - self._response[:, rows] @ steps, steps.reshape(-1, len(self._rows.T))

    def penalised(self, cuts: CutDays) -> float:
        """Give what these cuts add to the log posterior, less what they cost."""
        gain = float(self._gradient[self._rows_of(cuts)] @ self.z(cuts)[1].ravel()) / 2
        return gain - self._cost * len(cuts)

    def added(self, cuts: CutDays) -> CutDays:
        """Add the best cut that there is room for, if any."""
        rows = self._rows_of(cuts)
        link = self._curvature[rows]
        response = np.linalg.solve(link[:, rows], link)
        gradient = (self._gradient - self._gradient[rows] @ response)[self._rows]
        shared = np.einsum("kdi,kdj->dij", link[:, self._rows], response[:, self._rows])
        has_room = (np.abs(self._days[:, None] - np.array(cuts, int)) >= self._shortest).all(axis=1)
        if not has_room.any():
            return cuts
        gradient, blocks = gradient[has_room], (self._blocks - shared)[has_room]
        gains = np.sum(gradient * np.linalg.solve(blocks, gradient[..., None])[..., 0], axis=1)
        return tuple(sorted((*cuts, int(self._days[has_room][gains.argmax()]))))

    def dropped(self, cuts: CutDays) -> CutDays:
        """Drop the cut that would be missed least."""
        if not cuts:
            return cuts
        rows, blocks = self._rows_of(cuts), self._rows[: len(cuts)]
        covariance = np.linalg.inv(self._curvature[rows[:, None], rows])
        steps = (covariance @ self._gradient[rows])[blocks]
        scaled = np.linalg.solve(covariance[blocks[:, :, None], blocks[:, None]], steps[..., None])
        return _without(cuts, cuts[np.sum(steps * scaled[..., 0], axis=1).argmin()])

    def best(self, start: CutDays, most: int) -> CutDays:
        """Find the best set that adding, dropping and moving cuts leads to."""
        while len(start) > most or self.penalised(self.dropped(start)) > self.penalised(start):
            start = self.dropped(start)
        best = self._moved(start)
        while True:
            fewer, tries = self._moved(self.dropped(best)), [best]
            for _ in range(min(_OVERSHOOT, most - len(best))):
                tries.append(self._moved(self.added(tries[-1])))
            if (winner := max([*tries, fewer], key=self.penalised)) == best:
                return best
            best = winner

    def _moved(self, cuts: CutDays) -> CutDays:
        """Move each cut in turn to its best day, given the others."""
        for _ in range(_SWEEPS):
            before = cuts
            for day in before:
                cuts = self.added(_without(cuts, day))
            if cuts == before:
                break
        return cuts

    def _rows_of(self, cuts: CutDays) -> Ints:
        return self._rows[np.searchsorted(self._days, cuts)].ravel()


def _without(cuts: CutDays, day: int) -> CutDays:
    return tuple(other for other in cuts if other != day)
