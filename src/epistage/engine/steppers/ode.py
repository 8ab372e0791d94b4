"""The ODE engine: the explicit 5(4) Runge-Kutta pair of Tsitouras (2011), with error control.

Steps end exactly on every day. Stage boundaries then need no care, a day's count is summed from
zero rather than found by subtracting large totals, and lanes stay together although each has its
own step size.
"""

from collections.abc import Sequence

import numpy as np

from epistage.engine.codegen.equations import System
from epistage.engine.codegen.tracing import Index, Variable
from epistage.engine.codegen.vector_math import rough_eighth_root
from epistage.engine.steppers.base import Control, Stepper
from epistage.model.expression import Number

# fmt: off
NODES = (0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0)
WEIGHTS = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774),
)
ERROR_WEIGHTS = (
    -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
    0.5823571654525552, -0.45808210592918697, 0.015151515151515152,
)
# fmt: on

_SAFETY = 1.05
_TINY_STEP = 1e-4
_REMNANT = 10.0
_MOST_CHANGE = 5.0
_MOST_STEPS_PER_DAY = 1e13  # a shorter step no longer moves the clock


class Tsit5(Stepper):
    def __init__(self, system: System, control: Control) -> None:
        super().__init__(system, control)
        self.slopes = [self.code.array(system.size) for _ in ERROR_WEIGHTS]
        self.trial = self.code.array(system.size)
        self.pace = Variable(self.code, 4.0)  # steps a day: one over the step size

    def begin_stage(self, day: Number) -> None:
        lowest = self.system.derivative(day, self.system.state, self.slopes[0])
        self.control.halt(~self.control.is_nonnegative(lowest), day)

    def advance(self, day: Number) -> None:
        code, control = self.code, self.control
        left, attempts = Variable(code, 1.0), Variable(code, 0.0)
        with code.while_any(lambda: (left.get() > 0.0) & control.running()) as active:
            pieces = np.ceil(left.get() * self.pace.get())
            step = np.where(pieces > 1.0, left.get() / pieces, left.get())
            t = day + (1.0 - left.get())
            lowest = self._try_step(t, step)
            error = self._squared_error(step)

            accepted = active & (error <= 1.0)
            self._drop_remnants(t, step)
            self.adopt(self.trial, accepted)
            first, last = self.slopes[0], self.slopes[-1]
            for row in self.system.rows(0, self.system.size):
                first[row] = np.where(accepted, last[row], first[row])
            left.set(left.get() - step, where=accepted)

            change = rough_eighth_root(error) * _SAFETY
            change = np.where(change < _MOST_CHANGE, change, _MOST_CHANGE)
            change = np.where(change > 1 / _MOST_CHANGE, change, 1 / _MOST_CHANGE)
            self.pace.set(change / step, where=active)

            attempts.set(attempts.get() + 1.0)
            spent = (attempts.get() > control.steps_per_day) | (step < 1 / _MOST_STEPS_PER_DAY)
            failed = (active & spent) | (accepted & ~control.is_nonnegative(lowest))
            control.halt(failed, day + (1.0 - left.get()))

    def _try_step(self, t: Number, step: Number) -> Number:
        """Leave the new state in `trial`, and return the lowest rate there."""
        system = self.system
        for node, weights, slope in zip(NODES, WEIGHTS, self.slopes[1:], strict=True):
            scaled = [step * weight for weight in weights]
            for row in system.rows(0, system.size):
                self.trial[row] = self._combine(system.state[row], scaled, row)
            lowest = system.derivative(t + node * step, self.trial, slope)
        return lowest

    def _drop_remnants(self, t: Number, step: Number) -> None:
        """Empty a compartment that a very fast flow has drained to within the tolerance.

        The remnant would otherwise hold the steps at the method's limit of stability for ever.
        """
        system, trial = self.system, self.trial
        is_stiff = step < _TINY_STEP
        with self.code.if_any(is_stiff):
            floor = _REMNANT * self.control.absolute
            for row in system.rows(0, system.people):
                is_remnant = is_stiff & (trial[row] < floor) & (trial[row] < system.state[row])
                trial[row] = np.where(is_remnant, 0.0, trial[row])
            system.derivative(t + NODES[-1] * step, trial, self.slopes[-1])

    def _combine(self, total: Number, weights: Sequence[Number], row: Index | int) -> Number:
        for weight, slope in zip(weights, self.slopes, strict=False):
            total = total + weight * slope[row]
        return total

    def _squared_error(self, step: Number) -> Number:
        """Sum the squared errors in units of the tolerance, so that a NaN in any row shows."""
        system, control = self.system, self.control
        total = Variable(self.code, 0.0)

        def add(row: Index | int, size: Number, overdraft: Number = 0.0) -> None:
            error = self._combine(0.0, ERROR_WEIGHTS, row) * step + overdraft
            ratio = error / (control.absolute + control.relative * size)
            total.set(total.get() + ratio * ratio)

        for row in system.rows(0, system.people):
            # Falling below zero is an error too, however smooth the fall.
            below = np.where(self.trial[row] < 0.0, self.trial[row], 0.0)
            add(row, system.state[row] + np.abs(self.trial[row]), below)
        for row in system.rows(system.people, system.values):
            add(row, np.abs(self.trial[row]))
        if system.sensitivities:
            for row in system.rows(0, system.values):
                slope = row + system.values
                add(slope, np.abs(self.trial[row]) + np.abs(self.trial[slope]))
        return total.get()
