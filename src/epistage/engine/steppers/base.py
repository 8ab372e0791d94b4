"""The interface of a stepper, which writes the code that takes the state through one day."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epistage.engine.codegen.equations import System
from epistage.engine.codegen.random_streams import Stream
from epistage.engine.codegen.tracing import Index, Variable
from epistage.model.expression import Number

NEGLIGIBLE_SHARE = 1e-9
"""Below this share of N, a compartment's error is held to an absolute size, not a relative one."""
RATE_SLACK = 100.0
"""A rate is negative when it lies this many absolute tolerances below zero; less is rounding."""


@dataclass(frozen=True)
class Control:
    """A stepper's tolerances, limits and random streams, and its means to halt a lane."""

    relative: Number
    absolute: Number
    steps_per_day: Number
    halted_at: Variable
    """The time at which each lane stopped; infinite while it runs."""
    substeps: Index
    """The steps in a day, for the schemes with a fixed step."""
    streams: Sequence[Stream]

    def running(self) -> Number:
        return self.halted_at.get() == np.inf

    def halt(self, lanes: Number, t: Number) -> None:
        self.halted_at.set(t, where=lanes & self.running())

    def is_nonnegative(self, lowest_rate: Number) -> Number:
        return lowest_rate >= -RATE_SLACK * self.absolute

    def check(
        self, rates: Sequence[Number], amounts: Sequence[Number], t: Number, lanes: Number = True
    ) -> None:
        """Halt where a rate is negative, or an amount is not a finite number."""
        total = sum(np.abs(amount) for amount in amounts)
        is_valid = self.is_nonnegative(functools.reduce(np.minimum, rates)) & (total < np.inf)
        self.halt(~is_valid & lanes, t)


class Stepper(ABC):
    streams = 0
    """How many random streams each path needs: two at most."""

    def __init__(self, system: System, control: Control) -> None:
        self.system, self.control, self.code = system, control, system.code

    def begin_run(self) -> None:  # noqa: B027
        """Write the code that runs when the initial values are in place."""

    def begin_stage(self, day: Number) -> None:  # noqa: B027
        """Write the code that runs when the inputs have changed."""

    @abstractmethod
    def advance(self, day: Number) -> None:
        """Write the code that takes the state from `day` to `day + 1`."""

    def adopt(self, trial: Number, lanes: Number) -> None:
        """Make `trial` the state in these lanes, with no compartment below zero."""
        system, state = self.system, self.system.state
        for row in system.rows(0, system.people):
            state[row] = np.where(lanes, np.where(trial[row] < 0.0, 0.0, trial[row]), state[row])
        for row in system.rows(system.people, system.size):
            state[row] = np.where(lanes, trial[row], state[row])
