"""A scenario's changes, applied to the fitted model and to its inputs on each day."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.errors import InputError, listing, suggest
from epistage.inference.fit_setup import Setup
from epistage.inference.stage_transitions import NEAR, StageDates
from epistage.language import say
from epistage.model.definition import Definition
from epistage.model.expression import constant
from epistage.model.transforms import rewrite
from epistage.policy.scenarios.schema import Change

# A change comes fully into force 1% above its threshold. A sharp switch would flip without end
# where the change itself holds the class at the threshold.
_THRESHOLD_WIDTH = 0.01


class Window(NamedTuple):
    """The days of a change, in the time of the reports: from `start` up to but not `end`."""

    start: int
    end: float

    def holds(self, days: Ints) -> Floats:
        return ((self.start <= days) & (days < self.end)).astype(float)


@dataclass(frozen=True, eq=False)
class Scenario:
    setup: Setup
    model: Definition
    """The fitted model, with what `set` and `times` do written into its rates."""
    switches: dict[str, tuple[float, Window]]
    """The inputs that this added, each with its value and the days on which it has it."""
    holds: list[tuple[str, Window]]
    shifts: dict[str, Ints]
    """For parameters, the days by which each stage is moved."""
    first_day: int
    """The first day on which anything differs from the fit."""

    @classmethod
    def of(cls, setup: Setup, changes: Sequence[Change], where: str, until: int) -> "Scenario":
        posterior = setup.posterior
        fitted = posterior.solver.model
        model, current = rewrite.counting_infections(fitted), {n: n for n in fitted.parameters}
        switches: dict[str, tuple[float, Window]] = {}
        shifts: dict[str, Ints] = {}
        holds, firsts, numbers = [], [until], itertools.count(1)
        for change in changes:
            window = _window(setup, change, where, until)
            firsts.append(_first_day(posterior.dates, change, window))
            fitted.check_changeable([*change.hold, *change.shift], where)
            holds += [(name, window) for name in change.hold]
            for name, days in change.shift.items():
                shifts[name] = shifts.get(name, 0) + days * _to_shift(setup, name, window, where)
            for name, scale, offset in _new_values(fitted, change, where):
                new = f"{name} after change {next(numbers)}"
                model, inputs = _overriding(model, name, current[name], new, change)
                values = (1.0, scale, offset, *change.above.values())
                spans = (window, *[Window(posterior.day_zero, math.inf)] * (len(values) - 1))
                switches |= dict(zip(inputs, zip(values, spans, strict=True), strict=True))
                current[name] = new
        for name, moves in shifts.items():
            if (np.diff(np.add(posterior.stage_days, moves)) <= 0).any():
                hint = say("Shift by fewer days, or let the window take in the other stage too.")
                problem = say("the shift of {name} takes a stage past another", name)
                raise InputError(problem, where, hint)
        try:
            _ = model.formulas
        except CycleError:
            problem = say("an initial value depends on a parameter that its own class would change")
            raise InputError(problem, where, say("Give that initial value a number.")) from None
        return cls(setup, model, switches, holds, shifts, max(min(firsts), posterior.day_zero))

    def inputs(self, values: Floats, days: Ints) -> Floats:
        """Return the inputs [day, input, run], from the unknowns' `values` [unknown, run]."""
        posterior = self.setup.posterior
        dates, fitted = posterior.dates, posterior.solver.model.inputs
        inputs = np.empty((len(days), len(self.model.inputs), values.shape[1]))
        inputs[:, : len(fitted)] = posterior.filled(values)[dates.piece_of(days)]
        for name, moves in self.shifts.items():
            staged = posterior.parameters.filled(values)[:, fitted.index(name)]
            starts = np.maximum.accumulate(
                dates.starts(values[posterior.date_rows]) + moves[:, None]
            )
            steps = zip(starts[1:], np.diff(staged, axis=0), strict=True)
            trajectory = staged[0] + sum(dates.share(days, start) * step for start, step in steps)
            inputs[:, fitted.index(name)] = trajectory
        for name, window in self.holds:
            trajectory = inputs[:, fitted.index(name)]
            start = np.full(values.shape[1], window.start)
            if (stage := _estimated_stage_near(posterior.dates, window.start)) is not None:
                start = np.floor(dates.starts(values[posterior.date_rows])[stage]).astype(np.int64)
            before = trajectory[(start - days[0] - 1).clip(0, len(days) - 1), np.arange(len(start))]
            trajectory[:] = np.where(
                (start <= days[:, None]) & (days[:, None] < window.end), before, trajectory
            )
        for name, (value, window) in self.switches.items():
            inputs[:, self.model.inputs.index(name)] = value * window.holds(days)[:, None]
        return inputs


