"""A model's equations as code over rows of numbers, with or without their sensitivities.

The state has a row for each compartment, then one for each count that the model reports. With
sensitivities, the state and the inputs each have as many rows again, for the slopes. Every lane
then carries the solution and its derivative in one direction, and steppers need not know.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from epistage.engine.codegen.tracing import Array, Function, Index, Value
from epistage.model.definition import POPULATION, Definition
from epistage.model.dual_numbers import Dual, slope_of, value_of
from epistage.model.expression import Number

# Up to this size the code is unrolled and the state lives in registers. Beyond it, loops and
# calls keep the time to compile in proportion to the model.
_UNROLLED_ROWS = 32
_UNROLLED_TERMS = 300


@functools.lru_cache(maxsize=256)
def output_names(model: Definition) -> tuple[str, ...]:
    """Name the rows of a kernel's output: the compartments, then the reports."""
    return (*model.compartments, *(report.name for report in model.reports))


class System:
    def __init__(self, code: Function, model: Definition, sensitivities: bool) -> None:
        self.code, self.model, self.sensitivities = code, model, sensitivities
        self._counts = [report for report in model.reports if report.is_count]
        self.people = len(model.compartments)
        self.values = self.people + len(self._counts)
        self.copies = 2 if sensitivities else 1
        self.size = self.copies * self.values
        self.input_rows = self.copies * len(model.inputs)

        self.inputs = code.array(self.input_rows)
        self.state = code.array(self.size)
        self._time, self._lowest = code.array(1), code.array(1)
        self._steps = [
            step
            for expression in (*model.formulas.values(), *(flow.rate for flow in model.flows))
            for step in expression.program
        ]
        self._unrolled = self.size <= _UNROLLED_ROWS and len(self._steps) <= _UNROLLED_TERMS
        self._derive = code.subroutine("derivative", self._write_derivative, 5, self._unrolled)

    def rows(self, start: int, stop: int) -> Iterable[Index | int]:
        return range(start, stop) if self._unrolled else self.code.range(start, stop)

    def population(self) -> Number:
        return self.inputs[self.model.inputs.index(POPULATION)]

    def start(self) -> None:
        initial = self.model.initial_state(self.named_inputs())
        self._store(self.state, initial + [0.0] * len(self._counts))

    def reset_counts(self) -> None:
        for copy in range(self.copies):
            for row in range(self.people, self.values):
                self.state[copy * self.values + row] = 0.0

    def derivative(self, t: Number, state: Array, into: Array) -> Number:
        """Write the state's rate of change, and return the lowest of the flows' rates."""
        self._time[0] = t
        self._derive(self._time, self.inputs, state, into, self._lowest)
        return self._lowest[0]

    def held(self) -> list[Number]:
        return self._load(self.state, self.people)

    def named_inputs(self) -> dict[str, Number]:
        return self._named(self.inputs)

    def rates(
        self, t: Number, people: list[Number] | None = None
    ) -> tuple[dict[str, Number], list[Number]]:
        """Give every name's value and each flow's rate, by default in the present state."""
        scope = self.model.scope(self.named_inputs(), t, people or self.held())
        # A rate that is a plain number must be code too, as steppers compare it lane by lane.
        rates = [flow.rate.evaluate(scope) for flow in self.model.flows]
        return scope, [Value(self.code, self.code.node(rate)) for rate in rates]

    def move(self, scope: dict[str, Number], amounts: Sequence[Number], lanes: Number) -> None:
        """Send these people along the flows, and count them."""
        changes = self.model.net_change(amounts) + self._counted(scope, amounts)
        for row, change in enumerate(changes):
            moved = self.state[row] + change
            if row < self.people:
                moved = np.where(moved < 0.0, 0.0, moved)  # by rounding alone
            self.state[row] = np.where(lanes, moved, self.state[row])

    def outputs(self, t: Number) -> list[Number]:
        state = self._load(self.state, self.values)
        people = state[: self.people]
        scope = self.model.scope(self.named_inputs(), t, people)
        counts = iter(state[self.people :])
        reports = [
            next(counts) if report.is_count else report.expression.evaluate(scope)
            for report in self.model.reports
        ]
        return self._flatten(people + reports)

    def _write_derivative(
        self, time: Array, inputs: Array, state: Array, into: Array, lowest: Array
    ) -> None:
        people = self._load(state, self.values)[: self.people]
        if any(step is np.power or step is np.sqrt for step in self._steps):
            # Inside a step a compartment can dip below zero, where it has no root.
            people = [np.maximum(number, 0.0) for number in people]
        scope = self.model.scope(self._named(inputs), time[0], people)
        rates = [flow.rate.evaluate(scope) for flow in self.model.flows]
        self._store(into, self.model.net_change(rates) + self._counted(scope, rates))
        lowest[0] = functools.reduce(lambda a, b: np.where(a < b, a, b), map(value_of, rates))

    def _counted(self, scope: dict[str, Number], flows: Sequence[Number]) -> list[Number]:
        names = (flow.name for flow in self.model.flows)
        scope = dict(zip(names, flows, strict=True)) | scope
        return [report.expression.evaluate(scope) for report in self._counts]

    def _named(self, inputs: Array) -> dict[str, Number]:
        names = self.model.inputs
        return dict(zip(names, self._load(inputs, len(names)), strict=True))

    def _load(self, array: Array, count: int) -> list[Number]:
        if self.sensitivities:
            return [Dual(array[row], array[count + row]) for row in range(count)]
        return [array[row] for row in range(count)]

    def _store(self, array: Array, numbers: Sequence[Number]) -> None:
        for row, number in enumerate(self._flatten(numbers)):
            array[row] = number

    def _flatten(self, numbers: Sequence[Number]) -> list[Number]:
        slopes = [slope_of(number) for number in numbers] if self.sensitivities else []
        return [value_of(number) for number in numbers] + slopes
