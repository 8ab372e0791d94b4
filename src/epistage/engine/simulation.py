"""Run a model with the values that a user gives."""

import functools
import math
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epistage import limits
from epistage.arrays import Floats
from epistage.diagnostics import warn
from epistage.engine.codegen.equations import output_names
from epistage.engine.extinction import Extinction
from epistage.engine.failure import explain
from epistage.engine.schemes import Method
from epistage.engine.solver import STEPS_PER_DAY, TOLERANCE, Schedule, Solver
from epistage.errors import InputError, suggest
from epistage.language import say, separated
from epistage.model.definition import POPULATION, Definition
from epistage.model.expression import Number
from epistage.model.lint import lint
from epistage.model.transforms.formulas import with_formulas

if TYPE_CHECKING:
    import pandas as pd

Values = Mapping[str, Any]
"""For each name a number, an expression in a string, or an array of numbers."""


class Outputs(Mapping[str, Floats]):
    """A mapping from the names of compartments and reports to the rows of an array."""

    _model: Definition
    _outputs: Floats

    def __getitem__(self, name: str) -> Floats:
        try:
            row: Floats = self._outputs[output_names(self._model).index(name)]
        except ValueError:
            hint = suggest(str(name), self)
            raise KeyError(say('no compartment or report "{name}". {hint}', name, hint)) from None
        return row

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(output_names(self._model)))

    def __len__(self) -> int:
        return len(set(output_names(self._model)))

    def __repr__(self) -> str:
        what = f"{type(self).__name__} of {self._model.name}"
        return f"<{what}: {', '.join(self)}, each {self._outputs.shape[1:]}>"

    def _frame(self, heading: str, labels: Any) -> "pd.DataFrame":
        import pandas as pd

        names, days = self._model.compartments, self._outputs.shape[-1]
        people = self._outputs[: len(names)].reshape(len(names), -1).T
        keys = {heading: np.repeat(labels, days), "day": np.tile(np.arange(days), len(labels))}
        return pd.concat([pd.DataFrame(keys), pd.DataFrame(people, columns=list(names))], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Outputs):
    """Each compartment and each report of a simulation, as an array [..., day]."""

    _model: Definition
    _outputs: Floats
    _can_die_out: bool = False

    @property
    def extinction(self) -> Extinction | None:
        """How often the outbreak died out over all the paths, if the engine was counts."""
        if not self._can_die_out:
            return None
        outputs = self._outputs.reshape(len(self._outputs), -1, self._outputs.shape[-1])
        return Extinction.of(self._model, outputs.swapaxes(1, 2))

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each path and day, and a column for each compartment."""
        return self._frame("path", np.arange(math.prod(self._outputs.shape[1:-1])))


class Job(NamedTuple):
    """A simulation whose settings have been checked."""

    solver: Solver
    inputs: list[Number]
    """[stage, input], flattened."""
    shape: tuple[int, ...]
    """The shape to which the arrays among the inputs broadcast."""
    schedule: Schedule
    can_die_out: bool

    def solve(self, shape: tuple[int, ...], first_path: int = 0) -> Floats:
        """Solve this many runs to give [output, day, *shape], or raise the first one's failure."""
        solver, schedule = self.solver, self.schedule._replace(first_path=first_path)
        inputs = np.empty((len(self.inputs), *shape))
        for row, value in zip(inputs, self.inputs, strict=True):
            row[...] = value
        inputs = inputs.reshape(len(schedule.starts), len(solver.model.inputs), math.prod(shape))
        solution = solver.many(inputs, schedule)
        if solution.failed.any():
            path = int(solution.failed.argmax())
            error = explain(solver.model, solver.scheme, inputs[..., path], solution.halts[:, path])
            where = say("{where}, path {number}", error.where, first_path + path)
            raise InputError(error.problem, where, error.hint, error.excerpt)
        return solution.outputs.reshape(*solution.outputs.shape[:2], *shape)


