"""Draws from a posterior, by a population of Markov chains that the engine runs side by side.

The Gaussian at the mode is only where the chains begin. Epidemic posteriors are often thin, curved
ridges, and a Gaussian draw that leaves the ridge is a curve that misses the data. So each half of
the population learns a chart that straightens the ridge, and the other half moves in that chart by
t-preconditioned Crank-Nicolson steps. No chain tunes its own chart.

They can also have wide, low plateaus, such as all populations too large to have slowed the
outbreak yet. Chains find those while the data count for little, and the data's weight is then
raised to 1 by sequential Monte Carlo.
"""

from collections.abc import Callable

import numpy as np

from epistage.arrays import Floats
from epistage.inference.importance import (
    Draws,
    LogDensity,
    effective_share,
    gaussian_offsets,
    log_prior,
    resampled,
)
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


def sample(
    log_density: LogDensity,
    mode: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    on_progress: Callable[[float], None] = lambda share: None,
    days: int = 1,
) -> Draws:
    """`days` is what one run costs. Where runs are dear, the search for plateaus is left out."""
    size, affordable = _budget(len(mode), count, days)
    is_thorough = affordable >= _WARM_ROUNDS + _ROUNDS
    power = _FIRST_POWER if is_thorough else 1.0
    chains = _Chains(
        log_density, *_about(log_density, mode, curvature, size, power, rng), power, rng
    )
    if is_thorough:
        chains.settle(_WARM_ROUNDS, lambda share: on_progress(0.4 * share))
    while chains.power < 1:
        chains.raise_power()
        chains.move()
        on_progress(0.3 + 0.4 * chains.power)
    return chains.finish(count, affordable, lambda share: on_progress(0.7 + 0.3 * share))


def resume(
    log_density: LogDensity,
    z: Floats,
    log_weights: Floats,
    count: int,
    rng: np.random.Generator,
    on_progress: Callable[[float], None] = lambda share: None,
    days: int = 1,
) -> Draws:
    """Start from weighted draws, and so skip the tempering. They must settle as any others do."""
    size, affordable = _budget(len(z), count, days)
    z = z[:, resampled(log_weights, size, rng)]
    chains = _Chains(log_density, z, log_density(z) - log_prior(z), 1.0, rng)
    return chains.finish(count, affordable, on_progress)


def _budget(unknowns: int, count: int, days: int) -> tuple[int, int]:
    """The chains to run, and the rounds that can be afforded. More draws do not mean fewer."""
    needed = max(_FEWEST_CHAINS, _CHAINS_PER_UNKNOWN * unknowns)
    return max(count, needed), _MOST_DAYS // (_SWEEPS_A_ROUND * needed * days)


def _about(
    log_density: LogDensity,
    mode: Floats,
    curvature: Floats,
    count: int,
    power: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Points about the mode, and their log likelihoods."""
    offsets, expected_fall = gaussian_offsets(curvature, power, count, rng)
    # Each Gaussian draw is pulled towards the mode until it is no worse than it should be.
    least = power * (log_density(mode[:, None]) - log_prior(mode[:, None]) - 3) - expected_fall - 3
    fit, stray = np.empty(count), np.ones(count, bool)
    for _ in range(50):
        z = mode[:, None] + offsets[:, stray]
        fit[stray] = log_density(z) - log_prior(z)
        stray = power * fit < least
        if not stray.any():
            break
        offsets[:, stray] *= 0.6
    return mode[:, None] + offsets, fit


class _Chains:
    """Their target is the prior times the likelihood to a `power`."""

    def __init__(
        self,
        log_density: LogDensity,
        z: Floats,
        fit: Floats,
        power: float,
        rng: np.random.Generator,
    ) -> None:
        self._log_density, self._rng, self._stride = log_density, rng, 0.7
        self.z, self._fit, self.power = z, fit, power

    def finish(self, count: int, affordable: int, on_progress: Callable[[float], None]) -> Draws:
        trusted = self.settle(min(max(affordable, _FEWEST_ROUNDS), _ROUNDS), on_progress)
        return Draws(self._rng.permutation(self.z, axis=1)[:, :count], trusted)

    def settle(self, rounds: int, on_progress: Callable[[float], None]) -> bool:
        """Move until the chains have forgotten where they were, and did not drift meanwhile."""
        earlier = self.z.copy()
        for done in range(1, rounds + 1):
            self.move()
            correlation, drift = _compare(earlier, self.z)
            on_progress(done / rounds)
            if correlation < _FORGOTTEN:
                if drift < _SETTLED:
                    return True
                earlier = self.z.copy()
        return False

    def raise_power(self) -> None:
        rise = 1 - self.power
        while effective_share(rise * self._fit) < _SURVIVING and rise > 0.02:
            rise *= 0.85
        kept = resampled(rise * (self._fit - self._fit.max()), len(self._fit), self._rng)
        self.z, self._fit = self.z[:, kept], self._fit[kept]
        self.power = 1.0 if rise == 1 - self.power else self.power + rise

    def move(self) -> None:
        middle = len(self._fit) // 2
        halves = slice(0, middle), slice(middle, None)
        for moving, guiding in (halves, halves[::-1]):
            chart = TransportMap(self.z[:, guiding], self._rng)
            for _ in range(_SWEEPS_A_ROUND):
                accepted = self._step(self.z[:, moving], self._fit[moving], chart)
                self._stride = min(3.0, self._stride * np.exp(accepted - _ACCEPTANCE))

    def _step(self, z: Floats, fit: Floats, chart: TransportMap) -> float:
        """One Metropolis step for each of these chains, in place. Returns the share that moved."""
        rng, (size, count) = self._rng, z.shape
        shape = (_DEGREES_OF_FREEDOM + size) / 2
        here = chart.flatten(z)
        spread_here = _DEGREES_OF_FREEDOM + np.sum(here**2, axis=0)
        scale = np.sqrt(spread_here / (2 * rng.gamma(shape, size=count)))
        strides = np.minimum(1.0, self._stride * rng.lognormal(sigma=0.7, size=count))
        there = np.sqrt(1 - strides**2) * here + strides * scale * rng.standard_normal(here.shape)
        spread_there = _DEGREES_OF_FREEDOM + np.sum(there**2, axis=0)

        proposed = chart.bend(there)
        proposed_fit = self._log_density(proposed) - log_prior(proposed)
        odds = self.power * (proposed_fit - fit) + log_prior(proposed) - log_prior(z)
        moved = odds + shape * np.log(spread_there / spread_here) > -rng.exponential(size=count)
        z[:, moved], fit[moved] = proposed[:, moved], proposed_fit[moved]
        return float(moved.mean())


def _compare(earlier: Floats, now: Floats) -> tuple[float, float]:
    """The largest correlation of any unknown with its past, and its largest drift."""
    mean_then, sd_then = earlier.mean(axis=1), earlier.std(axis=1)
    mean, sd = now.mean(axis=1), now.std(axis=1)
    covariance = np.mean((earlier - mean_then[:, None]) * (now - mean[:, None]), axis=1)
    drift = np.maximum(np.abs(mean - mean_then), np.abs(sd - sd_then)) / sd
    return float(np.max(covariance / (sd * sd_then))), float(drift.max())
