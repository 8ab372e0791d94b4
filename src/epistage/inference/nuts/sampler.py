"""Draws by the No-U-Turn Sampler, with many short chains that the engine runs side by side.

A gradient costs little more for a hundred chains than for one, and together they learn the metric
in a few steps. They form four groups, each from one starting point, so R-hat between the groups
shows whether the start was forgotten (Margossian et al. 2024). A group counts as one chain.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epistage.arrays import Flags, Floats
from epistage.errors import InputError
from epistage.inference.nuts.transition import Density, Points, move
from epistage.language import say

CHAINS = 4
_DRAWS_EACH, _FEWEST_IN_A_GROUP, _MOST_IN_A_GROUP = 32, 4, 32
_WINDOWS = (6, 10, 20, 40, 80, 160)  # of tuning, which ends when the chains mix within one
_MIXED = 0.3  # the share of a window's variance that lies between its chains
_ACCEPTANCE = 0.9
_FIRST_DOUBLINGS, _MOST_DOUBLINGS, _UNCUT = 4, 9, 0.8
_MOST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 100


@dataclass(frozen=True, eq=False)
class Convergence:
    r_hat: float
    """The highest R-hat of any unknown."""
    effective_draws: float
    """The lowest effective sample size of any unknown, in the bulk or the tails."""
    diverging: Flags
    """[chain, draw]"""

    @property
    def divergences(self) -> int:
        return int(self.diverging.sum())

    @property
    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("r_hat", "effective_draws", "divergences")}

    @property
    def described(self) -> str:
        count = self.divergences
        return say(
            "R-hat at most {r_hat:.3f}, at least {effective_draws:,.0f} effective draws, "
            "{divergences}",
            self.r_hat,
            self.effective_draws,
            say("1 divergence") if count == 1 else say("{count} divergences", count),
        )

    @property
    def is_good(self) -> bool:
        has_mixed = self.r_hat <= _MOST_R_HAT and self.effective_draws >= _FEWEST_EFFECTIVE
        return has_mixed and not self.divergences


def arviz() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it announces its next version on import
            import arviz
    except ImportError:
        hint = say('Install the extra "bayes": in a clone of epistage, pip install ".[bayes]".')
        raise InputError(say("this needs ArviZ"), hint=hint) from None
    return arviz


def sample(
    density: Density,
    modes: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    on_progress: Callable[[float], None],
) -> tuple[Floats, Convergence]:
    """Draw z-scores [unknown, draw], chain after chain. Each group starts near one of `modes`."""
    library, per_group, size = arviz(), -(-count // CHAINS), len(curvature)
    members = int(np.clip(per_group // _DRAWS_EACH, _FEWEST_IN_A_GROUP, _MOST_IN_A_GROUP))
    cholesky = np.linalg.inv(np.linalg.cholesky(curvature))
    starts = rng.choice(modes, CHAINS)
    for _ in range(10):  # a start must be a place where the model can run
        moved = starts + rng.normal(0, 0.3, starts.shape) @ cholesky
        if np.isfinite(density(moved)[0]).all():
            starts = moved
            break
    chains = _Chains(density, np.repeat(starts, members, axis=0), cholesky, rng)
    for done, length in enumerate(_WINDOWS):
        window = np.array([chains.move(is_tuning=True)[0] for _ in range(length)])
        on_progress(0.6 * (done + 1) / len(_WINDOWS))
        if done and (window.mean(axis=0).var(axis=0) < _MIXED * window.var(axis=(0, 1))).all():
            break
        if length < _WINDOWS[-1]:
            chains.adapt_metric(window[length // 2 :].reshape(-1, size))
    moves, length = [], -(-per_group // members)
    for done in range(length):
        moves.append(np.column_stack(chains.move()).astype(float))
        on_progress(0.6 + 0.4 * done / length)
    kept = np.stack(moves, axis=1).reshape(CHAINS, -1, size + 1)[:, :per_group]
    z = np.moveaxis(kept[..., :size], -1, 0)
    with np.errstate(all="ignore"):  # a chain that never moved has no variance
        r_hat = np.nan_to_num([library.rhat(row) for row in z], nan=99, posinf=99).max()
        sizes = [library.ess(row, method=part) for row in z for part in ("bulk", "tail")]
    convergence = Convergence(float(r_hat), float(np.nan_to_num(sizes).min()), kept[..., size] > 0)
    return z.reshape(size, -1), convergence


class _Chains:
    """Chains that move in whitened coordinates: z = position @ the metric's Cholesky factor."""

    _points: Points

    def __init__(
        self, density: Density, z: Floats, cholesky: Floats, rng: np.random.Generator
    ) -> None:
        self._density, self._rng, self._step = density, rng, len(cholesky) ** -0.25
        self._doublings = _FIRST_DOUBLINGS
        self._place(z, cholesky)

    def move(self, is_tuning: bool = False) -> tuple[Floats, Flags]:
        """Take one transition. Return the z-scores [chain, unknown], and which chains diverged."""
        # Steps that were all alike could fall in with the trajectories' own period.
        steps = self._step * self._rng.uniform(0.8, 1.2, len(self._points.value))
        with np.errstate(all="ignore"):
            moved = move(self._whitened, self._points, steps, self._doublings, self._rng)
        self._points, diverged = moved.points, moved.diverged
        if is_tuning:
            self._step *= np.exp(moved.acceptance.mean() - _ACCEPTANCE)
            # All wait for the longest trajectory, so the rare long ones are cut short.
            wanted = np.quantile(moved.depths, _UNCUT, method="higher")
            self._doublings = int(np.clip(wanted, max(self._doublings - 1, 2), _MOST_DOUBLINGS))
        return self._points.position @ self._cholesky, diverged

    def adapt_metric(self, z: Floats) -> None:
        """Estimate the metric from `z` [point, unknown], shrunk to the last where they are few."""
        share = len(z) / (len(z) + 10 * len(self._cholesky))
        empirical = np.atleast_2d(np.cov(z.T))
        covariance = share * empirical + (1 - share) * self._cholesky.T @ self._cholesky
        cholesky = np.linalg.cholesky(covariance).T.astype(float)
        self._place(self._points.position @ self._cholesky, cholesky)

    def _place(self, z: Floats, cholesky: Floats) -> None:
        self._cholesky, position = cholesky, z @ np.linalg.inv(cholesky)
        self._points = Points(position, *self._whitened(position))

    def _whitened(self, position: Floats) -> tuple[Floats, Floats]:
        value, gradient = self._density(position @ self._cholesky)
        return value, gradient @ self._cholesky.T
