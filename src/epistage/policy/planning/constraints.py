"""The choices that a user's constraints leave; and which constraint binds, if they leave none."""

import decimal
import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epistage.errors import InputError, listing, suggest
from epistage.language import say, separated
from epistage.policy import outputs
from epistage.policy.planning.choices import Choices
from epistage.policy.planning.objective import YEAR, Objective
from epistage.policy.planning.search import Search
from epistage.policy.resource_needs import Need, check_needs
from epistage.policy.schema import Constraints, Policy

_UPWARDS = decimal.Context(prec=3, rounding=decimal.ROUND_UP)


def in_region(policy: Policy, region: str) -> Constraints:
    regional = policy.constraints_in.get(region, Constraints())
    merged = policy.constraints.model_copy(
        update={k: getattr(regional, k) for k in regional.model_fields_set}
    )
    for name in (*merged.banned, *merged.highest, *merged.shortest_of):
        if name not in policy.measures:
            hint = suggest(name, policy.measures)
            raise InputError(say('there is no measure "{name}"', name), "constraints", hint)
    if (longest := max([merged.shortest, *merged.shortest_of.values()])) > policy.periods:
        problem = say(
            "a level cannot stand for {longest} periods in a plan of {periods}",
            longest,
            policy.periods,
        )
        raise InputError(problem, "constraints, shortest", say("Shorten it, or plan more periods."))
    return merged


def capacities(objective: Objective, constraints: Constraints) -> dict[str, Need]:
    needs = objective.policy.needs
    check_needs(needs, objective.outputs)
    for name in constraints.capacity:
        if name not in needs and name not in objective.outputs:
            hint = suggest(name, [*needs, *outputs.public_names(objective.outputs)])
            problem = say('there is no need, compartment or report "{name}"', name)
            raise InputError(problem, "constraints, capacity", hint)
    return {
        name: needs.get(name, Need(of=name)).model_copy(update={"capacity": most})
        for name, most in constraints.capacity.items()
    }


def choices(objective: Objective, constraints: Constraints, draws: int) -> Choices:
    policy, evidence = objective.policy, objective.evidence
    levels = np.array([measure.levels for measure in policy.measures.values()])
    highest = constraints.highest | dict.fromkeys(constraints.banned, 0)
    shortest = [constraints.shortest_of.get(name, constraints.shortest) for name in policy.measures]
    years = np.diff(objective.edges) / YEAR
    tail = np.eye(len(years))[-1] * policy.tail / YEAR * (policy.after == "hold")
    return Choices(
        simulate=functools.partial(objective.loss_draws, capacities(objective, constraints)),
        effects=evidence.effects[:, :draws],
        costs=evidence.costs_in(objective.region)[:, :draws],
        levels=levels,
        highest=np.minimum(levels, [highest.get(n, m.levels) for n, m in policy.measures.items()]),
        shortest=np.array(shortest),
        years=years,
        years_paid=years + tail,
        confidence=constraints.confidence,
        budget=constraints.budget,
    )


def infeasible(objective: Objective, search: Search, needs: Mapping[str, Need]) -> InputError:
    """Say which constraint binds. A capacity is always involved, as doing nothing is free."""
    allowed, where = search.choices, say("the plan for {region}", objective.region)
    if (cheapest := search.cheapest_within_capacity()) is not None:
        problem = say(
            "the budget binds: {budget:g} cannot keep {needs} within capacity",
            allowed.budget,
            listing(needs),
        )
        least = _UPWARDS.create_decimal(float(allowed.spending(allowed.intensities(cheapest))))
        hint = say("The cheapest plan found that does costs {least:f}.", least)
        return InputError(problem, where, hint)

    def excess(choices: Choices) -> dict[str, float]:
        """Return peak over capacity, for each need that even the strictest plan exceeds."""
        strictest = choices.intensities(choices.constant(choices.highest[None]))
        margins = choices.losses(strictest).margins[:-1, 0]
        return {n: float(np.exp(log)) for n, log in zip(needs, margins, strict=True) if log > 0}

    if over := excess(allowed.unlimited()):
        name = max(over, key=over.__getitem__)
        capacity = needs[name].capacity or 0
        problem = say(
            "the capacity for {name} binds: with every measure at its highest, {peak:,.0f} may be "
            "needed, against {capacity:,.0f}",
            name,
            over[name] * capacity,
            capacity,
        )
        return InputError(problem, where, say("Raise the capacity, or lower the confidence."))
    limited, enough = [], []
    for row, name in enumerate(objective.policy.measures):
        if allowed.highest[row] < allowed.levels[row]:
            freed = np.where(np.arange(len(allowed.levels)) == row, allowed.levels, allowed.highest)
            limited.append(name)
            if not excess(replace(allowed, highest=freed)):
                enough.append(name)
    problem = say(
        "the limits on measures bind: what is allowed cannot keep {needs} within capacity",
        listing(excess(allowed)),
    )
    measures = separated(enough, " or ") or listing(limited)
    return InputError(problem, where, say("Allow more of {measures}.", measures))
