"""The outer loops of a kernel: over blocks of lanes, stages and days.

In every array the last axis runs over `width` runs, so a block of lanes is one vector.

    header   int64    `Header`'s fields, then each stage's first day, then days
    inputs   float64  [stage × input row, width]. A kernel that resumes has more rows: the time,
                      whether streams are given, compartments, streams, compartments' slopes
    outputs  float64  [output row, day, width]; NaN from where a run halted
    final    float64  [row, width]: when it halted (or infinity), stage, compartments, time, streams
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from epistage.engine.codegen.equations import System
from epistage.engine.codegen.random_streams import WORDS, Stream
from epistage.engine.codegen.tracing import (
    FLOAT,
    INTEGER,
    POINTER,
    Array,
    Function,
    Index,
    Variable,
)
from epistage.engine.steppers.base import NEGLIGIBLE_SHARE, Control, Stepper
from epistage.engine.steppers.counts import ChainBinomial, Gillespie, Hybrid
from epistage.engine.steppers.daily import Daily
from epistage.engine.steppers.ode import Tsit5
from epistage.engine.steppers.sde import EulerMaruyama, Milstein
from epistage.model.definition import Definition
from epistage.model.expression import Number

STEPPERS: dict[str, type[Stepper]] = {
    "ode": Tsit5,
    "daily": Daily,
    "milstein": Milstein,
    "euler": EulerMaruyama,
    "hybrid": Hybrid,
    "binomial": ChainBinomial,
    "gillespie": Gillespie,
}
ENTRY = "solve"
# header, inputs, outputs, final, tolerance, first run, end of the runs
SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_double, *[ctypes.c_int64] * 2)
START_SLACK = 1e-12
"""Initial values may miss their limits by this share of N, through rounding."""


class Header(NamedTuple):
    width: Any
    days: Any
    steps_per_day: Any
    substeps: Any
    first_key: Any
    second_key: Any
    first_path: Any
    stages: Any


@np.errstate(all="ignore")
def write_kernel(
    model: Definition, scheme: str, lanes: int, sensitivities: bool = False, resumes: bool = False
) -> Any:
    """Write an LLVM module with the function `ENTRY`, which `resumes` from a given state or not.

    The two are compiled apart, as a run from day 0 is faster for having one time in all its lanes.
    """
    code = Function(ir.Module(), ENTRY, [*[POINTER] * 4, FLOAT, INTEGER, INTEGER], lanes)
    *pointers, tolerance, first, end = code.function.args
    integers, *arrays = (Array(code, pointer, 1) for pointer in pointers)
    header = Header._make(map(integers.integer, range(len(Header._fields))))
    relative, system = code.spread(tolerance), System(code, model, sensitivities)

    for run in code.range(Index(code, first), Index(code, end), lanes):
        inputs, outputs, final = (array.view(run, header.width) for array in arrays)
        start = inputs.view(header.stages * system.input_rows) if resumes else None
        origin = start[0] if start else 0.0
        for row in system.rows(0, system.input_rows):
            system.inputs[row] = inputs[row]
        key = header.first_key.as_bits(), header.second_key.as_bits()
        path = (header.first_path + run).as_bits() + code.lane_numbers()
        control = Control(
            relative=relative,
            absolute=relative * NEGLIGIBLE_SHARE * system.population(),
            steps_per_day=header.steps_per_day.as_value(),
            halted_at=Variable(code, np.inf),
            substeps=header.substeps,
            streams=[Stream.seeded(key, path, n, origin) for n in range(STEPPERS[scheme].streams)],
        )
        last_stage, stepper = Variable(code, 0.0), STEPPERS[scheme](system, control)
        if start:
            _resume(system, control, start)
        else:
            system.start()
        _check_start(system, control, origin, np.inf if start else system.population())
        stepper.begin_run()
        _record(system, control, outputs, header.days, origin)

        for stage in code.range(0, header.stages):
            for row in system.rows(0, system.input_rows):
                system.inputs[row] = inputs[stage * system.input_rows + row]
            last_stage.set(stage.as_value(), where=control.running())
            begin, stop = (integers.integer(stage + len(header) + i) for i in (0, 1))
            stepper.begin_stage(_time(begin, start))
            for day in code.range(begin, stop):
                system.reset_counts()
                stepper.advance(_time(day, start))
                _record(system, control, outputs.view(day + 1), header.days, _time(day + 1, start))

        final[0], final[1] = control.halted_at.get(), last_stage.get()
        for row in system.rows(0, system.people):
            final[row + 2] = system.state[row]
        words = [stream.state[word] for stream in control.streams for word in range(WORDS)]
        for row, number in enumerate([_time(header.days, start), *words], 2 + system.people):
            final[row] = number
    code.finish()
    return code.module


def _time(day: Index, start: Array | None) -> Number:
    return start[0] + day.as_value() if start else day.as_value()


def _resume(system: System, control: Control, start: Array) -> None:
    words = [(stream.state, word) for stream in control.streams for word in range(WORDS)]
    for place, (state, word) in enumerate(words, 2 + system.people):
        state[word] = np.where(start[1] > 0.0, start[place], state[word])
    for row in system.rows(0, system.people):
        system.state[row] = start[row + 2]
        if system.sensitivities:
            system.state[row + system.values] = start[row + 2 + system.people + len(words)]
    system.reset_counts()


def _check_start(system: System, control: Control, t: Number, most_people: Number) -> None:
    slack, total = START_SLACK * system.population(), Variable(system.code, 0.0)
    for row in system.rows(0, system.people):
        people = system.state[row]
        control.halt(~(people >= -slack), t)
        total.set(total.get() + people)
        system.state[row] = np.where(people > 0.0, people, 0.0)
    control.halt(~((most_people - total.get() >= -slack) & (system.population() > 0.0)), t)
    for row in system.rows(0, system.input_rows):
        control.halt(~(np.abs(system.inputs[row]) < np.inf), t)


def _record(system: System, control: Control, today: Array, days: Index, t: Number) -> None:
    running = control.running()
    for row, number in enumerate(system.outputs(t)):
        today[(days + 1) * row] = np.where(running, number, np.nan)
        # Each row and day lies far from the last, which the processor cannot foresee.
        if system.code.lanes > 1:
            today.view((days + 1) * row, 1).prefetch(2 * system.code.lanes - 1)
