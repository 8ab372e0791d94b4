"""Rate expressions: a whitelist parser, and an evaluator that works on any kind of number.

An expression becomes a flat postfix program, so nothing that a user writes is ever run as code,
and a long sum needs no deep recursion.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from epistage import limits
from epistage.errors import InputError, suggest, underline
from epistage.language import say

Number = Any
"""Whatever NumPy's ufuncs accept: a float, an array, a `Dual`, or a value traced for compiling."""

FUNCTIONS: dict[str, np.ufunc] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.absolute,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
}

IDENTIFIER = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{IDENTIFIER.pattern})"
    r"|(?P<symbol>\*\*|\S)"
)
_NUMBER_HINT = say("Give a number, like 0.2 or 1/7.")

Step = float | str | np.ufunc
"""Push a constant, push a name's value, or apply an operation to the top of the stack."""


@dataclass(frozen=True)
class Expression:
    text: str
    program: tuple[Step, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(step for step in self.program if isinstance(step, str))

    def evaluate(
        self,
        scope: Mapping[str, Number],
        apply: Callable[..., Number] = lambda operation, *arguments: operation(*arguments),
    ) -> Number:
        stack: list[Number] = []
        for step in self.program:
            if isinstance(step, np.ufunc):
                stack[-step.nin :] = [apply(step, *stack[-step.nin :])]
            else:
                stack.append(scope[step] if isinstance(step, str) else step)
        return stack.pop()


def parse(line: str, known: Collection[str], where: str, start: int = 0) -> Expression:
    """Parse `line` from `start` on. It may use the names in `known`, and `pi`."""
    hint = say("Give parts of it names of their own under [parameters].")
    limits.check(len(line), limits.EXPRESSION_LENGTH, say("characters"), where, hint)
    return Expression(line[start:].strip(), _Parser(line, start, known, where).whole())


def constant(text: str | float, where: str) -> float:
    """Read a finite number, which may be written as arithmetic, like "1/7"."""
    with np.errstate(all="ignore"):
        value = float(parse(text, (), where).evaluate({}) if isinstance(text, str) else text)
    if not math.isfinite(value):
        raise InputError(say("{text} is not a finite number", text), where, _NUMBER_HINT)
    return value


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, line: str, start: int, known: Collection[str], where: str) -> None:
        self.line, self.known, self.where = line, known, where
        tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(line, start)]
        self.ahead = [_Token("end", "", len(line)), *reversed(tokens)]
        self.program: list[Step] = []
        self.depth = 0

    def whole(self) -> tuple[Step, ...]:
        self.sum()
        self.expect("")
        return tuple(self.program)

    def sum(self) -> None:
        self.product()
        while operator := self.take("+", "-"):
            self.product()
            self.program.append(_OPERATORS[operator])

    def product(self) -> None:
        self.signed()
        while operator := self.take("*", "/"):
            self.signed()
            self.program.append(_OPERATORS[operator])

    def signed(self) -> None:
        # Every kind of nesting passes through here.
        if self.depth > limits.EXPRESSION_NESTING:
            limit = limits.EXPRESSION_NESTING
            problem = say("nested more deeply than the limit of {limit} levels", limit)
            self.fail(self.ahead[-1], problem, say("Name the inner parts under [parameters]."))
        self.depth += 1
        if sign := self.take("+", "-"):
            self.signed()
            if sign == "-":
                self.program.append(np.negative)
        else:
            self.power()
        self.depth -= 1

    def power(self) -> None:
        self.atom()
        if self.take("**", "^"):
            self.signed()
            self.program.append(np.power)

    def atom(self) -> None:
        token = self.ahead.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail(token, say("this number is too large"), say("Keep it below 1e308."))
            self.program.append(float(token.text))
        elif token.kind == "name" and self.take("("):
            self.call(token)
        elif token.kind == "name":
            self.name(token)
        elif token.text == "(":
            self.sum()
            self.expect(")")
        else:
            self.unexpected(token, say("A number, a name or a bracket belongs here."))

    def name(self, token: _Token) -> None:
        if token.text in self.known:
            self.program.append(token.text)
        elif token.text == "pi":
            self.program.append(math.pi)
        else:
            hint = suggest(token.text, self.known) if self.known else _NUMBER_HINT
            self.fail(token, say('unknown name "{name}"', token.text), hint)

    def call(self, token: _Token) -> None:
        if token.text not in FUNCTIONS:
            multiply = say("To multiply, write {name} * (...).", token.text)
            hint = multiply if token.text in self.known else suggest(token.text, FUNCTIONS)
            self.fail(token, say('unknown function "{name}"', token.text), hint)
        function, count = FUNCTIONS[token.text], 1
        self.sum()
        while self.take(","):
            self.sum()
            count += 1
        self.expect(")")
        if (count > 1) != (function.nin > 1):
            several = say("Give it two or more values, with commas between.")
            hint = several if count == 1 else say("Give it one value.")
            self.fail(token, say("wrong number of values for {function}", token.text), hint)
        self.program += [function] * max(1, count - 1)

    def take(self, *symbols: str) -> str | None:
        return self.ahead.pop().text if self.ahead[-1].text in symbols else None

    def expect(self, symbol: str) -> None:
        token = self.ahead.pop()
        if token.text == symbol:
            return
        if token.kind == "end" or token.text == ")":
            self.fail(token, say("the brackets do not match"), say('Give each "(" its ")".'))
        self.unexpected(token, say("Join values with one of + - * / ^, and write decimals as 0.5."))

    def unexpected(self, token: _Token, hint: str) -> NoReturn:
        if token.kind == "end":
            self.fail(token, say("it ends too soon"), hint)
        self.fail(token, say('unexpected "{token}"', token.text), hint)

    def fail(self, token: _Token, problem: str, hint: str) -> NoReturn:
        excerpt = underline(self.line, token.start, token.start + len(token.text))
        raise InputError(problem, self.where, hint, excerpt)
