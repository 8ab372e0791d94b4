"""Things in a model that are allowed, but are probably not what was meant."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np

from epistage.diagnostics import Diagnostic, warning
from epistage.language import say
from epistage.model.definition import POPULATION, Definition, Flow
from epistage.model.expression import Number
from epistage.model.next_generation import disease_free

_TYPICAL_POPULATION = 1e4
_MOST_INFECTIONS_A_DAY = 20.0
_MOST_UNPLACED = 0.01


def lint(model: Definition, values: Mapping[str, Number]) -> list[Diagnostic]:
    """Check a model with these values, and with its own for the other inputs."""
    suspects, may_lose_people = _check_structure(model)
    if not suspects and not may_lose_people:
        return []
    inputs = _filled(model, values)
    with np.errstate(all="ignore"):
        diagnostics = list(_missing_division(model, suspects, inputs))
        if may_lose_people and model.inputs_with(values)[POPULATION] is not None:
            diagnostics += _unplaced(model, inputs)
    return diagnostics


def _missing_division(
    model: Definition, suspects: tuple[Flow, ...], inputs: Mapping[str, Number]
) -> Iterator[Diagnostic]:
    """Flag mass action only if its rate is large, as a small coefficient makes it valid."""
    for flow in suspects:
        rate = np.max(_per_case(model, flow, inputs), initial=0)
        if rate > _MOST_INFECTIONS_A_DAY:
            text = say(
                '{model}, flow "{flow}": each case infects {count:,.0f} people a day, and more '
                'in a larger population. Was "/ N" forgotten in {rate}?',
                model.origin,
                flow.name,
                rate,
                flow.rate.text,
            )
            yield warning("missing_division", text, flow=flow.name, infections_per_day=rate)


def _unplaced(model: Definition, inputs: Mapping[str, Number]) -> Iterator[Diagnostic]:
    share = np.max(1 - np.divide(sum(model.initial_state(inputs)), inputs[POPULATION]), initial=0)
    if share > _MOST_UNPLACED:
        text = say(
            "{model}: {share:.1%} of N are in no compartment, so they take no part. The "
            "first, {first}, takes the rest only if it has no value of its own.",
            model.origin,
            share,
            model.compartments[0],
        )
        yield warning("unplaced_population", text, share=share)


@functools.lru_cache(maxsize=256)
def _check_structure(model: Definition) -> tuple[tuple[Flow, ...], bool]:
    """Find, once for each model, the rates that grow with N and whether people may be left out."""
    small, large = (_filled(model, {POPULATION: size}) for size in (1e9, 1e10))
    with np.errstate(all="ignore"):
        growing = tuple(
            flow
            for flow in model.infections
            if _per_case(model, flow, large) > 5 * _per_case(model, flow, small)
        )
        return growing, not np.isclose(sum(model.initial_state(large)), large[POPULATION])


def _filled(model: Definition, values: Mapping[str, Number]) -> dict[str, Number]:
    """Give every input a number, with stand-ins for those that are not known yet."""
    stand_ins = {POPULATION: _TYPICAL_POPULATION}
    inputs = model.inputs_with(values).items()
    return {name: stand_ins.get(name, 1.0) if value is None else value for name, value in inputs}


def _per_case(model: Definition, flow: Flow, inputs: Mapping[str, Number]) -> Number:
    state = zip(model.compartments, disease_free(model, inputs), strict=True)
    one_each = [1.0 if name in model.infected else people for name, people in state]
    return flow.rate.evaluate(model.scope(inputs, 0.0, one_each))
