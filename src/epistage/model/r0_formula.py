"""The formula for R0, in the model's own notation, where it has a closed form."""

import functools
import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from epistage.errors import InputError
from epistage.model.definition import POPULATION, TIME, Definition
from epistage.model.expression import Number, parse
from epistage.model.next_generation import disease_free, emptied

# Algebra can take exponential time, and a formula beyond these sizes tells a reader nothing.
_MOST_INFECTED = 30
_MOST_BRANCHES = 6
_MOST_OPERATIONS = 400
_MOST_TERMS_TO_FACTOR = 60
_MOST_NAMES_TO_FACTOR = 10
_MOST_COMPARED = 4
_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide, np.negative)

_OPERATIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    # A whole exponent would invite SymPy to multiply the power out.
    np.power: lambda base, power: base ** (sympy.Float(power) if power.is_number else power),
    np.exp: sympy.exp,
    np.log: sympy.log,
    np.sqrt: sympy.sqrt,
    np.sin: sympy.sin,
    np.cos: sympy.cos,
    np.tanh: sympy.tanh,
    np.absolute: sympy.Abs,
    np.minimum: sympy.Min,
    np.maximum: sympy.Max,
}


class _TooLargeError(Exception):
    pass


def r0_formula(model: Definition, given: Mapping[str, Number], value: float) -> str | None:
    """Derive a formula for R0 on day 0, if it comes to `value` with the numbers `given`.

    The algebra takes every name as positive, so it can choose the wrong side of a min or a max.
    """
    formula = _formula(model, given)
    if formula is None:
        return None
    inputs = model.inputs_with(given)
    inputs[POPULATION] = inputs[POPULATION] or 1e9
    with np.errstate(all="ignore"):
        scope = model.scope(inputs, 0.0, disease_free(model, inputs))
        try:
            evaluated = parse(formula, scope, "").evaluate(scope)
        except InputError:  # it is too long, or has a function that models do not
            return None
    return formula if math.isclose(evaluated, value, rel_tol=1e-8, abs_tol=1e-12) else None


def _formula(model: Definition, given: Collection[str]) -> str | None:
    """Derive the formula, leaving out initial values of 0 that are not among those `given`."""
    if len(model.infected) > _MOST_INFECTED:
        return None
    try:
        radius = _radius(*_matrices(model, given))
    except (_TooLargeError, ValueError, TypeError):  # SymPy refuses singular and complex cases
        return None
    return None if radius is None else str(_Printer().doprint(radius))


def _matrices(model: Definition, given: Collection[str]) -> tuple[Any, Any]:
    """Build F and V: new infections and all other moves, per infected person."""
    symbols = {name: sympy.Symbol(name, positive=True) for name in model.quantities}
    scope = {**symbols, TIME: sympy.Integer(0)}
    for name, formula in model.formulas.items():
        hides_people = not model.uses(formula).isdisjoint(model.compartments)
        if hides_people and name not in model.compartments:
            scope[name] = _exact(formula.evaluate(scope, _apply))

    size, infected = len(model.infected), [symbols[name] for name in model.infected]
    infections, transitions = sympy.zeros(size), sympy.zeros(size)
    state = {symbols[name]: value for name, value in _disease_free(model, symbols, given).items()}
    for flow in model.flows:
        if flow.source not in model.infected and flow.target not in model.infected:
            continue
        rate = _exact(flow.rate.evaluate(scope, _apply))
        slopes = sympy.Matrix([[rate.diff(name).xreplace(state) for name in infected]])
        if flow in model.infections:
            infections[model.infected.index(flow.target), :] += slopes
            continue
        if flow.source in model.infected:
            transitions[model.infected.index(flow.source), :] += slopes
        if flow.target in model.infected:
            transitions[model.infected.index(flow.target), :] -= slopes
    return infections, transitions


