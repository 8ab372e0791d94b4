"""Scenarios, run on the same draws and random numbers, so that their differences have intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epistage import limits, progress
from epistage.arrays import Floats, Ints
from epistage.engine import schemes
from epistage.engine.failure import explain
from epistage.engine.simulation import check_size
from epistage.engine.solver import Schedule, Solver
from epistage.errors import InputError
from epistage.inference.estimate import Estimate
from epistage.inference.setup import Setup
from epistage.language import say
from epistage.model.definition import POPULATION
from epistage.policy import outputs
from epistage.policy.outputs import Demand, Output
from epistage.policy.scenarios.changes import Scenario
from epistage.policy.scenarios.schema import AS_FITTED, WhatIf
from epistage.quantiles import Interval

DAYS_AHEAD = 90
_INPUTS_AT_ONCE = 4_000_000
_MOST_FAILURES = 0.01


@dataclass(frozen=True, eq=False)
class Outcome:
    """One series in one scenario. Its size is a count's total, or a level's peak."""

    is_count: bool
    bands: Floats
    """[low, median, high; day], from day 0."""
    size: Interval
    averted: Interval
    chance_lower: float


@dataclass(frozen=True, eq=False)
class Result:
    series: dict[str, Outcome]
    demands: dict[str, Demand]
    still_infected: float
    """On the last day, over those infected then in the fit; the median of the draws."""


class Run(NamedTuple):
    outputs: Floats
    """[output, day, draw]"""
    bands: dict[str, Floats]


Baselines = dict[tuple[int, str | None], Run]
"""One fit's own runs, by their last day and engine. They serve for any of its scenarios."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    estimate: Estimate
    settings: WhatIf
    days: Ints
    first: int
    """Totals, peaks and demands are of the days after this one."""
    results: dict[str, Result]
    """The fit's own first."""

    def table(self) -> pd.DataFrame:
        rows = [
            (name, series, "total" if x.is_count else "peak", *x.size, *x.averted, x.chance_lower)
            for name, result in self.results.items()
            for series, x in result.series.items()
        ]
        averted = ["averted", "averted_low", "averted_high"]
        columns = ["scenario", "series", "figure", *Interval._fields, *averted, "chance_lower"]
        return self._in_region(pd.DataFrame(rows, columns=columns))

    def curves(self) -> pd.DataFrame:
        calendar, frames = self.estimate.setup.region.calendar, []
        for name, result in self.results.items():
            found = {series: x.bands[:, int(x.is_count) :] for series, x in result.series.items()}
            found |= {need: x.bands for need, x in result.demands.items()}
            for series, (low, median, high) in found.items():
                keys = {"scenario": name, "date": calendar.column(self.days[-len(low) :])}
                values = {"series": series, "median": median, "low": low, "high": high}
                frames.append(pd.DataFrame(keys | values))
        return self._in_region(pd.concat(frames, ignore_index=True))

    @property
    def demands(self) -> dict[str, dict[str, Demand]]:
        return {name: result.demands for name, result in self.results.items()}

    def needs(self) -> pd.DataFrame:
        return self._in_region(outputs.table(self.demands, "scenario"))

    def _in_region(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.insert(0, "region", self.estimate.setup.region.name)
        return frame


def prepare(setup: Setup, settings: WhatIf) -> tuple[dict[str, Scenario], int]:
    """The scenarios, checked, and the last day."""
    posterior, calendar = setup.posterior, setup.region.calendar
    until = posterior.last_day + DAYS_AHEAD
    if settings.until is not None:
        until = calendar.day(settings.until, "what_if, until")
    if until <= posterior.day_zero:
        hint = say("Give a day after {day}.", calendar.label(posterior.day_zero))
        raise InputError(say("the scenarios end before they begin"), "what_if, until", hint)
    hint = say("Give an earlier until.")
    limits.check(
        until - posterior.last_day, limits.HORIZON_DAYS, say("days ahead"), "what_if", hint
    )
    scenarios = {
        name: Scenario.of(setup, changes, say('the scenario "{name}"', name), until)
        for name, changes in {AS_FITTED: [], **settings.scenarios}.items()
    }
    outputs.check_needs(settings.needs, outputs.named(scenarios[AS_FITTED].model, posterior))
    return scenarios, until


def run(estimate: Estimate, settings: WhatIf, baselines: Baselines | None = None) -> Outcomes:
    """`baselines` is added to, for a caller who will be back with other scenarios."""
    posterior = estimate.posterior
    scenarios, until = prepare(estimate.setup, settings)
    model = scenarios[AS_FITTED].model
    named = outputs.named(model, posterior)
    days = np.arange(posterior.day_zero, until + 1)
    check_size(model, len(days), estimate.draws.shape[1])
    first = min(posterior.last_day, until - 1, *(each.first_day for each in scenarios.values()))
    shown = {name: named[name] for name in [r.name for r in model.reports] or model.compartments}
    infected = [model.compartments.index(name) for name in model.infected]

    def solved(name: str) -> Run:
        found = _solve(estimate, scenarios[name], days, settings, name)
        sound = _sound(found, found)
        return Run(found, {n: outputs.bands(x.daily(sound)) for n, x in shown.items()})

    baselines, key = {} if baselines is None else baselines, (until, settings.engine)
    fitted = baselines[key] = baselines.get(key) or solved(AS_FITTED)
    results = {}
    for name in scenarios:
        found = fitted if name == AS_FITTED else solved(name)
        own, theirs = _sound(found.outputs, fitted.outputs), _sound(fitted.outputs, found.outputs)
        left = [each[infected, -1].sum(axis=0) + 1 for each in (own, theirs)]
        counted = first - posterior.day_zero + 1
        results[name] = Result(
            series={n: _outcome(x, found.bands[n], own, theirs, counted) for n, x in shown.items()},
            demands={
                n: Demand.of(need, outputs.demand(need, named[need.of].daily(own), counted))
                for n, need in settings.needs.items()
            },
            still_infected=float(np.median(left[0] / left[1])),
        )
        progress.report(say("Running the scenarios"), len(results) / len(scenarios))
    return Outcomes(estimate, settings, days, first, results)


def _solve(
    estimate: Estimate, scenario: Scenario, days: Ints, settings: WhatIf, name: str
) -> Floats:
    """[output, day, draw]"""
    posterior, model = estimate.posterior, scenario.model
    engine, seed = settings.engine or posterior.solver.scheme, estimate.setup.settings.seed
    method = schemes.choose(model, engine, None, None, seed)
    solver, length = Solver(model, method.scheme), len(days) - 1
    schedule = Schedule(length, tuple(range(length)), substeps=method.substeps, key=method.key)
    values = posterior.values(estimate.draws)
    runs, step = values.shape[1], max(16, _INPUTS_AT_ONCE // (length * len(model.inputs)))
    found, failures = np.empty((solver.output_rows, len(days), runs)), 0

    def when(t: float) -> str:
        return estimate.setup.region.calendar.label(days[0] + t)

    for first in range(0, runs, step):
        inputs = scenario.inputs(values[:, first : first + step], days[:-1])
        if engine == "counts":
            most = inputs[0, model.inputs.index(POPULATION)].max()
            hint = say("Leave out the engine.")
            limits.check(most, limits.WHOLE_PEOPLE, say("people to count"), "what_if", hint)
        solution = solver.many(inputs, schedule._replace(first_path=first))
        found[..., first : first + step] = solution.outputs
        failures += int(solution.failed.sum())
        if failures > _MOST_FAILURES * runs:
            run = int(solution.failed.argmax())
            error = explain(model, solver.scheme, inputs[..., run], solution.halts[:, run], when)
            where = say('the scenario "{name}", {where}', name, error.where)
            raise InputError(error.problem, where, error.hint, error.excerpt)
    return found


def _sound(found: Floats, other: Floats) -> Floats:
    """A draw that could not be run in either is left out of both."""
    is_sound = ~np.isnan(found[0, -1] + other[0, -1])
    return found if is_sound.all() else found[..., is_sound]


def _outcome(output: Output, bands: Floats, own: Floats, fitted: Floats, counted: int) -> Outcome:
    # A count needs the day before, to be found from a running total.
    curves = (output.daily(each[:, counted - 1 :])[1:] for each in (own, fitted))
    size, theirs = ((np.sum if output.is_count else np.max)(x, axis=0) for x in curves)
    lower = float(np.mean(size < theirs * (1 - 1e-9)))
    return Outcome(output.is_count, bands, Interval.of(size), Interval.of(theirs - size), lower)
