"""A fit's draws, run forward, and the observations that they would give."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.engine.simulation import check_size
from epistage.fitting.beginning import failure
from epistage.fitting.channel import Channel
from epistage.fitting.distributions import NegativeBinomial
from epistage.fitting.estimate import Estimate

_MOST_FAILURES = 0.01
_NOISY_DRAWS = 10_000  # noise is cheap, so each run gets several helpings of it
_QUICK_DRAWS = 600
_MOST_NOISY_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """The last axis runs over the best fit, then the draws."""

    estimate: Estimate
    scores: Floats
    values: Floats
    """Both [unknown, run]."""
    outputs: Floats
    """[output, day, run]"""

    @classmethod
    def of(cls, estimate: Estimate, last_day: int, spare_days: int = 0) -> "Projection":
        """Run to `last_day`, and on through as many of the spare days as the model can."""
        problem = estimate.problem
        days = last_day - problem.day_zero
        check_size(problem.solver.model, days + spare_days, estimate.draws.shape[1])
        scores = np.column_stack([estimate.best, estimate.draws])
        values = problem.values(scores)
        solution = problem.solve(values, last_day + spare_days)
        failed = np.isnan(solution.outputs[0, days])
        if failed[0] or failed.mean() > _MOST_FAILURES:
            raise failure(estimate.setup, values, solution, int(failed.argmax()))
        outputs = solution.outputs[..., ~failed] if failed.any() else solution.outputs
        reached = np.count_nonzero(~np.isnan(outputs[0]).any(axis=1))
        return cls(estimate, scores[:, ~failed], values[:, ~failed], outputs[:, :reached])

    def inputs(self, stage: int) -> dict[str, Floats]:
        """Each [run]."""
        inputs = self.estimate.problem.inputs
        return dict(zip(inputs.model.inputs, inputs.filled(self.values)[stage], strict=True))

    def expected(self, channel: Channel, starts: Ints, ends: Ints) -> Floats:
        """[period, run], with no observation noise."""
        found: Floats = channel.expected(
            self.outputs[channel.row], self._own(channel), starts, ends
        )
        return found

    def observed(self, channel: Channel, starts: Ints, ends: Ints, purpose: str) -> Floats:
        """[period, draw]: what would be reported, on the scale that was fitted."""
        base, seen = channel.base or 0.0, channel.observed
        copies = self._copies(len(ends))
        expected, at_last, own = (
            np.tile(array[..., 1:], copies)
            for array in (
                self.expected(channel, starts, ends) + base,
                self.expected(channel, seen.starts[-1:], seen.ends[-1:])[0] + base,
                channel.split(self._own(channel))[0],
            )
        )
        rng = self.estimate.rng(f"{purpose} {channel.row}")
        return channel.likelihood.draw(ends, expected, at_last, own, rng)

    def reported(self, channel: Channel, starts: Ints, ends: Ints, purpose: str) -> Floats:
        """Like `observed`, but new counts even where totals were fitted as they stand."""
        if channel.base is None:
            return self.observed(channel, starts, ends, purpose)
        # That likelihood says nothing of a period's count, so its noise is measured here.
        seen = channel.increments
        fitted = self.expected(channel, seen.starts, seen.ends)[:, 0]
        excess = np.sum((seen.values - fitted) ** 2 - fitted) / (fitted @ fitted + 1)
        expected = np.tile(self.expected(channel, starts, ends)[:, 1:], self._copies(len(ends)))
        rng = self.estimate.rng(f"{purpose} {channel.row}")
        drawn: Floats = NegativeBinomial(expected, max(excess, 1e-9)).draw(rng)
        return drawn

    def _own(self, channel: Channel) -> Floats:
        own: Floats = dict(self.estimate.problem.with_own(self.values))[channel]
        return own

    def _copies(self, periods: int) -> int:
        most = _QUICK_DRAWS if self.estimate.setup.settings.quick else _NOISY_DRAWS
        wanted = min(most, _MOST_NOISY_VALUES // max(1, periods))
        return max(1, round(wanted / self.values.shape[1]))
