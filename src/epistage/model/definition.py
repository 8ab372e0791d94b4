"""A checked model: flows between compartments, as data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.model.expression import Expression, Number, constant
from epistage.model.priors import UNBOUNDED, Prior
from epistage.model.schema import Levers

TIME = "t"
POPULATION = "N"
_PLAIN = (float, int)


@dataclass(frozen=True)
class Quantity:
    """A parameter, the population, or a compartment's initial value."""

    value: float | None = None
    formula: Expression | None = None
    prior: Prior | None = None
    bounds: tuple[float, float] = UNBOUNDED
    about: str = ""


@dataclass(frozen=True)
class Flow:
    name: str
    source: str | None
    target: str | None
    rate: Expression


@dataclass(frozen=True)
class Report:
    """What a data series is compared with."""

    name: str
    expression: Expression
    is_count: bool
    """True for flows, summed over a period; False for a level."""


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    about: str
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    quantities: Mapping[str, Quantity]
    flows: tuple[Flow, ...]
    reports: tuple[Report, ...]
    noise: Mapping[str, Expression]
    initial_correlation: float
    """The correlation between the priors of the infected compartments' initial values."""
    engine: str
    vary: tuple[str, ...]
    ramp: int
    prefer: tuple[str, ...]
    reported: str | None
    levers: Levers
    origin: str
    """What error messages call this model."""
    text: str

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        others = {POPULATION, *self.compartments}
        return tuple(name for name in self.quantities if name not in others)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The quantities that take a number. Those with a formula follow from these."""
        return tuple(name for name, q in self.quantities.items() if q.formula is None)

    @cached_property
    def formulas(self) -> dict[str, Expression]:
        """Every formula, each after those that it uses."""
        formulas = {name: q.formula for name, q in self.quantities.items() if q.formula}
        order = TopologicalSorter({name: sorted(f.names) for name, f in formulas.items()})
        return {name: formulas[name] for name in order.static_order() if name in formulas}

    @cached_property
    def infections(self) -> tuple[Flow, ...]:
        """The flows by which the infected make new infections."""
        return tuple(
            flow
            for flow in self.flows
            if flow.target in self.infected
            and flow.source not in self.infected
            and not self.uses(flow.rate).isdisjoint(self.infected)
        )

    def uses(self, expression: Expression) -> set[str]:
        """List the names that an expression depends on, directly or through formulas."""
        names = set(expression.names)
        for name, formula in reversed(self.formulas.items()):
            if name in names and name not in self.compartments:
                names |= formula.names
        return names

    def check_names(self, names: Collection[str], where: str) -> None:
        for name in names:
            if name not in self.quantities:
                problem = say('{model} has no parameter or compartment "{name}"', self.origin, name)
                raise InputError(problem, where, suggest(name, self.quantities))

    def check_changeable(self, names: Collection[str], where: str) -> None:
        """Refuse any name that cannot take a new value at a stage's start."""
        self.check_names(names, where)
        for name in names:
            if name not in self.parameters:
                hint = say("Name a parameter: N and the state carry over from stage to stage.")
                raise InputError(say('"{name}" cannot change between stages', name), where, hint)
            if formula := self.quantities[name].formula:
                hint = say("Change a name in its expression, or give it a number from the start.")
                problem = say('"{name}" follows from {formula}', name, formula.text)
                raise InputError(problem, where, hint)

    def taking(self, names: Collection[str]) -> "Definition":
        """Make a model that takes numbers for `names`, in place of any formulas."""
        if self.formulas.keys().isdisjoint(names):
            return self
        quantities = {
            name: replace(q, formula=None) if name in names else q
            for name, q in self.quantities.items()
        }
        return replace(self, quantities=quantities)

    def inputs_with(self, values: Mapping[str, Number]) -> dict[str, Number]:
        """Give every input a number: from `values`, or else the model's default."""
        return {name: values.get(name, self.quantities[name].value) for name in self.inputs}

    def checked(self, name: str, given: object, where: str) -> Number:
        """Convert what a user gave for a quantity to a float or an array, within its bounds."""
        low, high = self.quantities[name].bounds
        if isinstance(given, _PLAIN) and low <= given <= high and -1e308 < given < 1e308:
            return float(given)
        where = f'{where}, "{name}"'
        try:
            value = np.asarray(constant(given, where) if isinstance(given, str) else given, float)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            problem = say("{given:.60} is not a number", repr(given))
            raise InputError(problem, where, say("Give a number.")) from None
        wrong = ~(np.isfinite(value) & (low <= value) & (value <= high))
        if wrong.any():
            hint = say("Give a finite number from {low:g} to {high:g}.", low, high)
            raise InputError(say("{value:g} is out of range", value[wrong].flat[0]), where, hint)
        return value if value.ndim else float(value)

    def initial_state(self, inputs: Mapping[str, Number]) -> list[Number]:
        scope = {**inputs, TIME: 0.0}
        for name, formula in self.formulas.items():
            scope[name] = formula.evaluate(scope)
        return [scope[name] for name in self.compartments]

    def scope(
        self, inputs: Mapping[str, Number], t: Number, state: Sequence[Number]
    ) -> dict[str, Number]:
        """Evaluate every name that a rate may use, at time `t`."""
        scope = {**inputs, TIME: t, **dict(zip(self.compartments, state, strict=True))}
        for name, formula in self.formulas.items():
            if name not in self.compartments:
                scope[name] = formula.evaluate(scope)
        return scope

    def net_change(self, rates: Sequence[Number]) -> list[Number]:
        """Sum each compartment's inflows less its outflows."""
        change: dict[str, Number] = {}
        for flow, rate in zip(self.flows, rates, strict=True):
            if flow.target:
                change[flow.target] = change[flow.target] + rate if flow.target in change else rate
            if flow.source:
                change[flow.source] = change[flow.source] - rate if flow.source in change else -rate
        return [change.get(name, 0.0) for name in self.compartments]
