"""The daily engine: difference equations, in which each rate holds for a whole day."""

import numpy as np

from epistage.engine.codegen.tracing import Variable
from epistage.engine.steppers.base import Stepper
from epistage.model.expression import Number

ROUNDING = 1e-12
"""A compartment that empties in one day may miss zero by this share of what it held."""


class Daily(Stepper):
    def advance(self, day: Number) -> None:
        system, control, state = self.system, self.control, self.system.state
        trial = self.code.array(system.size)
        lowest = system.derivative(day, state, trial)
        total = Variable(self.code, 0.0)
        for row in system.rows(0, system.size):
            trial[row] = state[row] + trial[row]
            total.set(total.get() + np.abs(trial[row]))
        control.halt(~(control.is_nonnegative(lowest) & (total.get() < np.inf)), day)
        for row in system.rows(0, system.people):
            control.halt(trial[row] < -ROUNDING * state[row], day)
        self.adopt(trial, control.running())
