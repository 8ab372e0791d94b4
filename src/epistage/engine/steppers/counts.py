"""The counts engine: whole people, moved one at a time or in chain-binomial leaps."""

import numpy as np

from epistage.engine.codegen import vector_math
from epistage.engine.codegen.equations import System
from epistage.engine.codegen.random_streams import Stream
from epistage.engine.codegen.tracing import Array, Variable
from epistage.engine.steppers.base import Control, Stepper
from epistage.model.definition import TIME
from epistage.model.expression import Number

_TURNOVER = 0.1  # those who enter or leave a compartment in one leap, as a share of those in it
_SHORTEST_LEAP = 1e-3
_FEW_EVENTS = 8.0  # in a leap; so few are made as quickly one by one
_CONSTANT_RATE_DAYS = 0.05  # how long a rate that depends on t is taken as constant
_POISSON_TRIALS = 2.0**50  # a binomial with this many trials is a Poisson count


class WholePeople(Stepper):
    streams = 1

    def __init__(self, system: System, control: Control) -> None:
        super().__init__(system, control)
        self.model, self.stream = system.model, control.streams[0]
        self._cells = self.code.array(2)
        self._draw = self.code.subroutine("binomial", _write_binomial, 2, inline=False)
        is_timed = any(TIME in self.model.uses(flow.rate) for flow in self.model.flows)
        self.longest = _CONSTANT_RATE_DAYS if is_timed else 1.0

    def begin_run(self) -> None:
        """Round the state to whole people, by running totals so that its sum stays nearest."""
        total: Number = 0.0
        placed: Number = 0.0
        for row, held in reversed(list(enumerate(self.system.held()))):
            total = total + held
            self.system.state[row] = np.floor(total + 0.5) - placed
            placed = np.floor(total + 0.5)

    def rates(
        self, t: Number, lanes: Number, people: list[Number] | None = None
    ) -> tuple[dict[str, Number], list[Number]]:
        """Give the scope and the rates, which are 0 from empty compartments and in other lanes."""
        scope, rates = self.system.rates(t, people)
        self.control.check(rates, rates, t, lanes)
        lanes, usable = lanes & self.control.running(), []
        for flow, rate in zip(self.model.flows, rates, strict=True):
            is_open = lanes & (scope[flow.source] > 0.0) if flow.source else lanes
            usable.append(np.where(is_open & (rate > 0.0), rate, 0.0))
        return scope, usable

    def hazards(self, scope: dict[str, Number], rates: list[Number]) -> dict[str, Number]:
        """Give the rate of leaving per person, for each compartment with a way out."""
        totals: dict[str, Number] = {}
        for flow, rate in zip(self.model.flows, rates, strict=True):
            if flow.source:
                totals[flow.source] = totals.get(flow.source, 0.0) + rate
        return {name: total / np.maximum(scope[name], 1.0) for name, total in totals.items()}

    def leap(
        self, scope: dict[str, Number], rates: list[Number], step: Number, lanes: Number
    ) -> list[Number]:
        """Draw the people on each flow: first all who leave a compartment, then where they go."""
        flows, amounts = self.model.flows, {}
        for name, hazard in self.hazards(scope, rates).items():
            leaving = self._binomial(scope[name], self.chance(hazard * step), lanes)
            exits = [place for place, flow in enumerate(flows) if flow.source == name]
            for number, place in enumerate(exits[:-1]):
                share = rates[place] / sum(rates[other] for other in exits[number:])
                amounts[place] = self._binomial(leaving, share, lanes & (leaving > 0.0))
                leaving = leaving - amounts[place]
            amounts[exits[-1]] = leaving
        return [
            amounts[place] if flow.source else self._poisson(rate * step, lanes)
            for place, (flow, rate) in enumerate(zip(flows, rates, strict=True))
        ]

    def chance(self, cumulative_hazard: Number) -> Number:
        """Give the chance of leaving in one leap, from the hazard times the leap's length."""
        return cumulative_hazard

    def _poisson(self, mean: Number, lanes: Number) -> Number:
        return self._binomial(_POISSON_TRIALS, mean / _POISSON_TRIALS, lanes)

    def _binomial(self, trials: Number, chance: Number, lanes: Number) -> Number:
        self._cells[0] = np.where(lanes, trials, 0.0)
        self._cells[1] = np.where(lanes, np.minimum(chance, 1.0), 0.0)
        self._draw(self.stream.state, self._cells)
        return self._cells[0]


