"""Run a model's kernels: one run, or a batch of runs with or without their sensitivities."""

import ctypes
import functools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistage import threads
from epistage.arrays import Flags, Floats
from epistage.engine.codegen import jit
from epistage.engine.codegen.equations import output_names
from epistage.engine.codegen.kernel import STEPPERS, Header
from epistage.engine.codegen.random_streams import WORDS
from epistage.model.definition import Definition

TOLERANCE = 1e-6
STEPS_PER_DAY = 100_000

_STEPS_PER_RUN = 20_000_000  # a kernel cannot be interrupted, so it must end in seconds
# One vector works while the other waits for its result. More would not fit in the registers.
_BATCH_LANES, _SENSITIVITY_LANES = 2 * jit.vector_width(), jit.vector_width()
_VALUES_PER_TASK = 250_000  # enough work to be worth handing to a thread


class Schedule(NamedTuple):
    """How long to run, where each stage begins, and the stepper's settings."""

    days: int
    starts: tuple[int, ...] = (0,)
    """Each stage's first day, counted from the start of the run."""
    tolerance: float = TOLERANCE
    steps_per_day: int = STEPS_PER_DAY
    substeps: int = 1
    """The steps in a day, for the schemes with a fixed step."""
    key: tuple[int, int] = (0, 0)
    """The seed. With a path's number and start time, it decides that path's random numbers."""
    first_path: int = 0


class State(NamedTuple):
    """Where runs start or end. A part with no axis for the runs is shared by all of them."""

    time: float | Floats
    """[run]: the value of `t`."""
    compartments: Floats
    """[compartment, run], in place of the initial values. They may add up to more than N."""
    streams: NDArray[np.uint64] | None = None
    """[word, run]: the random streams to go on with. With None, they are seeded afresh."""


class Solution(NamedTuple):
    """The result of a solve. For a single run, the arrays have no last axis."""

    outputs: Floats
    """[output, day, run], in days from the start. A count's entry for day 0 is 0."""
    final: Floats
    """[row, run]: `halts`, then the time at the end, then this many `words` of the streams."""
    words: int

    @property
    def halts(self) -> Floats:
        """[2 + compartments, run]: the time `t`, the stage and the compartments at a failure."""
        return self.final[: -1 - self.words]

    @property
    def failed(self) -> Flags:
        return np.asarray(self.final[0] < math.inf)

    @property
    def end(self) -> State:
        """The state to resume from. A run that failed has NaN, and so fails again."""
        rest = self.final[-1 - self.words :].copy()
        streams = rest[1:].view(np.uint64) if self.words else None
        return State(rest[0], np.where(self.failed, np.nan, self.halts[2:]), streams)


