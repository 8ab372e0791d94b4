"""The optimiser on the five countries of the built-in study, free and under constraints.

Each best plan is set beside the actual one, beside every constant plan, and with --longer beside
the best that a search five times as long can find. It needs EPISTAGE_DATA.
"""

import itertools
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from epistage.fitting.estimate import estimate
from epistage.policy.evidence import learning
from epistage.policy.plans import planning, search
from epistage.policy.schema import Constraints
from epistage.study import policy, steps

GRID = 400


def prepared():
    study, base = steps.load("policy")
    with warnings.catch_warnings(action="ignore"):
        sources, setups = policy.prepare(study, study.policy, base)
    estimates = {setup.region.name: estimate(setup) for setup in setups}
    return estimates, learning.learn(sources, next(iter(estimates.values())))


def constrained(evidence, free):
    """Schools stay partly open, levels stand for two months, and beds and money are short."""
    beds = free.outcomes["actual"].demands["hospital beds"].peak.high
    constraints = Constraints(
        banned=["Close public transport"],
        highest={"School closing": 1},
        shortest=2,
        capacity={"hospital beds": beds},
        budget=1.2 * free.outcomes["actual"].control.mean(),
    )
    settings = evidence.sources.policy.model_copy(update={"constraints": constraints})
    return replace(evidence, sources=replace(evidence.sources, policy=settings))


def best_constant(choices, weight):
    """The objective of the best of them all that meets the constraints.

    A constant plan acts on each draw through one number. So the losses are tabulated against that
    number, every plan is looked up in the table, and the best few are then simulated.
    """
    shifts = np.linspace(0, 1, GRID)[:, None, None] * choices.effects.sum(axis=0)
    losses = choices.simulate(-np.repeat(shifts, choices.shape[1], axis=1))
    first, second = weight / choices.scales[0], (1 - weight) / choices.scales[1]
    table = (first * losses.epidemic + second * losses.harm).astype(np.float32)
    ranges = [range(top + 1) for top in choices.highest]
    split = max(0, len(ranges) - 7)
    inner = np.array([*itertools.product(*ranges[split:])])
    places = (choices.effects / choices.effects.sum(axis=0) * (GRID - 1)) / choices.levels[:, None]
    costs, draws, kept = choices.costs.mean(axis=1) / choices.levels, np.arange(len(table.T)), []
    inner_places, inner_costs = (inner @ places[split:]).astype(np.float32), inner @ costs[split:]
    for outer in map(np.array, itertools.product(*ranges[:split])):
        at = (inner_places + (outer @ places[:split] + 0.5).astype(np.float32)).astype(np.intp)
        cost = inner_costs + outer @ costs[:split]
        objective = table[at, draws].mean(axis=1) + second * cost * choices.years_paid.sum()
        objective += choices.over_budget(cost * choices.years.sum()) > 0
        for peaks in losses.peaks:
            objective += np.mean(peaks[at, draws] <= 1.01, axis=1) < choices.confidence
        kept += [(objective[i], *outer, *inner[i]) for i in np.argsort(objective)[:20]]
    plans = choices.constant(np.array(sorted(kept)[:400])[:, 1:].astype(np.int64))
    scores = choices.score(choices.intensities(plans))
    return scores.objective(weight)[scores.are_within].min(initial=np.inf)


def measured(fit, evidence, longer=False):
    began = time.perf_counter()
    found = planning.plan(fit, evidence)
    seconds, weight = time.perf_counter() - began, found.world.policy.weight
    row = dict(zip(planning.PLANS, found.scores.objective(weight), strict=True))
    row |= {"constant": best_constant(found.choices, weight), "seconds": seconds}
    if longer:
        other = search.Search(found.choices, effort=5)
        other.run([weight], weight, [], np.random.default_rng(1))
        row["longer"] = other.scores([other.best(weight)]).objective(weight)[0]
    return found, row


if __name__ == "__main__":
    estimates, evidence = prepared()
    rows, longer = {}, "--longer" in sys.argv
    for region, fit in estimates.items():
        free, rows[region, "free"] = measured(fit, evidence, longer)
        rows[region, "constrained"] = measured(fit, constrained(evidence, free), longer)[1]
        print(pd.DataFrame(rows).T.tail(2).round(4).to_string(header=len(rows) == 2), flush=True)
