"""How much of the change in R between two stages is due to each parameter.

What one parameter adds depends on which others have changed already. Its share is the average over
the orders in which they could change (its Shapley value). R is mostly a product, so this is done
for log R, and scaled for the shares to add up to the change in R (the log-mean Divisia index).
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from epistage.analysis.r0_by_stage import Stage
from epistage.arrays import Floats
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.model import next_generation
from epistage.model.definition import TIME
from epistage.quantiles import Interval

_DRAWS = 400
_MOST_FOR_ALL_ORDERS = 6
_SAMPLED_ORDERS = 50
_COLUMNS = ["region", "first_stage", "second_stage", "parameter", "change", "low", "high"]


@dataclass(frozen=True)
class Attribution:
    first: int
    second: int
    """The stages, counted from 0."""
    shares: dict[str, Interval]
    """Each parameter's share of the change. `t` stands for rates that change with time."""


def between_stages(projection: Projection, stages: Sequence[Stage]) -> list[Attribution]:
    """Attribute the change from each stage to the next, and from the highest R to the last."""
    r0s = [stage.r0.estimate for stage in stages if stage.r0]
    if len(r0s) < len(stages):
        return []
    pairs = list(itertools.pairwise(range(len(stages))))
    if (highest := int(np.argmax(r0s))) < len(stages) - 2:
        pairs.append((highest, len(stages) - 1))
    return [attribute(projection, *pair) for pair in pairs]


def attribute(projection: Projection, first: int, second: int) -> Attribution:
    posterior, model = projection.estimate.posterior, projection.estimate.posterior.model
    before, after = (
        {name: values[: _DRAWS + 1] for name, values in projection.inputs(stage).items()}
        | {TIME: np.array(posterior.stage_days[stage] - posterior.day_zero, float)}
        for stage in (first, second)
    )
    used = {name for flow in model.flows for name in model.uses(flow.rate)}
    names = [name for name in before if name in used and (before[name] != after[name]).any()]

    @functools.cache
    def r0(changed: frozenset[str]) -> Floats:
        inputs = before | {name: after[name] for name in changed}
        t = float(inputs.pop(TIME))
        return next_generation.basic(model, inputs, t)

    orders = _orders(projection.estimate, names)
    start, end, shares = r0(frozenset()), r0(frozenset(names)), {}
    for name in names:
        earlier = [frozenset(order[: order.index(name)]) for order in orders]
        with_it, without = (np.array([r0(done | x) for done in earlier]) for x in ({name}, set()))
        with np.errstate(all="ignore"):
            log_mean = start * special.exprel(np.log(end / start))
            gains = log_mean * np.log(with_it / without).mean(axis=0)
        # A factor of 0 has no logarithm.
        gains = np.where(start * end > 0, gains, np.mean(with_it - without, axis=0))
        if np.isfinite(gains[0]):
            shares[name] = Interval.about(gains[0], gains[np.isfinite(gains)])
    return Attribution(first, second, shares)


def table(estimate: Estimate, attributions: Sequence[Attribution]) -> pd.DataFrame:
    rows = [
        (estimate.setup.region.name, pair.first + 1, pair.second + 1, name, *share)
        for pair in attributions
        for name, share in pair.shares.items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _orders(estimate: Estimate, names: list[str]) -> list[tuple[str, ...]]:
    if len(names) <= _MOST_FOR_ALL_ORDERS:
        return list(itertools.permutations(names))
    rng = estimate.rng("attribution")
    orders = [tuple(rng.permutation(names).tolist()) for _ in range(_SAMPLED_ORDERS)]
    return orders + [order[::-1] for order in orders]
