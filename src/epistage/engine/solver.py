"""Run a model's kernels: one run, or a batch of runs with or without their sensitivities."""

import ctypes
import functools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epistage import threads
from epistage.arrays import Flags, Floats
from epistage.engine.codegen import jit
from epistage.engine.codegen.equations import output_names
from epistage.engine.codegen.kernel import Plan
from epistage.model.definition import Definition

TOLERANCE = 1e-6
STEPS_PER_DAY = 100_000

_STEPS_PER_RUN = 20_000_000  # a kernel cannot be interrupted, so it must end in seconds
# One vector works while the other waits for its result. More would not fit in the registers.
_BATCH_LANES, _SENSITIVITY_LANES = 2 * jit.vector_width(), jit.vector_width()
_VALUES_PER_TASK = 250_000  # enough work to be worth handing to a thread


class Schedule(NamedTuple):
    """How long to run, where each stage begins, and how hard to try."""

    days: int
    starts: tuple[int, ...] = (0,)
    tolerance: float = TOLERANCE
    steps_per_day: int = STEPS_PER_DAY
    substeps: int = 1
    """In a day, for the schemes whose steps are all alike."""
    key: tuple[int, int] = (0, 0)
    """With a path's number, it decides that path's random numbers."""
    first_path: int = 0


class Solution(NamedTuple):
    outputs: Floats
    """[output, day] or [output, day, run]. A count's entry for day 0 is 0."""
    halts: Floats
    """[2 + compartments] or [2 + compartments, run]: the time, stage and state at a failure."""

    @property
    def failed(self) -> Flags:
        return np.asarray(self.halts[0] < math.inf)


class Solver:
    """A model with one of the `STEPPERS`. Each kind of kernel is compiled when first needed."""

    def __init__(self, model: Definition, scheme: str) -> None:
        self.model, self.scheme = model, scheme
        self.output_rows = len(output_names(model))
        self._halt_rows = 2 + len(model.compartments)

    def __reduce__(self) -> tuple[object, ...]:
        return Solver, (self.model, self.scheme)  # machine code stays in its own process

    def one(self, inputs: Sequence[float], schedule: Schedule) -> Solution:
        """`inputs` is [stage, input], flattened."""
        outputs, halts = np.empty((self.output_rows, schedule.days + 1)), np.empty(self._halt_rows)
        packed = struct.pack(f"{len(schedule.starts) * len(self.model.inputs)}d", *inputs)
        plan = _plan(1, schedule)
        self._single(plan, packed, _pointer(outputs), _pointer(halts), schedule.tolerance, 0, 1)
        return Solution(outputs, halts)

    def many(self, inputs: Floats, schedule: Schedule) -> Solution:
        """`inputs` is [stage, input, run]."""
        return self._run(self._batch, _BATCH_LANES, 1, inputs, schedule)

    def sensitivities(
        self, inputs: Floats, seeds: Floats, schedule: Schedule
    ) -> tuple[Solution, Floats]:
        """What `many` gives, and its derivatives [output, direction, day, run].

        `seeds` [stage, input, direction, run] says how the inputs move in each direction.
        """
        stages, _, directions, runs = seeds.shape
        if not directions:
            none = np.empty((self.output_rows, 0, schedule.days + 1, runs))
            return self.many(inputs, schedule), none
        both = np.concatenate([np.broadcast_to(inputs[:, :, None], seeds.shape), seeds], axis=1)
        lanes = both.reshape(stages, -1, directions * runs)
        outputs, halts = self._run(self._tangent, _SENSITIVITY_LANES, 2, lanes, schedule)
        values, slopes = outputs.reshape(2, self.output_rows, -1, directions, runs)
        halts = halts.reshape(-1, directions, runs)
        first_to_halt = halts[0].argmin(axis=0), np.arange(runs)
        solution = Solution(values[:, :, *first_to_halt], halts[:, *first_to_halt])
        return solution, slopes.swapaxes(1, 2)

    @functools.cached_property
    def _single(self) -> jit.Kernel:
        return jit.kernel(self.model, self.scheme, 1, sensitivities=False)

    @functools.cached_property
    def _batch(self) -> jit.Kernel:
        return jit.kernel(self.model, self.scheme, _BATCH_LANES, sensitivities=False)

    @functools.cached_property
    def _tangent(self) -> jit.Kernel:
        return jit.kernel(self.model, self.scheme, _SENSITIVITY_LANES, sensitivities=True)

    def _run(
        self, kernel: jit.Kernel, lanes: int, copies: int, inputs: Floats, schedule: Schedule
    ) -> Solution:
        runs = inputs.shape[-1]
        width = -(-runs // lanes) * lanes
        padded = np.empty((len(schedule.starts), copies * len(self.model.inputs), width))
        padded[..., :runs], padded[..., runs:] = inputs, inputs[..., -1:]
        outputs = np.empty((copies * self.output_rows, schedule.days + 1, width))
        halts = np.empty((self._halt_rows, width))
        arrays = [_pointer(array) for array in (padded, outputs, halts)]
        plan = _plan(width, schedule)
        work = math.prod(outputs.shape[:2]) * schedule.substeps
        task = lanes * math.ceil(_VALUES_PER_TASK / (work * lanes))

        def solve(first: int) -> None:
            kernel(plan, *arrays, schedule.tolerance, first, min(first + task, width))

        threads.share(solve, range(0, width, task))  # ctypes releases the GIL
        return Solution(outputs[..., :runs], halts[:, :runs])


@functools.lru_cache(maxsize=256)
def _plan(width: int, schedule: Schedule) -> bytes:
    days, starts = schedule.days, schedule.starts
    # The kernel trusts these with its memory.
    if starts[0] != 0 or starts[-1] > days or list(starts) != sorted(starts):
        raise ValueError(f"stages {starts} must start at 0 and stay in order within {days} days")
    steps = min(schedule.steps_per_day, _STEPS_PER_RUN // max(days, 1))
    head = Plan(
        width, days, steps, schedule.substeps, *schedule.key, schedule.first_path, len(starts)
    )
    numbers = (*head, *starts, days)
    return struct.pack(f"{len(numbers)}q", *numbers)


# Several times quicker than `array.ctypes`.
_pointer: Callable[[Any], object] = (ctypes.c_char * 0).from_buffer