def _disease_free(
    model: Definition, symbols: dict[str, Any], given: Collection[str]
) -> dict[str, Any]:
    unused = {n for n in model.compartments if model.quantities[n].value == 0 and n not in given}
    empty = emptied(model) | unused
    scope = {**symbols, TIME: sympy.Integer(0), **dict.fromkeys(empty, sympy.Integer(0))}
    for name, formula in model.taking(empty).formulas.items():
        if name in model.compartments:
            scope[name] = _exact(formula.evaluate(scope, _apply))
    return {name: scope[name] for name in model.compartments}


def _radius(infections: Any, transitions: Any) -> Any:
    size = infections.rows
    if len(transitions.todok()) > 2 * size + _MOST_BRANCHES:
        raise _TooLargeError
    # Only the compartments that infection leads into bear on the largest eigenvalue.
    entries = [row for row in range(size) if any(entry != 0 for entry in infections[row, :])]
    if not entries:
        return sympy.Integer(0)
    if len(entries) > _MOST_BRANCHES:
        raise _TooLargeError
    days_spent = transitions.LUsolve(sympy.eye(size)[:, entries], iszerofunc=lambda x: x == 0)
    matrix = (infections[entries, :] * days_spent).applyfunc(_tidy)
    if _has_rank_one(infections[entries, :]):
        return _tidy(matrix.trace())
    if matrix.is_upper or matrix.is_lower:
        return sympy.Max(*matrix.diagonal(), evaluate=False)
    if matrix.rows == 2:
        a, b, c, d = matrix
        if a == 0 and d == 0:
            return sympy.sqrt(_tidy(b * c), evaluate=False)
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return None


def _has_rank_one(matrix: Any) -> bool:
    column = next(j for j in range(matrix.cols) if matrix[0, j] != 0)
    return all(
        _tidy(matrix[i, j] * matrix[0, column] - matrix[0, j] * matrix[i, column]) == 0
        for i in range(1, matrix.rows)
        for j in range(matrix.cols)
    )


def _tidy(expression: Any) -> Any:
    _check_size(expression)
    is_large = len(expression.free_symbols) > _MOST_NAMES_TO_FACTOR
    if is_large or _terms(expression) > _MOST_TERMS_TO_FACTOR or expression.has(sympy.Float):
        return sympy.factor_terms(expression)
    return sympy.factor(expression)


def _terms(expression: Any) -> int:
    """Bound the number of terms that the expression would have if it were multiplied out."""
    counts = [_terms(argument) for argument in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return int(counts[0] ** min(math.ceil(abs(expression.exp)), 20))
    return sum(counts) if expression.is_Add else math.prod(counts)


def _apply(operation: np.ufunc, *arguments: Any) -> Any:
    exact = [_exact(argument) for argument in arguments]
    if operation not in _ARITHMETIC and all(argument.is_number for argument in exact):
        with np.errstate(all="ignore"):  # SymPy would work out a tower of powers in full
            return float(operation(*map(float, exact)))
    compared = {part for a in exact for call in a.atoms(sympy.Min, sympy.Max) for part in call.args}
    if len(compared) > _MOST_COMPARED:
        raise _TooLargeError
    return _check_size(_OPERATIONS[operation](*exact))


def _check_size(expression: Any) -> Any:
    for count, part in enumerate(sympy.preorder_traversal(expression)):
        if count > _MOST_OPERATIONS or (part.is_Rational and max(abs(part.p), part.q) > 1e100):
            raise _TooLargeError
    return expression


def _exact(number: Any) -> Any:
    if not isinstance(number, float):
        return number
    return sympy.pi if number == math.pi else sympy.Rational(repr(number))


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.15g}"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"  # SymPy's own name for it, E, is usually a compartment

    def _call(self, name: str, call: Any) -> str:
        if len(call.args) == 1 and name != "abs":
            return str(self._print(call.args[0]))
        return f"{name}({', '.join(map(self._print, call.args))})"

    _print_Abs = functools.partialmethod(_call, "abs")
    _print_Max = functools.partialmethod(_call, "max")
    _print_Min = functools.partialmethod(_call, "min")
