"""Sequential Monte Carlo, by a population of Markov chains that the engine runs side by side.

The Gaussian at the mode is only where the chains begin. Epidemic posteriors are often thin, curved
ridges, and a Gaussian draw that leaves the ridge is a curve that misses the data. So each half of
the population learns a transport map that straightens the ridge, and the other half moves in its
coordinates by t-preconditioned Crank-Nicolson steps. No chain tunes its own map.

Posteriors can also have wide, low plateaus, such as all populations too large to have slowed the
outbreak yet. Chains find those while the data count for little. The likelihood is then tempered:
its power is raised to 1 in steps, with resampling.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.inference.laplace import Draws, gaussian_offsets
from epistage.inference.posterior import LogDensity, log_prior
from epistage.inference.reweighting import effective_share, resampled
from epistage.inference.transport_map import TransportMap

_CHAINS_PER_UNKNOWN = 40
_FEWEST_CHAINS = 1000
_FIRST_POWER = 0.1
_SURVIVING = 0.6  # the effective share of chains that each rise in the power leaves
_SWEEPS_A_ROUND = 6
_WARM_ROUNDS, _ROUNDS, _FEWEST_ROUNDS = 10, 50, 3
_MOST_DAYS = 150_000_000  # to simulate in all, which takes a minute or two
_FORGOTTEN = 0.3  # the correlation with earlier positions at which those no longer matter
_SETTLED = 0.15  # the change in any mean or spread, in sds, that is put down to chance
_ACCEPTANCE = 0.3
_DEGREES_OF_FREEDOM = 10.0


@dataclass
class Chains:
    """One run of the sampler. Its target is the prior times the likelihood to a power."""

    log_density: LogDensity
    rng: np.random.Generator
    days: int = 1
    """What one simulation costs. Where they are dear, the search for plateaus is left out."""
    on_progress: Callable[[float], None] = lambda share: None

    _power, _stride = 1.0, 0.7

    def from_mode(self, mode: Floats, curvature: Floats, count: int) -> Draws:
        size, affordable = self._budget(len(mode), count)
        is_thorough = affordable >= _WARM_ROUNDS + _ROUNDS
        self._power = _FIRST_POWER if is_thorough else 1.0
        self._scatter(mode[:, None], curvature, size)
        if is_thorough:
            self._settle(_WARM_ROUNDS, 0.0, 0.4)
        while self._power < 1:
            self._raise_power()
            self._move()
            self.on_progress(0.3 + 0.4 * self._power)
        return self._finish(count, affordable, 0.7)

    def from_draws(self, z: Floats, log_weights: Floats, count: int) -> Draws:
        """Start from weighted draws, and so skip the tempering. They must settle as others do."""
        size, affordable = self._budget(len(z), count)
        self._z = z[:, resampled(log_weights, size, self.rng)]
        self._log_likelihoods = self._log_likelihood(self._z)
        return self._finish(count, affordable, 0.0)

    def _budget(self, unknowns: int, count: int) -> tuple[int, int]:
        """Count the chains to run and the rounds that can be afforded, however many the draws."""
        needed = max(_FEWEST_CHAINS, _CHAINS_PER_UNKNOWN * unknowns)
        return max(count, needed), _MOST_DAYS // (_SWEEPS_A_ROUND * needed * max(self.days, 1))

    def _log_likelihood(self, z: Floats) -> Floats:
        return self.log_density(z) - log_prior(z)

    def _scatter(self, mode: Floats, curvature: Floats, count: int) -> None:
        offsets, expected_fall = gaussian_offsets(curvature, self._power, count, self.rng)
        # Each Gaussian draw is pulled towards the mode until it is no worse than it should be.
        least = self._power * (self._log_likelihood(mode) - 3) - expected_fall - 3
        log_likelihoods, stray = np.empty(count), np.ones(count, bool)
        for _ in range(50):
            log_likelihoods[stray] = self._log_likelihood(mode + offsets[:, stray])
            stray = self._power * log_likelihoods < least
            if not stray.any():
                break
            offsets[:, stray] *= 0.6
        self._z, self._log_likelihoods = mode + offsets, log_likelihoods

    def _finish(self, count: int, affordable: int, progress: float) -> Draws:
        trusted = self._settle(min(max(affordable, _FEWEST_ROUNDS), _ROUNDS), progress, 1.0)
        return Draws(self.rng.permutation(self._z, axis=1)[:, :count], trusted)

    def _settle(self, rounds: int, from_share: float, to_share: float) -> bool:
        """Move until the chains have forgotten where they were, and did not drift meanwhile."""
        earlier = self._z.copy()
        for share in np.linspace(from_share, to_share, rounds + 1)[1:].tolist():
            self._move()
            correlation, drift = _compare(earlier, self._z)
            self.on_progress(share)
            if correlation < _FORGOTTEN:
                if drift < _SETTLED:
                    return True
                earlier = self._z.copy()
        return False

    def _raise_power(self) -> None:
        rise, logs = 1 - self._power, self._log_likelihoods
        while effective_share(rise * logs) < _SURVIVING and rise > 0.02:
            rise *= 0.85
        kept = resampled(rise * (logs - logs.max()), len(logs), self.rng)
        self._z, self._log_likelihoods = self._z[:, kept], logs[kept]
        self._power = 1.0 if rise == 1 - self._power else self._power + rise

    def _move(self) -> None:
        middle = self._z.shape[1] // 2
        halves = slice(0, middle), slice(middle, None)
        for moving, guiding in (halves, halves[::-1]):
            transport = TransportMap(self._z[:, guiding], self.rng)
            for _ in range(_SWEEPS_A_ROUND):
                accepted = self._step(self._z[:, moving], self._log_likelihoods[moving], transport)
                self._stride = min(3.0, self._stride * np.exp(accepted - _ACCEPTANCE))

    def _step(self, z: Floats, log_likelihoods: Floats, transport: TransportMap) -> float:
        """Take one Metropolis step with these chains, in place. Return the share that moved."""
        rng, (size, count) = self.rng, z.shape
        shape = (_DEGREES_OF_FREEDOM + size) / 2
        here = transport.forward(z)
        spread_here = _DEGREES_OF_FREEDOM + np.sum(here**2, axis=0)
        scale = np.sqrt(spread_here / (2 * rng.gamma(shape, size=count)))
        strides = np.minimum(1.0, self._stride * rng.lognormal(sigma=0.7, size=count))
        there = np.sqrt(1 - strides**2) * here + strides * scale * rng.standard_normal(here.shape)
        spread_there = _DEGREES_OF_FREEDOM + np.sum(there**2, axis=0)

        proposed = transport.inverse(there)
        proposed_logs = self._log_likelihood(proposed)
        odds = self._power * (proposed_logs - log_likelihoods) + log_prior(proposed) - log_prior(z)
        moved = odds + shape * np.log(spread_there / spread_here) > -rng.exponential(size=count)
        z[:, moved], log_likelihoods[moved] = proposed[:, moved], proposed_logs[moved]
        return float(moved.mean())


def _compare(earlier: Floats, now: Floats) -> tuple[float, float]:
    """Give the largest correlation of any unknown with its past, and the largest drift."""
    mean_then, sd_then = earlier.mean(axis=1), earlier.std(axis=1)
    mean, sd = now.mean(axis=1), now.std(axis=1)
    covariance = np.mean((earlier - mean_then[:, None]) * (now - mean[:, None]), axis=1)
    drift = np.maximum(np.abs(mean - mean_then), np.abs(sd - sd_then)) / sd
    return float(np.max(covariance / (sd * sd_then))), float(drift.max())
