"""Draws by the No-U-Turn Sampler, through nutpie, on the compiled gradient."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.fitting.problem import Problem

CHAINS = 4
_TUNING_DRAWS = 300
_MOST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 100


@dataclass(frozen=True, eq=False)
class Diagnostics:
    r_hat: float
    """The highest of any unknown."""
    effective_draws: float
    """The lowest of any unknown, in the bulk or the tails."""
    diverging: Floats
    """[chain, draw]"""

    @property
    def divergences(self) -> int:
        return int(self.diverging.sum())

    @property
    def are_good(self) -> bool:
        has_mixed = self.r_hat <= _MOST_R_HAT and self.effective_draws >= _FEWEST_EFFECTIVE
        return has_mixed and not self.divergences


def libraries() -> tuple[Any, Any]:
    """nutpie and ArviZ."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ announces its next version on import
            import arviz
            import nutpie.compiled_pyfunc
    except ImportError:
        hint = 'Install the extra "bayes": in a clone of epistage, pip install ".[bayes]".'
        raise InputError("this needs nutpie and ArviZ", hint=hint) from None
    return nutpie, arviz


def sample(
    problem: Problem,
    modes: Floats,
    curvature: Floats,
    count: int,
    rng: np.random.Generator,
    on_progress: Callable[[float], None],
) -> tuple[Floats, Diagnostics]:
    """Scores [unknown, draw], chain after chain. Each chain starts near one of `modes`."""
    nutpie, arviz = libraries()
    size, each = len(curvature), -(-count // CHAINS)
    # In these coordinates the first mode is round, which nutpie's diagonal scaling cannot arrange.
    whiten = np.linalg.cholesky(curvature).T
    colour = np.linalg.inv(whiten)

    def density(position: Floats) -> tuple[float, Floats]:
        # It must not raise: an exception would kill nutpie's worker.
        found = problem.expand((modes[0] + colour @ position)[:, None])
        return float(found.value[0]), found.gradient[0] @ colour

    def start(seed: int) -> Floats:
        own = np.random.default_rng(seed)
        return np.asarray(whiten @ (own.choice(modes) - modes[0]) + own.normal(0, 0.3, size))

    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda position: {"scores": modes[0] + colour @ position},
        [np.dtype(float)],
        [(size,)],
        ["scores"],
        make_initial_point_fn=start,
    )
    options = {"draws": each, "tune": _TUNING_DRAWS, "chains": CHAINS, "target_accept": 0.9}
    # One core, because the density holds Python's lock for most of its time.
    running = nutpie.sample(
        model, seed=int(rng.integers(2**63)), cores=1, progress_bar=False, blocking=False, **options
    )
    try:
        trace = _finished(running, on_progress)
    except BaseException:
        running.cancel()
        raise
    with np.errstate(all="ignore"):  # a chain that never moved has no variance
        r_hat = np.nan_to_num(arviz.rhat(trace)["scores"].to_numpy(), nan=99, posinf=99).max()
        sizes = [arviz.ess(trace, method=part)["scores"].to_numpy() for part in ("bulk", "tail")]
    diverging = trace.sample_stats["diverging"].to_numpy()
    diagnostics = Diagnostics(float(r_hat), float(np.nan_to_num(sizes).min()), diverging)
    return trace.posterior["scores"].to_numpy().reshape(-1, size).T, diagnostics


def _finished(running: Any, on_progress: Callable[[float], None]) -> Any:
    """Wait in short spells, so that progress shows and Ctrl-C is heard."""
    spells = 0
    while True:
        try:
            return running.wait(timeout=0.25)
        except TimeoutError:
            spells += 1
            on_progress(spells / (spells + 40))  # how long a draw takes is not known ahead
