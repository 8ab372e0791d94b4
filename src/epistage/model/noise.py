"""The terms that a model's [noise] table adds to its flows.

A noisy flow moves `rate * dt + size * dB` people, in Itô's sense, with its own Brownian B.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from epistage.model.definition import Definition, Flow
from epistage.model.dual_numbers import Dual
from epistage.model.expression import Number


def noisy(model: Definition) -> list[Flow]:
    return [flow for flow in model.flows if flow.name in model.noise]


def sizes(
    model: Definition, inputs: Mapping[str, Number], t: Number, people: Sequence[Number]
) -> list[Number]:
    """Evaluate the size of the noise on each of the noisy flows."""
    scope = model.scope(inputs, t, people)
    named = {name for size in model.noise.values() for name in size.names} - scope.keys()
    scope |= {flow.name: flow.rate.evaluate(scope) for flow in model.flows if flow.name in named}
    return [model.noise[flow.name].evaluate(scope) for flow in noisy(model)]


def milstein_terms(
    model: Definition,
    inputs: Mapping[str, Number],
    t: Number,
    people: Sequence[Number],
    root_step: Number,
) -> dict[tuple[int, int], Number]:
    """Give how fast noise i changes the size of noise j, for each linked pair (i, j).

    No slope is taken along a compartment that one step's noise could empty: an expansion is of no
    use there, and a root's would be unbounded.
    """
    terms = {}
    noises = zip(noisy(model), sizes(model, inputs, t, people), strict=True)
    for i, (flow, size) in enumerate(noises):
        pushes = {flow.source: -size, flow.target: size}
        moving = [
            Dual(held, np.where(np.abs(size) * root_step < held, pushes[name], 0.0))
            if name in pushes
            else held
            for name, held in zip(model.compartments, people, strict=True)
        ]
        for j, moved in enumerate(sizes(model, inputs, t, moving)):
            if isinstance(moved, Dual):
                terms[i, j] = moved.slope
    return terms
