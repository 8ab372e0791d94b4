"""A fit's draws, run forward, and the observations that they would give."""

from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.engine.simulation import check_size
from epistage.inference.estimate import Estimate
from epistage.inference.initialisation import failure
from epistage.observation.likelihoods import NegativeBinomial
from epistage.observation.observation_model import ObservationModel

_MOST_FAILURES = 0.01
_NOISY_DRAWS = 10_000  # noise is cheap, so it is drawn several times for each run
_QUICK_DRAWS = 600
_MOST_NOISY_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """The best fit and the draws, run forward. They lie along the last axis, in that order."""

    estimate: Estimate
    z: Floats
    values: Floats
    """Both [unknown, run]."""
    outputs: Floats
    """[output, day, run]"""

    @classmethod
    def of(cls, estimate: Estimate, last_day: int, spare_days: int = 0) -> "Projection":
        """Run to `last_day`, and on through as many of the spare days as the model can."""
        posterior = estimate.posterior
        days = last_day - posterior.day_zero
        check_size(posterior.model, days + spare_days, estimate.draws.shape[1])
        z = np.column_stack([estimate.best, estimate.draws])
        values = posterior.values(z)
        solution = posterior.solve(values, last_day + spare_days)
        failed = np.isnan(solution.outputs[0, days])
        if failed[0] or failed.mean() > _MOST_FAILURES:
            raise failure(estimate.setup, values, solution, int(failed.argmax()))
        outputs = solution.outputs[..., ~failed] if failed.any() else solution.outputs
        reached = np.count_nonzero(~np.isnan(outputs[0]).any(axis=1))
        return cls(estimate, z[:, ~failed], values[:, ~failed], outputs[:, :reached])

    def inputs(self, stage: int) -> dict[str, Floats]:
        """Give each of the model's inputs [run] in a stage."""
        inputs = self.estimate.posterior.parameters.filled(self.values)[stage]
        return dict(zip(self.estimate.posterior.model.inputs, inputs, strict=True))

    def expected(self, obs_model: ObservationModel, starts: Ints, ends: Ints) -> Floats:
        """Give a series' expected values [period, run], with no observation noise."""
        unknowns = self.estimate.posterior.named(self.values)
        return np.asarray(obs_model.expected(self.outputs[obs_model.row], unknowns, starts, ends))

    def observed(
        self, obs_model: ObservationModel, starts: Ints, ends: Ints, purpose: str
    ) -> Floats:
        """Draw what would be reported [period, draw], on the scale that was fitted."""
        base, seen = obs_model.base or 0.0, obs_model.observed
        copies = self._copies(len(ends))
        expected = np.tile(self.expected(obs_model, starts, ends)[:, 1:] + base, copies)
        at_last = self.expected(obs_model, seen.starts[-1:], seen.ends[-1:])[0, 1:] + base
        noise = obs_model.noise(self.estimate.posterior.named(np.tile(self.values[:, 1:], copies)))
        rng = self.estimate.rng(f"{purpose} {obs_model.row}")
        return obs_model.likelihood.draw(ends, expected, np.tile(at_last, copies), noise, rng)

    def reported(
        self, obs_model: ObservationModel, starts: Ints, ends: Ints, purpose: str
    ) -> Floats:
        """Draw as `observed` does, but new counts even where totals were fitted as they stand."""
        if obs_model.base is None:
            return self.observed(obs_model, starts, ends, purpose)
        # That likelihood says nothing of a period's count, so its noise is measured here.
        seen = obs_model.increments
        fitted = self.expected(obs_model, seen.starts, seen.ends)[:, 0]
        excess = np.sum((seen.values - fitted) ** 2 - fitted) / (fitted @ fitted + 1)
        expected = np.tile(self.expected(obs_model, starts, ends)[:, 1:], self._copies(len(ends)))
        rng = self.estimate.rng(f"{purpose} {obs_model.row}")
        drawn: Floats = NegativeBinomial(expected, max(excess, 1e-9)).draw(rng)
        return drawn

    def _copies(self, periods: int) -> int:
        most = _QUICK_DRAWS if self.estimate.setup.settings.quick else _NOISY_DRAWS
        wanted = min(most, _MOST_NOISY_VALUES // max(1, periods))
        return max(1, round(wanted / self.values.shape[1]))
