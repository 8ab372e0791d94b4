"""Later stages, each fitted with all before it held: later data never change an earlier estimate.

Every draw of the earlier stages gets its own fit of the next, so their uncertainty carries on.
"""

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.inference.optimiser import holding, maximise
from epistage.inference.posterior import Posterior
from epistage.language import say

_RUNS_AT_ONCE = 256


def continued(
    posterior: Posterior, stage: int, z: Floats, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """`scores` [unknown, run], the best first, with this stage's fitted; and if they settled."""
    is_free = np.array([not u.stages or u.stages.start == stage for u in posterior.unknowns])
    expand, z = holding(posterior.expand, is_free), z.copy()
    for row, unknown in enumerate(posterior.unknowns):
        # A varying parameter's stages are neighbours, and the one before is the best first guess.
        if unknown.stages and is_free[row] and posterior.unknowns[row - 1].name == unknown.name:
            z[row, 0] = z[row - 1, 0]
    starts = np.repeat(z[:, :1], 8, axis=1)
    starts[is_free, 1:] += rng.standard_normal((is_free.sum(), 7))
    best = maximise(expand, starts)
    z[is_free] = best.z[0, is_free, None]
    parts, task = [best.z[:1]], say("Fitting stage {stage}", stage + 1)
    for first in range(1, z.shape[1], _RUNS_AT_ONCE):
        found = maximise(expand, z[:, first : first + _RUNS_AT_ONCE], racing=False)
        noise = is_free * rng.standard_normal(found.z.shape)
        offsets = np.linalg.solve(np.linalg.cholesky(found.curvature).mT, noise[..., None])[..., 0]
        parts.append((found.z + offsets)[np.isfinite(found.value)])
        progress.report(task, (first + len(noise)) / z.shape[1])
    return np.concatenate(parts).T, bool(best.converged[0])
