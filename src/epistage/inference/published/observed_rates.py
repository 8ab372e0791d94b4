"""A rate's curve, fitted to the rate as it was observed: a count over the people it comes from."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from epistage.arrays import Flags, Floats, Ints
from epistage.data.series import Kind, Region, Series
from epistage.errors import InputError, suggest
from epistage.inference.schema import Rate, Settings
from epistage.language import say, separated
from epistage.model.definition import POPULATION, Definition
from epistage.quantiles import HIGH, Interval


@dataclass(frozen=True, eq=False)
class RateCurve:
    rate: Rate
    constants: dict[str, Interval]
    days: Ints
    observed: Floats
    fitted: Floats
    is_used: Flags

    @property
    def r2(self) -> float:
        observed, fitted = self.observed[self.is_used], self.fitted[self.is_used]
        return float(1 - np.mean((observed - fitted) ** 2) / (np.var(observed) + 1e-300))


def with_fitted_rates(
    model: Definition, settings: Settings, region: Region, day_zero: int
) -> tuple[Settings, tuple[RateCurve, ...]]:
    """Fit each of the settings' `rates`, and fix its constants at their estimates."""
    values, guesses, curves = dict(settings.values), dict(settings.guesses), []
    is_daily = (settings.engine or model.engine) == "daily"
    for rate in settings.rates:
        free = _constants(model, rate.parameter, values)
        given = values | {name: guesses.pop(name) for name in free if name in guesses}
        model.check_names(given, "values")
        numbers = {name: model.checked(name, value, "values") for name, value in given.items()}
        curve = _fit(model.taking(given), rate, free, numbers, region, day_zero, is_daily)
        values |= {name: constant.estimate for name, constant in curve.constants.items()}
        curves.append(curve)
    return settings.model_copy(update={"values": values, "guesses": guesses}), tuple(curves)


def _constants(model: Definition, name: str, fixed: Mapping[str, object]) -> list[str]:
    """List what is fitted for a rate: the numbers that it uses and that nothing else does."""
    where = say('the rate "{name}"', name)
    if name not in model.parameters:
        raise InputError(say("there is no such parameter"), where, suggest(name, model.parameters))
    formula = model.quantities[name].formula
    used = model.uses(formula) if formula else {name}
    if not used.isdisjoint([POPULATION, *model.compartments]):
        problem = say("it depends on the model's state")
        raise InputError(problem, where, say("Make it a function of t alone."))
    expressions = [*(flow.rate for flow in model.flows), *(r.expression for r in model.reports)]
    shared = set().union(*map(model.taking([name]).uses, expressions)) - {name}
    if free := [n for n in model.inputs if n in used - shared and n not in fixed]:
        return free
    hint = say("Give it a constant that is not fixed, and that no other rate uses.")
    raise InputError(say("there is nothing in it to fit"), where, hint)


def _fit(
    model: Definition,
    rate: Rate,
    free: list[str],
    numbers: Mapping[str, float],
    region: Region,
    day_zero: int,
    is_daily: bool,
) -> RateCurve:
    """Fit by unweighted least squares. `numbers` are fixed values, or starts if `free`."""
    where = say('the rate "{name}"', rate.parameter)
    days, moments, observed = _observed(rate, region.between(day_zero), day_zero, is_daily, where)
    is_used = ~np.isin(days, [region.calendar.day(when, where) for when in rate.omit])
    count = int(is_used.sum())
    freedom = count - len(free)
    if freedom < 2:
        problem = say("too few data: it was observed on {count} of the days to be fitted", count)
        raise InputError(problem, where, say("It needs {count} or more.", len(free) + 2))
    inputs = model.inputs_with(numbers) | {POPULATION: np.nan}

    def curve(values: Floats) -> Floats:
        state = [np.nan] * len(model.compartments)
        with np.errstate(all="ignore"):
            scope = model.scope(inputs | dict(zip(free, values, strict=True)), moments, state)
        return np.full(len(days), scope[rate.parameter], float)

    start = np.array([inputs[name] for name in free])
    if not np.isfinite(curve(start)).all():
        hint = say("Check its expression at t = 0, or start from other values with --guess.")
        raise InputError(say("it is not a finite number on every day"), where, hint)
    size = np.abs(observed[is_used]).mean() or 1.0
    from scipy.optimize import least_squares

    solution = least_squares(
        lambda values: (curve(values) - observed)[is_used] / size,
        start,
        bounds=np.transpose([model.quantities[name].bounds for name in free]),
        x_scale="jac",
    )
    scale = np.linalg.norm(solution.jac, axis=0) + 1e-300
    information = (solution.jac / scale).T @ (solution.jac / scale) + 1e-14 * np.eye(len(free))
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * 2 * solution.cost / freedom) / scale
    margins = special.stdtrit(freedom, HIGH) * errors
    constants = {
        name: Interval(float(value), float(value - margin), float(value + margin))
        for name, value, margin in zip(free, solution.x, margins, strict=True)
    }
    return RateCurve(rate, constants, days, observed, curve(solution.x), is_used)


def _observed(
    rate: Rate, region: Region, day_zero: int, is_daily: bool, where: str
) -> tuple[Ints, Floats, Floats]:
    """Give each period's last day, the model's time for it, and its count per person and day."""
    level = series_named(region, rate.among, ["current"], where)
    counts = [series_named(region, name, ["new", "total"], where).periods for name in rate.count]
    periods = functools.reduce(lambda a, b: a if a.lengths.sum() >= b.lengths.sum() else b, counts)
    total = sum(count.summed_over(periods) for count in counts)
    # A daily step takes its rates from the day's start; in continuous time its middle is nearer.
    share = (periods.lengths - is_daily) / (2 * periods.lengths)
    people = (1 - share) * level.at(periods.starts) + share * level.at(periods.ends)
    kept = (people > 0) & np.isfinite(total)
    moments = periods.starts + share * periods.lengths - day_zero
    return periods.ends[kept], moments[kept], (total / periods.lengths)[kept] / people[kept]


def series_named(region: Region, name: str, kinds: list[Kind], where: str) -> Series:
    if matches := region.find(name, kinds):
        return matches[0]
    names = dict.fromkeys(series.name for series in region.series if series.kind in kinds)
    either = separated(kinds, " or ")
    problem = say('there is no {kinds} series "{name}" on the days to be fitted', either, name)
    raise InputError(problem, where, suggest(name, names))
