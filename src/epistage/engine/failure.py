"""Why a run halted. A kernel only says when; the reason is worked out here, off the fast path."""

import math
from collections.abc import Callable

import numpy as np

from epistage.arrays import Floats
from epistage.engine.kernel import START_SLACK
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
    engine: str,
    inputs: Floats,
    halt: Floats,
    when: Callable[[float], str] = lambda t: say("day {t:.4g}", t),
) -> InputError:
    """The error for one run, from its `inputs` [stage, input] and its row of `halts`."""
    t, stage, *state = halt
    first, current = (dict(zip(model.inputs, inputs[s], strict=True)) for s in (0, int(stage)))
    with np.errstate(all="ignore"):
        if error := _bad_start(model, first):
            return error
        # A run halts just short of a time at which a rate stops being a number.
        for moment in (t, t + _MOMENT, t):
            scope = model.scope(current, moment, state)
            rates = {flow: float(flow.rate.evaluate(scope)) for flow in model.flows}
            if not all(map(math.isfinite, rates.values())):
                break
        if all(map(math.isfinite, rates.values())) and (report := _bad_report(model, scope, rates)):
            where = say('{model}, report "{report}"', model.origin, report)
            return InputError(
                say("on {day}, it is not a finite number", when(t)), where, _DIVISION_HINT
            )
        if engine in SCHEMES["sde"] and all(map(math.isfinite, rates.values())):
            for flow, size in zip(
                noise.noisy(model), noise.sizes(model, current, t, state), strict=True
            ):
                if not math.isfinite(size):
                    where = say('{model}, noise "{flow}"', model.origin, flow.name)
                    return InputError(
                        say("on {day}, it is not a finite number", when(t)), where, _DIVISION_HINT
                    )
        flow, problem, hint = _bad_flow(model, engine, scope, rates)
    excerpt = f"    {arrow(flow)}: {flow.rate.text}"
    where = say('{model}, flow "{flow}"', model.origin, flow.name)
    return InputError(say("on {day}, {problem}", when(t), problem), where, hint, excerpt)


def _bad_start(model: Definition, inputs: dict[str, Number]) -> InputError | None:
    population = inputs[POPULATION]
    if not population > 0:
        return InputError(
            say("the population is 0"), model.origin, say("Give a population above 0.")
        )
    initial = dict(zip(model.compartments, model.initial_state(inputs), strict=True))
    placed = {name: people for name, people in initial.items() if people > 0}
    slack = START_SLACK * population
    if sum(placed.values()) > population + slack:
        parts = ", ".join(f"{name} = {people:,.10g}" for name, people in placed.items())
        problem = say(
            "the initial values ({parts}) add up to more than N = {population:,.10g}",
            parts,
            population,
        )
        return InputError(problem, model.origin, say("Lower them, or raise the population."))
    # The first compartment comes last: it takes the rest, so it shares any other's fault.
    for name, people in reversed(initial.items()):
        if not people >= -slack:
            where = say('{model}, initial value "{name}"', model.origin, name)
            return InputError(
                say("it comes to {people:g}", people), where, say("Make it 0 or more.")
            )
    return None


def _bad_report(
    model: Definition, scope: dict[str, Number], rates: dict[Flow, float]
) -> str | None:
    scope = {flow.name: rate for flow, rate in rates.items()} | scope
    counts = (report for report in model.reports if report.is_count)
    return next((r.name for r in counts if not math.isfinite(r.expression.evaluate(scope))), None)


def _bad_flow(
    model: Definition, engine: str, scope: dict[str, Number], rates: dict[Flow, float]
) -> tuple[Flow, str, str]:
    for flow, rate in rates.items():
        if not math.isfinite(rate):
            problem = (
                say("the rate is not a number") if math.isnan(rate) else say("the rate is infinite")
            )
            return flow, problem, _DIVISION_HINT

    lowest = min(rates, key=rates.__getitem__)
    if rates[lowest] < 0:
        hint = say(
            "Check its parameters, or write max(0, ...). A flow back needs a line of its own."
        )
        return lowest, say("the rate is negative ({rate:.3g})", rates[lowest]), hint

    if engine == "gillespie":
        problem = say(
            "there are {count:,.0f} events a day, too many to make one by one", sum(rates.values())
        )
        return max(rates, key=rates.__getitem__), problem, say("Use the scheme hybrid.")

    is_daily = engine == "daily" or (model.engine == "daily" and engine != "ode")
    empty = _EMPTY_SHARE * scope[POPULATION]
    changes = dict(zip(model.compartments, model.net_change(list(rates.values())), strict=True))
    for name, change in changes.items():
        exits = [flow for flow in model.flows if flow.source == name]
        if is_daily and scope[name] + change < -empty:
            hint = say("In daily steps, a compartment's rates of leaving must add up to 1 or less.")
            problem = say(
                "{leaving:,.6g} people leave {name}, which holds {present:,.6g}",
                -change,
                name,
                scope[name],
            )
            return (
                max(exits, key=rates.__getitem__),
                problem,
                say("{hint} Or use the ode engine.", hint),
            )
        if scope[name] <= empty and change < 0:
            drawing = [flow for flow in exits if flow.rate.evaluate(scope | {name: 0.0}) > 0]
            if drawing:
                hint = say("Make the rate fall to 0 with {name}, as min(..., {name}) does.", name)
                return drawing[0], say("it takes people from {name}, which is empty", name), hint

    def speed(flow: Flow) -> float:
        """Per person in the source, who must be few for a rate to be fast."""
        held = max(scope[flow.source], empty) if flow.source else scope[POPULATION]
        return float(flow.rate.evaluate(scope | {flow.source or "": held}) / held)

    hint = say('Look for a division by 0, a missing "/ N", or a rate that is not per day.')
    hint += say(" Or give a shorter --step.") * (engine in SCHEMES["sde"])
    return max(rates, key=speed), say("the rate becomes infinite or too fast to follow"), hint