def _window(setup: Setup, change: Change, where: str, until: int) -> Window:
    calendar, posterior, delay = setup.region.calendar, setup.posterior, setup.settings.delay
    start = posterior.last_day if change.start is None else calendar.day(change.start, where)
    end = math.inf if change.end is None else calendar.day(change.end, where)
    if not posterior.day_zero <= start + delay < until:
        first, last = (calendar.label(day - delay) for day in (posterior.day_zero, until - 1))
        hint = say(
            "A change can begin from {first} to {last}. For a later one, give a later until.",
            first,
            last,
        )
        raise InputError(say("{day} lies outside the run", calendar.label(start)), where, hint)
    if end < start + (not change.shift):
        raise InputError(say("a change ends before it begins"), where, say("Give a later end."))
    return Window(start + delay, end + delay)


def _first_day(dates: StageDates, change: Change, window: Window) -> int:
    """Return the first day on which a change can make a difference, in any draw."""
    first, stage = window.start, _estimated_stage_near(dates, window.start)
    if stage is not None and (change.hold or change.shift):
        first = dates.days[stage] - dates.reaches[stage - 1]
    return first + min([0, *change.shift.values()])


def _estimated_stage_near(dates: StageDates, day: int) -> int | None:
    """Find the stage that a date means, among those whose start was estimated and so varies."""
    return next((stage for stage in dates.moving if abs(dates.days[stage] - day) <= NEAR), None)


def _to_shift(setup: Setup, name: str, window: Window, where: str) -> Ints:
    """Mark with 1 each stage that begins in the window; or on its first day, if it has no end."""
    posterior = setup.posterior
    days = np.array(posterior.stage_days)
    last = window.end if math.isfinite(window.end) else window.start
    is_moved = (window.start <= days) & (days <= last) & (days > posterior.day_zero)
    if (stage := _estimated_stage_near(posterior.dates, window.start)) is not None:
        is_moved[stage] = True
    if not is_moved.any():
        hint = setup.stages_hint(posterior.stage_days[1:])
        raise InputError(say("no stage begins on the dates of the shift"), where, hint)
    column = posterior.parameters.fixed[:, posterior.model.inputs.index(name)]
    if name not in posterior.parameters.vary and len(np.unique(column)) == 1:
        hint = say("Shift one that does: {vary}.", listing(posterior.parameters.vary))
        raise InputError(say("{name} does not change between stages", name), where, hint)
    return is_moved.astype(np.int64)


def _new_values(
    model: Definition, change: Change, where: str
) -> Iterator[tuple[str, float, float]]:
    """Yield each parameter, with the scale and the offset that take it to its new value."""
    for name in change.above:
        if name not in model.compartments:
            hint = suggest(name, model.compartments)
            raise InputError(say('there is no compartment "{name}"', name), where, hint)
    for name in (*change.set, *change.times, *change.fill):
        if name not in model.parameters:
            hint = suggest(name, model.parameters)
            problem = say('{model} has no parameter "{name}"', model.origin, name)
            raise InputError(problem, where, hint)
    for name, value in change.set.items():
        yield name, 0.0, model.checked(name, value, where)
    for name, given in change.times.items():
        if (factor := constant(given, where)) < 0:
            hint = say("Give the new value over the old, like 0.7 for a fall of 30%.")
            problem = say("{name} cannot be multiplied by {factor:g}", name, factor)
            raise InputError(problem, where, hint)
        yield name, factor, 0.0
    for name, part in change.fill.items():
        yield name, 1 - part, part


def _overriding(
    model: Definition, name: str, old: str, new: str, change: Change
) -> tuple[Definition, list[str]]:
    """Put `new` in place of `old` in the model, and name the inputs that say what `new` is."""
    kinds = ("switch", "scale", "offset", *(f"threshold of {people}" for people in change.above))
    switch, scale, offset, *thresholds = inputs = [f"{kind} of {new}" for kind in kinds]
    target = rewrite.formula("scale * old + offset", scale=scale, old=old, offset=offset)
    low, high = model.quantities[name].bounds
    for template, bound in (("max(x, b)", low), ("min(x, b)", high)):
        if math.isfinite(bound):
            target = rewrite.formula(template, x=target, b=float(bound))
    gate = rewrite.formula("switch", switch=switch)
    for people, threshold in zip(change.above, thresholds, strict=True):
        template = "gate * min(1, max(0, (people / threshold - 1) / width))"
        gate = rewrite.formula(
            template, gate=gate, people=people, threshold=threshold, width=_THRESHOLD_WIDTH
        )
    mixed = rewrite.formula("(1 - gate) * old + gate * target", old=old, gate=gate, target=target)
    return rewrite.adding(rewrite.replacing(model, old, new), inputs, {new: mixed}), inputs
