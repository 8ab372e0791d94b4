"""The outer loops of a kernel: over blocks of lanes, stages and days.

In every array the last axis runs over `width` runs, so a block of lanes is one vector.

    plan     int64    `Plan`'s fields, then each stage's first day, then days
    inputs   float64  [stage, input row, width]
    outputs  float64  [output row, day, width]; NaN from where a run halted
    halts    float64  [2 + compartments, width]: when it halted (or infinity), stage, state
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from epistage.engine.codegen.equations import System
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
# plan, inputs, outputs, halts, tolerance, first run, end of the runs
SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_double, *[ctypes.c_int64] * 2)
START_SLACK = 1e-12
"""Initial values may miss their limits by this share of N, through rounding."""


class Plan(NamedTuple):
    width: Any
    days: Any
    steps_per_day: Any
    substeps: Any
    first_key: Any
    second_key: Any
    first_path: Any
    stages: Any


def write_kernel(model: Definition, scheme: str, lanes: int, sensitivities: bool) -> Any:
    """An LLVM module with the function `ENTRY`."""
    code = Function(ir.Module(), ENTRY, [*[POINTER] * 4, FLOAT, INTEGER, INTEGER], lanes)
    *pointers, tolerance, first, end = code.function.args
    numbers, inputs, outputs, halts = (Array(code, pointer, 1) for pointer in pointers)
    plan = Plan._make(map(numbers.integer, range(len(Plan._fields))))
    width, days = plan.width, plan.days
    relative = code.spread(tolerance)
    system = System(code, model, sensitivities)

    for run in code.range(Index(code, first), Index(code, end), lanes):
        for row in system.rows(0, system.input_rows):
            system.inputs[row] = inputs[width * row + run]
        control = Control(
            relative=relative,
            absolute=relative * NEGLIGIBLE_SHARE * system.population(),
            steps_per_day=plan.steps_per_day.as_value(),
            halted_at=Variable(code, np.inf),
            substeps=plan.substeps,
            key=(plan.first_key.as_bits(), plan.second_key.as_bits()),
            path=(plan.first_path + run).as_bits() + code.lane_numbers(),
        )
        last_stage = Variable(code, 0.0)
        stepper = STEPPERS[scheme](system, control)
        _start(system, control)
        stepper.begin_run()
        _record(system, control, outputs, 0, days, width, run)

        for stage in code.range(0, plan.stages):
            for row in system.rows(0, system.input_rows):
                system.inputs[row] = inputs[(stage * system.input_rows + row) * width + run]
            last_stage.set(stage.as_value(), where=control.running())
            start, stop = (numbers.integer(stage + len(plan) + i) for i in (0, 1))
            stepper.begin_stage(start.as_value())
            for day in code.range(start, stop):
                system.reset_counts()
                stepper.advance(day.as_value())
                _record(system, control, outputs, day + 1, days, width, run)

        halts[run] = control.halted_at.get()
        halts[width + run] = last_stage.get()
        for row in system.rows(0, system.people):
            halts[width * (row + 2) + run] = system.state[row]
    code.finish()
    return code.module


def _start(system: System, control: Control) -> None:
    system.start()
    population = system.population()
    slack = START_SLACK * population
    unplaced = Variable(system.code, population)
    for row in system.rows(0, system.people):
        people = system.state[row]
        control.halt(~(people >= -slack), 0.0)
        unplaced.set(unplaced.get() - people)
        system.state[row] = np.where(people > 0.0, people, 0.0)
    control.halt(~((unplaced.get() >= -slack) & (population > 0.0)), 0.0)
    for row in system.rows(0, system.input_rows):
        control.halt(~(np.abs(system.inputs[row]) < np.inf), 0.0)


def _record(
    system: System,
    control: Control,
    outputs: Array,
    day: Index | int,
    days: Index,
    width: Index,
    run: Index,
) -> None:
    t = day.as_value() if isinstance(day, Index) else float(day)
    running = control.running()
    for row, number in enumerate(system.outputs(t)):
        place = ((days + 1) * row + day) * width + run
        outputs[place] = np.where(running, number, np.nan)
        # Each row and day lies far from the last, which the processor cannot foresee.
        if system.code.lanes > 1:
            outputs.prefetch(place + (2 * system.code.lanes - 1))
