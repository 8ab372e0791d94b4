"""From a model file's text to a `Definition`, refusing whatever does not make sense."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from graphlib import CycleError
from pathlib import PurePath

import numpy as np

from epistage import limits, toml_documents
from epistage.errors import InputError, suggest, underline
from epistage.language import say
from epistage.model.definition import POPULATION, TIME, Definition, Flow, Quantity, Report
from epistage.model.expression import IDENTIFIER, Expression, Step, constant, parse
from epistage.model.priors import UNBOUNDED, parse_prior
from epistage.model.schema import ModelFile, QuantityEntry

_FLOW = re.compile(r"([^:]*?)(?:->|→)([^:]*):")


def define(text: str, origin: str) -> Definition:
    file = toml_documents.parse(text, ModelFile, origin)
    _check_sizes(file, origin)
    _check_names(file, origin)
    known = dict.fromkeys([*file.parameters, *file.compartments, POPULATION, TIME])
    model = Definition(
        name=file.name or PurePath(origin).stem,
        about=file.about,
        compartments=tuple(file.compartments),
        infected=tuple(dict.fromkeys(file.infected)),
        quantities=_quantities(file, known, origin),
        flows=tuple(_flow(name, file, known, origin) for name in file.flows),
        reports=tuple(_report(name, file, known, origin) for name in file.reports),
        noise={name: _noise(name, file, known, origin) for name in file.noise},
        initial_correlation=file.initial_correlation,
        engine=file.engine,
        vary=tuple(file.vary),
        ramp=file.ramp,
        prefer=tuple(file.prefer),
        reported=file.reported,
        levers=file.levers,
        origin=origin,
        text=text,
    )
    _check_formulas(model)
    return model


def _check_sizes(file: ModelFile, origin: str) -> None:
    for table, limit, what in (
        (file.compartments, limits.COMPARTMENTS, say("compartments")),
        (file.flows, limits.FLOWS, say("flows")),
        (file.parameters, limits.PARAMETERS, say("parameters")),
        (file.reports, limits.REPORTS, say("reports")),
    ):
        limits.check(len(table), limit, what, origin, say("Merge some of them."))
    if not file.compartments or not file.flows:
        hint = say('List the compartments, and add a flow like recovery = "I -> R: gamma * I".')
        raise InputError(say("a model needs at least one compartment and one flow"), origin, hint)


def _check_names(file: ModelFile, origin: str) -> None:
    names = Counter([*file.compartments, *(p for p in file.parameters if p != POPULATION)])
    for name, count in names.items():
        if not IDENTIFIER.fullmatch(name):
            hint = say("Start a name with a letter, and use only letters, digits and _.")
            raise InputError(say('"{name}" cannot be a name', name), origin, hint)
        if name in (TIME, POPULATION):
            hint = say("t is the day and N the population. Choose another name.")
            raise InputError(say('the name "{name}" is reserved', name), origin, hint)
        if count > 1:
            hint = say(
                "Give each compartment and parameter its own. Initial values go under [initial]."
            )
            raise InputError(say('the name "{name}" is used twice', name), origin, hint)
    _check_among(file.infected, file.compartments, say("compartment"), f"{origin}, infected")
    _check_among(file.initial, file.compartments, say("compartment"), f"{origin}, initial")
    _check_among(file.vary, file.parameters, say("parameter"), f"{origin}, vary")
    if file.reported is not None:
        _check_among([file.reported], file.parameters, say("parameter"), f"{origin}, reported")
    for _, moved in file.levers:
        _check_among(moved, file.parameters, say("parameter"), f"{origin}, levers")
    _check_among(file.prefer, file.reports, say("report"), f"{origin}, prefer")
    _check_among(file.noise, file.flows, say("flow"), f"{origin}, noise")


def _check_among(names: Iterable[str], known: Collection[str], what: str, where: str) -> None:
    for name in names:
        if name not in known:
            problem = say('unknown {what} "{name}"', what, name)
            raise InputError(problem, where, suggest(name, known))


def _quantities(file: ModelFile, known: Collection[str], origin: str) -> dict[str, Quantity]:
    def parameter(name: str, names: Collection[str], widest: tuple[float, float]) -> Quantity:
        where = say('{model}, parameter "{name}"', origin, name)
        return _quantity(file.parameters[name], names, widest, where)

    people = (0.0, math.inf)
    quantities = {n: parameter(n, known, UNBOUNDED) for n in file.parameters if n != POPULATION}
    quantities[POPULATION] = Quantity(bounds=people)
    if POPULATION in file.parameters:
        quantities[POPULATION] = parameter(POPULATION, (), people)
    first, *others = file.compartments
    quantities[first] = Quantity(formula=_remainder(others), bounds=people)
    quantities |= dict.fromkeys(others, Quantity(0.0, bounds=people))
    for name, entry in file.initial.items():
        where = say('{model}, initial value "{name}"', origin, name)
        quantities[name] = _quantity(entry, known, people, where)
    return quantities


def _remainder(others: list[str]) -> Expression:
    program: list[Step] = [POPULATION]
    for name in others:
        program += [name, np.subtract]
    return Expression(" - ".join([POPULATION, *others]), tuple(program))


def _quantity(
    entry: QuantityEntry, known: Collection[str], widest: tuple[float, float], where: str
) -> Quantity:
    low, high = entry.bounds or widest
    bounds = (max(low, widest[0]), high)
    prior = parse_prior(entry.prior, where) if entry.prior is not None else None
    bounded = prior.within(bounds, where) if prior else None
    if isinstance(entry.value, str) and (formula := parse(entry.value, known, where)).names:
        if prior or entry.bounds:
            hint = say("Put them on one of the names in the expression.")
            raise InputError(say("an expression cannot also have a prior or bounds"), where, hint)
        return Quantity(formula=formula, bounds=bounds, about=entry.about)
    if entry.value is not None:
        value = constant(entry.value, where)
    elif bounded:
        value = float(bounded.value(0.0))
    else:
        hint = say('Write {{ value = 0.5 }}, and add prior = "lognormal(0.5, 0.7)" to fit it.')
        raise InputError(say("it has neither a value nor a prior"), where, hint)
    if not bounds[0] <= value <= bounds[1]:
        problem = say("the value {value:g} is not between {low:g} and {high:g}", value, *bounds)
        raise InputError(problem, where, say("Give a value in that range."))
    return Quantity(value, prior=prior, bounds=bounds, about=entry.about)


def _flow(name: str, file: ModelFile, known: Collection[str], origin: str) -> Flow:
    line, where = file.flows[name], say('{model}, flow "{name}"', origin, name)
    match = _FLOW.match(line[: limits.EXPRESSION_LENGTH])
    if not match:
        hint = say('Write "FROM -> TO: rate", like "I -> R: gamma * I".')
        raise InputError(say("this is not a flow"), where, hint, underline(line, 0, len(line)))
    source, target = match[1].strip(), match[2].strip()
    for end, text in ((1, source), (2, target)):
        if text and text not in file.compartments:
            start = line.index(text, match.start(end))
            excerpt = underline(line, start, start + len(text))
            nearest = suggest(text, file.compartments)
            hint = say("{hint} A new one must be listed in compartments.", nearest)
            raise InputError(say('unknown compartment "{name}"', text), where, hint, excerpt)
    if source == target:
        hint = say("Name two compartments, or leave one end empty for a birth or a death.")
        excerpt = underline(line, 0, match.end())
        raise InputError(say("its two ends are the same"), where, hint, excerpt)
    return Flow(name, source or None, target or None, parse(line, known, where, match.end()))


def _noise(name: str, file: ModelFile, known: Collection[str], origin: str) -> Expression:
    where = say('{model}, noise "{name}"', origin, name)
    return parse(str(file.noise[name]), [*known, *file.flows], where)


def _report(name: str, file: ModelFile, known: Collection[str], origin: str) -> Report:
    line, where = file.reports[name], say('{model}, report "{name}"', origin, name)
    # A flow's name need not be an identifier, and can still be reported alone.
    alone = line in file.flows
    expression = Expression(line, (line,)) if alone else parse(line, [*file.flows, *known], where)
    flows = sorted(expression.names & file.flows.keys())
    if clash := [flow for flow in flows if flow in known]:
        problem = say('"{name}" names both a flow and a parameter or compartment', clash[0])
        raise InputError(problem, where, say("Rename the flow."))
    if flows and not _is_linear(expression, flows):
        hint = say(
            "Report a sum of flows, each times a share if you like, or a level with no flows."
        )
        raise InputError(say("it cannot be summed over a period"), where, hint)
    return Report(name, expression, is_count=bool(flows))


def _is_linear(expression: Expression, flows: list[str]) -> bool:
    """Test whether the expression is linear in the flows, at arbitrary values."""
    rng = np.random.default_rng(0)
    scope: dict[str, object] = {name: rng.uniform(0.1, 0.4) for name in sorted(expression.names)}
    for flow in flows:
        a, b = rng.uniform(1, 1000, 2)
        scope[flow] = np.array([a, b, a + b])
    with np.errstate(all="ignore"):
        first, second, both = expression.evaluate(scope)
        return bool(np.isclose(first + second, both, rtol=1e-9, atol=0, equal_nan=True))


def _check_formulas(model: Definition) -> None:
    try:
        expressions = list(model.formulas.values())
    except CycleError as error:
        cycle = " <- ".join(reversed(error.args[1]))
        problem = say("these are defined by each other: {names}", cycle)
        raise InputError(problem, model.origin, say("Give one of them a number.")) from None
    expressions += [flow.rate for flow in model.flows] + [r.expression for r in model.reports]
    expressions += model.noise.values()
    size = sum(len(expression.program) for expression in expressions)
    hint = say("Name repeated parts once, under [parameters].")
    limits.check(size, limits.MODEL_OPERATIONS, say("terms in all expressions"), model.origin, hint)
