"""Why a run halted. A kernel only says when; the reason is worked out here, off the fast path."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from epistage.arrays import Floats
from epistage.engine.codegen.kernel import START_SLACK
from epistage.engine.schemes import SCHEMES
from epistage.errors import InputError
from epistage.language import say
from epistage.model import noise
from epistage.model.definition import POPULATION, Definition, Flow
from epistage.model.describe import arrow
from epistage.model.expression import Number

_EMPTY_SHARE = 1e-12
_MOMENT = 1e-6
_DIVISION_HINT = say("Look for a division by 0, or a log or root of a negative number.")


def explain(
    model: Definition,
    scheme: str,
    inputs: Floats,
    halt: Floats,
    when: Callable[[float], str] = lambda t: say("day {t:.4g}", t),
    start: Floats | None = None,
) -> InputError:
    """Explain a failed run, from its `inputs` [stage, input], its `halts` and any given `start`.

    `when` names a time `t`, and `start` holds the compartments of the run's `State`.
    """
    t, stage, *state = halt
    first, current = (dict(zip(model.inputs, inputs[s], strict=True)) for s in (0, int(stage)))
    with np.errstate(all="ignore"):
        if error := _bad_start(model, first, start):
            return error
        scope, rates = _rates(model, current, t, state)
        if _are_finite(rates):
            # A run halts just short of a time at which a rate stops being a number.
            later_scope, later_rates = _rates(model, current, t + _MOMENT, state)
            if not _are_finite(later_rates):
                scope, rates = later_scope, later_rates
        if _are_finite(rates) and (where := next(_not_finite(model, scheme, scope, rates), "")):
            problem = say("on {day}, it is not a finite number", when(t))
            return InputError(problem, where, _DIVISION_HINT)
        flow, problem, hint = _bad_flow(model, scheme, scope, rates)
    excerpt = f"    {arrow(flow)}: {flow.rate.text}"
    where = say('{model}, flow "{name}"', model.origin, flow.name)
    return InputError(say("on {day}, {problem}", when(t), problem), where, hint, excerpt)


def _rates(
    model: Definition, inputs: dict[str, Number], t: float, state: list[float]
) -> tuple[dict[str, Number], dict[Flow, float]]:
    scope = model.scope(inputs, t, state)
    return scope, {flow: float(flow.rate.evaluate(scope)) for flow in model.flows}


def _are_finite(rates: dict[Flow, float]) -> bool:
    return all(map(math.isfinite, rates.values()))


def _bad_start(
    model: Definition, inputs: dict[str, Number], start: Floats | None
) -> InputError | None:
    population = inputs[POPULATION]
    if not population > 0:
        hint = say("Give a population above 0.")
        return InputError(say("the population is 0"), model.origin, hint)
    state = model.initial_state(inputs) if start is None else start
    initial = dict(zip(model.compartments, state, strict=True))
    placed = {name: people for name, people in initial.items() if people > 0}
    slack = START_SLACK * population
    if start is None and sum(placed.values()) > population + slack:
        parts = ", ".join(f"{name} = {people:,.10g}" for name, people in placed.items())
        problem = say(
            "the initial values ({parts}) add up to more than N = {population:,.10g}",
            parts,
            population,
        )
        return InputError(problem, model.origin, say("Lower them, or raise the population."))
    # The first compartment comes last: it takes the rest, so it shares any other's fault.
    for name, people in reversed(initial.items()):
        if not -slack <= people < math.inf:
            where = say('{model}, initial value "{name}"', model.origin, name)
            problem = say("it comes to {people:g}", people)
            return InputError(problem, where, say("Make it 0 or more."))
    return None


def _not_finite(
    model: Definition, scheme: str, scope: dict[str, Number], rates: dict[Flow, float]
) -> Iterator[str]:
    """Name the counts and the noise terms that are not finite."""
    scope = {flow.name: rate for flow, rate in rates.items()} | scope
    for report in model.reports:
        if report.is_count and not math.isfinite(report.expression.evaluate(scope)):
            yield say('{model}, report "{name}"', model.origin, report.name)
    for flow in noise.noisy(model) if scheme in SCHEMES["sde"] else ():
        if not math.isfinite(model.noise[flow.name].evaluate(scope)):
            yield say('{model}, noise "{name}"', model.origin, flow.name)


def _bad_flow(
    model: Definition, scheme: str, scope: dict[str, Number], rates: dict[Flow, float]
) -> tuple[Flow, str, str]:
    for flow, rate in rates.items():
        if math.isnan(rate):
            return flow, say("the rate is not a number"), _DIVISION_HINT
        if math.isinf(rate):
            return flow, say("the rate is infinite"), _DIVISION_HINT

    lowest = min(rates, key=rates.__getitem__)
    if rates[lowest] < 0:
        hint = say(
            "Check its parameters, or write max(0, ...). A flow back needs a line of its own."
        )
        return lowest, say("the rate is negative ({rate:.3g})", rates[lowest]), hint

    if scheme == "gillespie":
        events = sum(rates.values())
        problem = say("there are {count:,.0f} events a day, too many to make one by one", events)
        return max(rates, key=rates.__getitem__), problem, say("Use the scheme hybrid.")

    is_daily = scheme == "daily" or (model.engine == "daily" and scheme != "ode")
    empty = _EMPTY_SHARE * scope[POPULATION]
    changes = dict(zip(model.compartments, model.net_change(list(rates.values())), strict=True))
    for name, change in changes.items():
        exits = [flow for flow in model.flows if flow.source == name]
        if is_daily and scope[name] + change < -empty:
            hint = say(
                "In daily steps, a compartment's rates of leaving must add up to 1 or less. Or use "
                "the ode engine."
            )
            problem = say(
                "{leaving:,.6g} people leave {name}, which holds {present:,.6g}",
                -change,
                name,
                scope[name],
            )
            return max(exits, key=rates.__getitem__), problem, hint
        if scope[name] <= empty and change < 0:
            draining = [flow for flow in exits if flow.rate.evaluate(scope | {name: 0.0}) > 0]
            if draining:
                hint = say("Make the rate fall to 0 with {name}, as min(..., {name}) does.", name)
                return draining[0], say("it takes people from {name}, which is empty", name), hint

    def speed(flow: Flow) -> float:
        """Give the rate per person in the source, who must be few for it to be fast."""
        held = max(scope[flow.source], empty) if flow.source else scope[POPULATION]
        return float(flow.rate.evaluate(scope | {flow.source or "": held}) / held)

    hint = say('Look for a division by 0, a missing "/ N", or a rate that is not per day.')
    if scheme in SCHEMES["sde"]:
        hint = say("{hint} Or give a shorter --step.", hint)
    return max(rates, key=speed), say("the rate becomes infinite or too fast to follow"), hint
