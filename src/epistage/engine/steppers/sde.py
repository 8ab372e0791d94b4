"""The sde engine: the Euler-Maruyama and Milstein schemes, with Brownian noise on flows.

Noise moves people along a flow, forwards or back, so it loses nobody. Where one noise changes the
size of another, Milstein's order 1 needs the Lévy area between them. It is drawn by the method of
Mrongowius and Rößler (2022), with enough terms for an error of order step ** 1.5.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from epistage.engine.codegen.equations import System
from epistage.engine.codegen.tracing import Variable
from epistage.engine.steppers.base import Control, Stepper
from epistage.model import noise
from epistage.model.expression import Number

Pair = tuple[int, int]
OVERDRAFT = 0.01
"""The people whom a step's rates alone may take beyond what a compartment holds."""


class EulerMaruyama(Stepper):
    streams = 1

    def __init__(self, system: System, control: Control) -> None:
        super().__init__(system, control)
        self.step = 1.0 / control.substeps.as_value()
        self.root_step = np.sqrt(self.step)

    def advance(self, day: Number) -> None:
        system, control, model = self.system, self.control, self.system.model
        for done in self.code.range(0, control.substeps):
            t = day + done.as_value() * self.step
            scope, rates = system.rates(t)
            amounts = [rate * self.step for rate in rates]
            for held, change in zip(system.held(), model.net_change(amounts), strict=True):
                control.halt(~(held + change >= -OVERDRAFT), t)
            normals = control.streams[0].normals(len(model.noise))
            for flow, extra in zip(noise.noisy(model), self._noise(t, normals), strict=True):
                place = model.flows.index(flow)
                amounts[place] = amounts[place] + extra
            control.check(rates, amounts, t)
            system.move(scope, self._affordable(amounts), control.running())

    def _noise(self, t: Number, normals: list[Number]) -> list[Number]:
        system = self.system
        sizes = noise.sizes(system.model, system.named_inputs(), t, system.held())
        return [size * (self.root_step * z) for size, z in zip(sizes, normals, strict=True)]

    def _affordable(self, amounts: list[Number]) -> list[Number]:
        """If a compartment would go below zero, the flows that draw on it share what it holds."""
        model, people = self.system.model, self.system.held()
        is_short: Number = False
        for held, change in zip(people, model.net_change(amounts), strict=True):
            is_short = (held + change < 0.0) | is_short
        kept = [Variable(self.code, amount) for amount in amounts]
        with self.code.if_any(is_short):
            taken: dict[str | None, Number] = dict.fromkeys([*model.compartments, None], 0.0)
            for flow, amount in zip(model.flows, amounts, strict=True):
                taken[flow.source] = taken[flow.source] + np.maximum(amount, 0.0)
                taken[flow.target] = taken[flow.target] - np.minimum(amount, 0.0)
            shares: dict[str | None, Number] = {None: 1.0}
            for name, held in zip(model.compartments, people, strict=True):
                shares[name] = np.where(taken[name] > held, held / taken[name], 1.0)
            for flow, amount, cell in zip(model.flows, amounts, kept, strict=True):
                share = np.where(amount > 0.0, shares[flow.source], shares[flow.target])
                cell.set(amount * share, where=is_short)
        return [cell.get() for cell in kept]


class Milstein(EulerMaruyama):
    streams = 2  # with one apart for the areas, both schemes follow the same Brownian paths

    def _noise(self, t: Number, normals: list[Number]) -> list[Number]:
        system, amounts = self.system, super()._noise(t, normals)
        terms = noise.milstein_terms(
            system.model, system.named_inputs(), t, system.held(), self.root_step
        )
        areas = self._areas(sorted({(min(p), max(p)) for p in terms if p[0] != p[1]}), normals)
        for (i, j), slope in terms.items():
            integral = 0.5 * (normals[i] * normals[j] - float(i == j))
            if i != j:
                integral = integral + areas[i, j] if i < j else integral - areas[j, i]
            amounts[j] = amounts[j] + slope * (self.step * integral)
        return amounts

    def _areas(self, pairs: Collection[Pair], ends: Sequence[Number]) -> dict[Pair, Number]:
        """Draw the Lévy areas over a unit step, in which the Brownian motions go to `ends`."""
        if not pairs:
            return {}
        code, area_stream = self.code, self.control.streams[1]
        linked = sorted({i for pair in pairs for i in pair})

        def draw() -> dict[int, Number]:
            return dict(zip(linked, area_stream.normals(len(linked)), strict=True))

        sums = {pair: Variable(code, 0.0) for pair in pairs}
        term, tail = Variable(code, 1.0), Variable(code, math.pi**2 / 6)
        terms = np.ceil(math.sqrt(len(linked) / 12) / math.pi / self.root_step)
        with code.while_any(lambda: term.get() <= terms):
            weight, x = 1.0 / term.get(), draw()
            y = {i: z - math.sqrt(2) * ends[i] for i, z in draw().items()}
            for (i, j), total in sums.items():
                total.set(total.get() + weight * (x[i] * y[j] - x[j] * y[i]))
            tail.set(tail.get() - weight * weight)
            term.set(term.get() + 1.0)
        rest, psi = np.sqrt(2.0 * tail.get()), draw()
        normals = area_stream.normals(len(sums))
        return {
            (i, j): (total.get() + rest * (ends[i] * psi[j] - ends[j] * psi[i] + z)) / math.tau
            for ((i, j), total), z in zip(sums.items(), normals, strict=True)
        }
