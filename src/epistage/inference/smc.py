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
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats
from epistage.inference.transport_map import TransportMap

LogDensity = Callable[[Floats], Floats]
"""Of scores [unknown, run], whose prior is the standard normal."""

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
_RULED_OUT = 7.0  # in log weight, below the best tenth of the draws
_DEGREES_OF_FREEDOM = 10.0


class Draws(NamedTuple):
    z: Floats
    """[unknown, draw]"""
    trusted: bool


def gaussian(
    log_density: LogDensity,
    mode: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    is_pruned: bool = False,
) -> Draws:
    """The Gaussian at the mode. It is trusted if importance weights would change little.

    If it `is_pruned`, draws that the data rule out are dropped.
    """
    offsets, expected_fall = _offsets(curvature, 1.0, count, rng)
    z = mode[:, None] + offsets
    log_weights = log_density(z) + expected_fall
    least = np.sort(log_weights)[-1 - count // 10] - _RULED_OUT if is_pruned else -np.inf
    return Draws(z[:, log_weights > least], _effective_share(log_weights) > 0.3)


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
    needed = max(_FEWEST_CHAINS, _CHAINS_PER_UNKNOWN * len(mode))
    # Asking for more draws buys more work, and not fewer rounds.
    affordable = _MOST_DAYS // (_SWEEPS_A_ROUND * needed * days)
    is_thorough = affordable >= _WARM_ROUNDS + _ROUNDS
    power = _FIRST_POWER if is_thorough else 1.0
    chains = _Chains(log_density, mode, curvature, max(count, needed), power, rng)
    if is_thorough:
        chains.settle(_WARM_ROUNDS, lambda share: on_progress(0.4 * share))
    while chains.power < 1:
        chains.raise_power()
        chains.move()
        on_progress(0.3 + 0.4 * chains.power)
    rounds = min(max(affordable, _FEWEST_ROUNDS), _ROUNDS)
    trusted = chains.settle(rounds, lambda share: on_progress(0.7 + 0.3 * share))
    return Draws(rng.permutation(chains.z, axis=1)[:, :count], trusted)


class _Chains:
    """Their target is the prior times the likelihood to a `power`."""

    def __init__(
        self,
        log_density: LogDensity,
        mode: Floats,
        curvature: Floats,
        count: int,
        power: float,
        rng: np.random.Generator,
    ) -> None:
        self._log_density, self._rng = log_density, rng
        self._stride, self.power = 0.7, power
        offsets, expected_fall = _offsets(curvature, self.power, count, rng)
        # Each Gaussian draw is pulled towards the mode until it is no worse than it should be.
        least = self.power * (self._likelihood(mode[:, None]) - 3) - expected_fall - 3
        self._fit, stray = np.empty(count), np.ones(count, bool)
        for _ in range(50):
            self._fit[stray] = self._likelihood(mode[:, None] + offsets[:, stray])
            stray = self.power * self._fit < least
            if not stray.any():
                break
            offsets[:, stray] *= 0.6
        self.z = mode[:, None] + offsets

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
        while _effective_share(rise * self._fit) < _SURVIVING and rise > 0.02:
            rise *= 0.85
        weights = np.exp(rise * (self._fit - self._fit.max()))
        # Systematic resampling keeps the order, so a chain's copies stay in one half.
        marks = (self._rng.random() + np.arange(len(weights))) / len(weights)
        kept = np.searchsorted(np.cumsum(weights / weights.sum())[:-1], marks)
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
        proposed_fit = self._likelihood(proposed)
        odds = self.power * (proposed_fit - fit) + _prior(proposed) - _prior(z)
        moved = odds + shape * np.log(spread_there / spread_here) > -rng.exponential(size=count)
        z[:, moved], fit[moved] = proposed[:, moved], proposed_fit[moved]
        return float(moved.mean())

    def _likelihood(self, z: Floats) -> Floats:
        return self._log_density(z) - _prior(z)


def _prior(z: Floats) -> Floats:
    return np.asarray(-0.5 * np.sum(z**2, axis=0))


def _offsets(
    curvature: Floats, power: float, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Gaussian offsets from the mode, and how far the Gaussian's log-density falls at each."""
    stiffness, axes = np.linalg.eigh(curvature)
    noise = rng.standard_normal((len(curvature), count))
    return axes / np.sqrt(1 + power * np.maximum(stiffness - 1, 0)) @ noise, -_prior(noise)


def _effective_share(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max(initial=-1e300))
    return float(weights.mean() ** 2 / (np.mean(weights**2) + 1e-300))


def _compare(earlier: Floats, now: Floats) -> tuple[float, float]:
    """The largest correlation of any unknown with its past, and its largest drift."""
    mean_then, sd_then = earlier.mean(axis=1), earlier.std(axis=1)
    mean, sd = now.mean(axis=1), now.std(axis=1)
    covariance = np.mean((earlier - mean_then[:, None]) * (now - mean[:, None]), axis=1)
    drift = np.maximum(np.abs(mean - mean_then), np.abs(sd - sd_then)) / sd
    return float(np.max(covariance / (sd * sd_then))), float(drift.max())
