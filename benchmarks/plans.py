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

from epistage.inference.estimator_registry import estimate
from epistage.policy.effects import evidence
from epistage.policy.planning import best_plan, search
from epistage.policy.schema import Constraints
from epistage.study import inputs, policy, steps

GRID = 400


def prepared():
    study, base = steps.load("policy")
    with warnings.catch_warnings(action="ignore"):
        sources, setups = policy.prepare(study, study.policy, base, inputs.read(study.data, base))
    estimates = {setup.region.name: estimate(setup) for setup in setups}
    return estimates, evidence.learn(sources, next(iter(estimates.values())))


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


def best_constant(choices, weight, near, ceiling):
    """The objective of the best constant plan within the constraints, if it is below `ceiling`.

    A constant plan acts on each draw through one number, so the losses are tabulated against that
    number. A line below each draw's table, with its slope at the plan `near`, rules most of the
    millions out. The rest are looked up, and the best of them are simulated.
    """
    reach = choices.effects.sum(axis=0)
    shifts = np.linspace(0, 1, GRID)[:, None, None] * reach
    losses = choices.simulate(-np.repeat(shifts, choices.shape[1], axis=1))
    first, second = weight / choices.scales[0], (1 - weight) / choices.scales[1]
    table, draws = first * losses.epidemic + second * losses.harm, np.arange(len(reach))
    places = choices.effects / reach * (GRID - 1) / choices.levels[:, None]
    costs = choices.costs.mean(axis=1) / choices.levels
    prices = second * costs * choices.years_paid.sum()
    slopes = np.gradient(table, axis=0)[np.rint(near.mean(axis=1) @ places).astype(int), draws]
    floor = np.mean(np.min(table - np.arange(GRID)[:, None] * slopes, axis=0))
    bounds = prices + places @ slopes / len(draws)

    ranges = [range(top + 1) for top in choices.highest]
    split = max(0, len(ranges) - 7)
    inner, kept = np.array([*itertools.product(*ranges[split:])]), []
    inner_bounds = floor + inner @ bounds[split:]
    for outer in map(np.array, itertools.product(*ranges[:split])):
        open_ = inner[inner_bounds + outer @ bounds[:split] < ceiling]
        levels = np.hstack([np.tile(outer, (len(open_), 1)), open_])
        at = np.rint(levels @ places).astype(int)
        objective = table[at, draws].mean(axis=1) + levels @ prices
        objective += choices.over_budget(levels @ costs * choices.years.sum()) > 0
        for peaks in losses.peaks:
            objective += np.mean(peaks[at, draws] <= 1.01, axis=1) < choices.confidence
        kept += [(objective[i], *levels[i]) for i in np.argsort(objective)[:50]]
    plans = choices.constant(
        np.array(sorted(kept)[:400] or [[0] * (len(ranges) + 1)])[:, 1:].astype(np.int64)
    )
    tried = choices.losses(choices.intensities(plans))
    return tried.objective(weight)[tried.are_feasible].min(initial=np.inf)


def measured(fit, evidence, longer=False):
    began = time.perf_counter()
    planned = best_plan.plan(fit, evidence)
    seconds, weight = time.perf_counter() - began, planned.objective.policy.weight
    row = planned.objectives
    constant = best_constant(planned.choices, weight, planned.best, row["optimal"] + 0.01)
    row |= {"constant": constant, "seconds": seconds}
    if longer:
        other = search.Search(planned.choices, effort=5)
        other.run([weight], weight, [], np.random.default_rng(1))
        row["longer"] = other.losses([other.best(weight)]).objective(weight)[0]
    return planned, row


if __name__ == "__main__":
    estimates, evidence = prepared()
    rows, longer = {}, "--longer" in sys.argv
    for region, fit in estimates.items():
        free, rows[region, "free"] = measured(fit, evidence, longer)
        rows[region, "constrained"] = measured(fit, constrained(evidence, free), longer)[1]
        print(pd.DataFrame(rows).T.tail(2).round(4).to_string(header=len(rows) == 2), flush=True)