def prepare(
    model: Definition,
    days: int,
    values: Values,
    stages: Mapping[int, Values],
    method: Method,
    tolerance: float = TOLERANCE,
) -> Job:
    """Check a simulation's settings. `stages` maps a day to the parameters that change on it."""
    if str in map(type, values.values()):
        model, values = with_formulas(model, values)
    solver, defaults = _solver(model, method.scheme, tuple(values))
    model = solver.model
    inputs = defaults.copy()
    for name, given in values.items():
        inputs[name] = model.checked(name, given, "values")
    if inputs[POPULATION] is None:
        hint = say("Give it with --population, or population= in Python.")
        raise InputError(say("the population is not known"), model.origin, hint)
    days = _day(days, "days")
    starts, flat = _staged(model, inputs, stages, days) if stages else ((0,), [*inputs.values()])
    if not 1e-13 <= tolerance <= 1e-2:
        hint = say("Give 1e-13 to 0.01.")
        raise InputError(say("{tolerance} is out of range", tolerance), "tolerance", hint)
    is_whole = method.engine == "counts"
    if is_whole:
        people, hint = np.max(inputs[POPULATION]), say("Use the ode engine.")
        limits.check(people, limits.WHOLE_PEOPLE, say("people to count"), "", hint)
    schedule = Schedule(days, starts, tolerance, STEPS_PER_DAY, method.substeps, method.key)
    shape = _common_shape(flat) if np.ndarray in map(type, flat) else ()
    if diagnostics := lint(model, inputs):
        warn(diagnostics)
    return Job(solver, flat, shape, schedule, is_whole and bool(model.infected))


def simulate(job: Job, paths: int | None = None) -> Run:
    """Run a job. `paths` adds a first axis of that length."""
    solver, model = job.solver, job.solver.model
    shape = job.shape if paths is None else (whole(paths, "paths", 1, limits.PATHS), *job.shape)
    if shape:
        check_size(model, job.schedule.days, math.prod(shape))
        return Run(model, np.moveaxis(job.solve(shape), 1, -1), job.can_die_out)
    solution = solver.one(job.inputs, job.schedule)
    if solution.final[0] < math.inf:
        inputs = np.reshape(job.inputs, (len(job.schedule.starts), -1))
        raise explain(model, solver.scheme, inputs, solution.halts)
    return Run(model, solution.outputs, job.can_die_out)


def check_size(model: Definition, days: int, paths: int) -> None:
    limits.check(paths, limits.PATHS, say("paths"), "", say("Run fewer at a time."))
    values = paths * (days + 1) * len(output_names(model))
    hint = say("Run fewer paths or fewer days at a time, or ask only for quantiles.")
    limits.check(values, limits.RESULT_VALUES, say("values in the result"), "", hint)


@functools.lru_cache(maxsize=256)
def _solver(
    model: Definition, scheme: str, names: tuple[str, ...]
) -> tuple[Solver, dict[str, Number]]:
    model.check_names(names, "values")
    model = model.taking(names)
    return Solver(model, scheme), model.inputs_with({})


def whole(given: Any, where: str, least: int, limit: int) -> int:
    try:
        number = operator.index(given)
    except TypeError:
        number = -1
    if not least <= number <= limit:
        hint = say("Give a whole number from {least} to the limit of {limit:,}.", least, limit)
        raise InputError(say("{given:.40} cannot be used", repr(given)), where, hint)
    return number


def _day(given: Any, where: str) -> int:
    return whole(given, where, 0, limits.DAYS)


def _staged(
    model: Definition, inputs: dict[str, Number], stages: Mapping[int, Values], days: int
) -> tuple[tuple[int, ...], list[Number]]:
    """List each stage's first day, and the inputs [stage, input], flattened."""
    if not isinstance(stages, Mapping) or not all(isinstance(v, Mapping) for v in stages.values()):
        hint = say('Map each day to what changes on it, like {{30: {{"beta": 0.1}}}}.')
        raise InputError(say("{given:.40} cannot be used", repr(stages)), "stages", hint)
    starts, flat = [0], [*inputs.values()]
    for day in sorted(stages, key=lambda day: _day(day, "stages")):
        where = say("the stage from day {day}", day)
        if not 0 < day <= days:
            hint = say("Choose a day from 1 to {days}.", days)
            raise InputError(say("it lies outside the run"), where, hint)
        model.check_changeable(stages[day], where)
        inputs = inputs | {n: model.checked(n, given, where) for n, given in stages[day].items()}
        starts.append(int(day))
        flat += inputs.values()
    return tuple(starts), flat


def _common_shape(flat: list[Number]) -> tuple[int, ...]:
    shapes = dict.fromkeys(np.shape(value) for value in flat if np.ndim(value))
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = separated(map(str, shapes), " and ")
        problem = say("arrays of the shapes {shapes} do not go together", listed)
        raise InputError(problem, "values", say("Give them the same length.")) from None