class Solver:
    """A model with one of the `STEPPERS`. Each kind of kernel is compiled when first needed.

    A run begins at t = 0 with the model's initial values, unless it is given a `start`.
    """

    def __init__(self, model: Definition, scheme: str) -> None:
        self.model, self.scheme = model, scheme
        self.output_rows, self._words = len(output_names(model)), WORDS * STEPPERS[scheme].streams
        self._final_rows = 3 + len(model.compartments) + self._words
        self._kernel = functools.cache(functools.partial(jit.kernel, model, scheme))

    def __reduce__(self) -> tuple[object, ...]:
        return Solver, (self.model, self.scheme)  # machine code stays in its own process

    def one(
        self, inputs: Sequence[float], schedule: Schedule, start: State | None = None
    ) -> Solution:
        """Solve a single run. `inputs` is [stage, input], flattened."""
        outputs, final = np.empty((self.output_rows, schedule.days + 1)), np.empty(self._final_rows)
        packed = struct.pack(f"{len(schedule.starts) * len(self.model.inputs)}d", *inputs)
        if start:
            packed += self._start_rows(start, 1).tobytes()
        kernel, header = self._kernel(1, False, start is not None), _header(1, schedule)
        kernel(header, packed, _pointer(outputs), _pointer(final), schedule.tolerance, 0, 1)
        return Solution(outputs, final, self._words)

    def many(self, inputs: Floats, schedule: Schedule, start: State | None = None) -> Solution:
        """Solve a batch of runs. `inputs` is [stage, input, run]."""
        rows = self._start_rows(start, inputs.shape[-1]) if start else None
        return self._run(inputs, schedule, rows, sensitivities=False)

    def sensitivities(
        self,
        inputs: Floats,
        seeds: Floats,
        schedule: Schedule,
        start: State | None = None,
        start_seeds: Floats | float = 0.0,
    ) -> tuple[Solution, Floats]:
        """Solve as `many` does, with derivatives [output, direction, day, run]: ode or daily only.

        `seeds` [stage, input, direction, run] says how the inputs move in each direction, and
        `start_seeds` [compartment, direction, run] how the compartments of `start` do.
        """
        stages, _, directions, runs = seeds.shape
        if not directions:
            no_slopes = np.empty((self.output_rows, 0, schedule.days + 1, runs))
            return self.many(inputs, schedule, start), no_slopes
        both = np.concatenate([np.broadcast_to(inputs[:, :, None], seeds.shape), seeds], axis=1)
        lanes, rows = both.reshape(stages, -1, directions * runs), None
        if start:
            moves = np.broadcast_to(start_seeds, (len(self.model.compartments), directions, runs))
            rows = np.tile(self._start_rows(start, runs), directions)
            rows = np.vstack([rows, moves.reshape(len(moves), -1)])
        outputs, final, words = self._run(lanes, schedule, rows, sensitivities=True)
        values, slopes = outputs.reshape(2, self.output_rows, -1, directions, runs)
        final = final.reshape(-1, directions, runs)
        first_to_halt = final[0].argmin(axis=0), np.arange(runs)
        solution = Solution(values[:, :, *first_to_halt], final[:, *first_to_halt], words)
        return solution, slopes.swapaxes(1, 2)

    def _start_rows(self, start: State, runs: int) -> Floats:
        """Lay a state out as the kernel reads it, [row, run]."""
        size, streams = len(self.model.compartments), start.streams
        if len(start.compartments) != size or not np.isfinite(start.time).all():
            raise ValueError(f"a start needs a finite time and {size} compartments")
        rows = np.zeros((2 + size + self._words, runs))
        rows[0], rows[2 : 2 + size] = start.time, np.reshape(start.compartments, (size, -1))
        if self._words and streams is not None:
            rows[1], rows[2 + size :] = 1.0, streams.view(float).reshape(len(streams), -1)
        return rows

    def _run(
        self, inputs: Floats, schedule: Schedule, start: Floats | None, sensitivities: bool
    ) -> Solution:
        lanes, copies = (_SENSITIVITY_LANES, 2) if sensitivities else (_BATCH_LANES, 1)
        kernel, runs = self._kernel(lanes, sensitivities, start is not None), inputs.shape[-1]
        width = -(-runs // lanes) * lanes
        stages, size = len(schedule.starts), copies * len(self.model.inputs)
        padded = np.empty((stages * size + (0 if start is None else len(start)), width))
        padded[: stages * size].reshape(stages, size, width)[..., :runs] = inputs
        if start is not None:
            padded[stages * size :, :runs] = start
        padded[:, runs:] = padded[:, runs - 1 : runs]
        outputs = np.empty((copies * self.output_rows, schedule.days + 1, width))
        final = np.empty((self._final_rows, width))
        arrays = [_pointer(array) for array in (padded, outputs, final)]
        header = _header(width, schedule)
        work = math.prod(outputs.shape[:2]) * schedule.substeps
        task = lanes * math.ceil(_VALUES_PER_TASK / (work * lanes))

        def solve(first: int) -> None:
            kernel(header, *arrays, schedule.tolerance, first, min(first + task, width))

        threads.share(solve, range(0, width, task))  # ctypes releases the GIL
        return Solution(outputs[..., :runs], final[:, :runs], self._words)


@functools.lru_cache(maxsize=256)
def _header(width: int, schedule: Schedule) -> bytes:
    days, starts = schedule.days, schedule.starts
    # The kernel trusts these with its memory.
    if starts[0] != 0 or starts[-1] > days or list(starts) != sorted(starts):
        raise ValueError(f"stages {starts} must start at 0 and stay in order within {days} days")
    steps = min(schedule.steps_per_day, _STEPS_PER_RUN // max(days, 1))
    header = Header(
        width, days, steps, schedule.substeps, *schedule.key, schedule.first_path, len(starts)
    )
    numbers = (*header, *starts, days)
    return struct.pack(f"{len(numbers)}q", *numbers)


# Several times quicker than `array.ctypes`.
_pointer: Callable[[Any], object] = (ctypes.c_char * 0).from_buffer
