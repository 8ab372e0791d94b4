"""Things in a model that are allowed, but are probably not what was meant."""

import functools
from collections.abc import Mapping

import numpy as np

from epistage.model.definition import POPULATION, Definition, Flow
from epistage.model.expression import Number
from epistage.model.reproduction import disease_free

_TYPICAL_POPULATION = 1e4
_MOST_INFECTIONS_A_DAY = 20.0


def missing_division(model: Definition, values: Mapping[str, Number]) -> list[str]:
    """A warning for each infection rate that looks as if `/ N` was forgotten.

    Mass action is sound with a small enough coefficient, so the rate's size counts as well.
    """
    found = []
    for flow in _growing_with_population(model):
        rate = np.max(_per_case(model, flow, _with_population(model, values)))
        if rate > _MOST_INFECTIONS_A_DAY:
            found.append(
                f'{model.origin}, flow "{flow.name}": each case infects {rate:,.0f} people a day, '
                f'and more in a larger population. Was "/ N" forgotten in {flow.rate.text}?'
            )
    return found


@functools.lru_cache(maxsize=64)
def _growing_with_population(model: Definition) -> tuple[Flow, ...]:
    small, large = (model.inputs_with({POPULATION: size}) for size in (1e9, 1e10))
    return tuple(
        flow
        for flow in model.infections
        if _per_case(model, flow, large) > 5 * _per_case(model, flow, small)
    )


def _with_population(model: Definition, values: Mapping[str, Number]) -> dict[str, Number]:
    inputs = model.inputs_with(values)
    return inputs if inputs[POPULATION] is not None else inputs | {POPULATION: _TYPICAL_POPULATION}


def _per_case(model: Definition, flow: Flow, inputs: Mapping[str, Number]) -> Number:
    with np.errstate(all="ignore"):
        state = zip(model.compartments, disease_free(model, inputs), strict=True)
        one_each = [1.0 if name in model.infected else people for name, people in state]
        return flow.rate.evaluate(model.scope(inputs, 0.0, one_each))