class ChainBinomial(WholePeople):
    """Leaps of one length, with the rates at their start. Stays are half a leap too long."""

    def chance(self, cumulative_hazard: Number) -> Number:
        is_daily = self.model.engine == "daily"  # whose rates are the day's chances as they stand
        return cumulative_hazard if is_daily else -vector_math.expm1(-cumulative_hazard)

    def advance(self, day: Number) -> None:
        control, step = self.control, 1.0 / self.control.substeps.as_value()
        for done in self.code.range(0, control.substeps):
            t = day + done.as_value() * step
            scope, rates = self.rates(t, control.running())
            if self.model.engine == "daily":
                for hazard in self.hazards(scope, rates).values():
                    control.halt(hazard * step > 1.0 + 1e-12, t)
            lanes = control.running()
            self.system.move(scope, self.leap(scope, rates, step, lanes), lanes)


class Gillespie(WholePeople):
    """Every event at its own time, by the direct method."""

    def advance(self, day: Number) -> None:
        code, control = self.code, self.control
        left, steps = Variable(code, 1.0), Variable(code, 0.0)
        with code.while_any(lambda: (left.get() > 0.0) & control.running()) as active:
            t = day + (1.0 - left.get())
            scope, rates = self.rates(t, active)
            taken = self.step(scope, rates, np.minimum(left.get(), self.longest), active)
            left.set(left.get() - taken, where=active)
            steps.set(steps.get() + 1.0)
            control.halt(active & (steps.get() > control.steps_per_day), t)

    def step(
        self, scope: dict[str, Number], rates: list[Number], longest: Number, lanes: Number
    ) -> Number:
        """Go on to the next event, if that comes soon enough, and return the time taken."""
        total = sum(rates)
        wait = -vector_math.log(self.stream.uniform(lanes)) / total
        happens, pick = wait < longest, self.stream.uniform(lanes) * total
        amounts, below = [], 0.0
        for rate in rates:
            amounts.append(np.where(happens & (below <= pick) & (pick < below + rate), 1.0, 0.0))
            below = below + rate
        self.system.move(scope, amounts, lanes & self.control.running())
        return np.where(happens, wait, longest)


class Hybrid(Gillespie):
    """Gillespie's method while events are few, and midpoint tau-leaping where they are many."""

    def step(
        self, scope: dict[str, Number], rates: list[Number], longest: Number, lanes: Number
    ) -> Number:
        changes = self.model.net_change(rates)
        net = dict(zip(self.model.compartments, changes, strict=True))
        fastest: Number = _TURNOVER
        for name, hazard in self.hazards(scope, rates).items():
            fastest = np.maximum(fastest, 2.0 * hazard + net[name] / np.maximum(scope[name], 1.0))
        step = np.minimum(longest, np.maximum(_TURNOVER / fastest, _SHORTEST_LEAP))
        leaps, taken = sum(rates) * step > _FEW_EVENTS, Variable(self.code, step)
        with self.code.if_any(leaps):
            people = [np.maximum(scope[name] + 0.5 * step * net[name], 0.0) for name in net]
            _, halfway = self.rates(scope[TIME] + 0.5 * step, leaps, people)
            self.system.move(scope, self.leap(scope, halfway, step, leaps), leaps)
        with self.code.if_any(lanes & ~leaps):
            taken.set(super().step(scope, rates, longest, lanes & ~leaps), where=~leaps)
        return taken.get()


def _write_binomial(state: Array, cells: Array) -> None:
    cells[0] = Stream(state).binomial(cells[0], cells[1])
