"""Scenarios, run on the same draws and random numbers, so that their differences have intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epistage import limits, progress
from epistage.arrays import Floats, Ints
from epistage.diagnostics import Diagnostic
from epistage.engine import schemes
from epistage.engine.failure import explain
from epistage.engine.simulation import check_size
from epistage.engine.solver import Schedule, Solver
from epistage.errors import InputError
from epistage.inference.estimate import Estimate
from epistage.inference.fit_setup import Setup
from epistage.language import say
from epistage.model.definition import POPULATION
from epistage.model.transforms.rewrite import INFECTIONS
from epistage.policy import outputs
from epistage.policy.outputs import Output
from epistage.policy.resource_needs import Demand, check_needs, demand_table
from epistage.policy.scenarios.changes import Scenario
from epistage.policy.scenarios.schema import AS_FITTED, WhatIf
from epistage.quantiles import Interval, Quantiles

DAYS_AHEAD = 90
_INPUTS_AT_ONCE = 4_000_000
_MOST_FAILURES = 0.01


@dataclass(frozen=True, eq=False)
class Outcome:
    """One series in one scenario. Its size is a count's total, or a level's peak."""

    is_count: bool
    bands: Quantiles
    """[day], from day 0."""
    size: Interval
    averted: Interval
    chance_lower: float


@dataclass(frozen=True, eq=False)
class ScenarioResult:
    series: dict[str, Outcome]
    demands: dict[str, Demand]
    still_infected: float
    """The median ratio of those infected on the last day to those infected then with no change."""


class Run(NamedTuple):
    outputs: Floats
    """[output, day, draw]"""
    bands: dict[str, Quantiles]


Baselines = dict[tuple[int, str | None], Run]
"""One fit's runs with no change, by their last day and engine, for reuse with any scenario."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    estimate: Estimate
    settings: WhatIf
    days: Ints
    first: int
    """Totals, peaks and demands are of the days after this one."""
    results: dict[str, ScenarioResult]
    """By scenario, with `AS_FITTED` first."""
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def headlines(self) -> list[str]:
        """The series by which the scenarios are judged, the main one first."""
        series = self.results[AS_FITTED].series
        usual = [name for name in ("cases", "deaths", INFECTIONS) if name in series]
        return usual or list(series)[:1]

    def table(self) -> pd.DataFrame:
        rows = [
            (name, series, "total" if o.is_count else "peak", *o.size, *o.averted, o.chance_lower)
            for name, result in self.results.items()
            for series, o in result.series.items()
        ]
        averted = ["averted", "averted_low", "averted_high"]
        columns = ["scenario", "series", "figure", *Interval._fields, *averted, "chance_lower"]
        return self._in_region(pd.DataFrame(rows, columns=columns))

    def curves(self) -> pd.DataFrame:
        calendar, frames = self.estimate.setup.region.calendar, []
        for name, result in self.results.items():
            bands = {series: o.bands[int(o.is_count) :] for series, o in result.series.items()}
            bands |= {need: demand.bands for need, demand in result.demands.items()}
            for series, quantiles in bands.items():
                low, median, high = quantiles.values
                keys = {"scenario": name, "date": calendar.column(self.days[-len(low) :])}
                values = {"series": series, "median": median, "low": low, "high": high}
                frames.append(pd.DataFrame(keys | values))
        return self._in_region(pd.concat(frames, ignore_index=True))

    @property
    def demands(self) -> dict[str, dict[str, Demand]]:
        return {name: result.demands for name, result in self.results.items()}

    def needs(self) -> pd.DataFrame:
        return self._in_region(demand_table(self.demands, "scenario"))

    def _in_region(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.insert(0, "region", self.estimate.setup.region.name)
        return frame


def prepare(setup: Setup, settings: WhatIf) -> tuple[dict[str, Scenario], int]:
    """Check the scenarios, and return them with the last day to run."""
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
    check_needs(settings.needs, outputs.by_name(scenarios[AS_FITTED].model, posterior))
    return scenarios, until


def run(estimate: Estimate, settings: WhatIf, baselines: Baselines | None = None) -> Outcomes:
    """Run every scenario. `baselines` is added to, for a caller who will be back with others."""
    posterior = estimate.posterior
    scenarios, until = prepare(estimate.setup, settings)
    model = scenarios[AS_FITTED].model
    by_name = outputs.by_name(model, posterior)
    days = np.arange(posterior.day_zero, until + 1)
    check_size(model, len(days), estimate.draws.shape[1])
    first = min(posterior.last_day, until - 1, *(s.first_day for s in scenarios.values()))
    series = {name: by_name[name] for name in [r.name for r in model.reports] or model.compartments}
    infected = [model.compartments.index(name) for name in model.infected]

    def solved(name: str) -> Run:
        solution = _solve(estimate, scenarios[name], days, settings, name)
        kept = _without_failures(solution, solution)
        return Run(solution, {n: Quantiles.of(output.daily(kept)) for n, output in series.items()})

    baselines, key = {} if baselines is None else baselines, (until, settings.engine)
    fitted = baselines[key] = baselines.get(key) or solved(AS_FITTED)
    results, counted = {}, first - posterior.day_zero + 1
    for name in scenarios:
        solution, bands = fitted if name == AS_FITTED else solved(name)
        changed = _without_failures(solution, fitted.outputs)
        baseline = _without_failures(fitted.outputs, solution)
        left = [runs[infected, -1].sum(axis=0) + 1 for runs in (changed, baseline)]
        results[name] = ScenarioResult(
            series={n: _outcome(series[n], bands[n], changed, baseline, counted) for n in series},
            demands={
                n: Demand.of(need, need.amounts(by_name[need.of].daily(changed), counted))
                for n, need in settings.needs.items()
            },
            still_infected=float(np.median(left[0] / left[1])),
        )
        progress.report(say("Running the scenarios"), len(results) / len(scenarios))
    return Outcomes(estimate, settings, days, first, results)


def _solve(
    estimate: Estimate, scenario: Scenario, days: Ints, settings: WhatIf, name: str
) -> Floats:
    """Run one scenario on every draw, and return its outputs [output, day, draw]."""
    posterior, model = estimate.posterior, scenario.model
    engine, seed = settings.engine or posterior.solver.scheme, estimate.setup.settings.seed
    method = schemes.choose(model, engine, None, None, seed)
    solver, length = Solver(model, method.scheme), len(days) - 1
    schedule = Schedule(length, tuple(range(length)), substeps=method.substeps, key=method.key)
    values = posterior.values(estimate.draws)
    runs, step = values.shape[1], max(16, _INPUTS_AT_ONCE // (length * len(model.inputs)))
    solved, failures = np.empty((solver.output_rows, len(days), runs)), 0

    def when(t: float) -> str:
        return estimate.setup.region.calendar.label(days[0] + t)

    for first in range(0, runs, step):
        inputs = scenario.inputs(values[:, first : first + step], days[:-1])
        if engine == "counts":
            most = inputs[0, model.inputs.index(POPULATION)].max()
            hint = say("Leave out the engine.")
            limits.check(most, limits.WHOLE_PEOPLE, say("people to count"), "what_if", hint)
        solution = solver.many(inputs, schedule._replace(first_path=first))
        solved[..., first : first + step] = solution.outputs
        failures += int(solution.failed.sum())
        if failures > _MOST_FAILURES * runs:
            run = int(solution.failed.argmax())
            error = explain(model, solver.scheme, inputs[..., run], solution.halts[:, run], when)
            where = say('the scenario "{name}", {where}', name, error.where)
            raise InputError(error.problem, where, error.hint, error.excerpt)
    return solved


def _without_failures(runs: Floats, paired: Floats) -> Floats:
    """Leave out each draw that could not be run, either here or in the `paired` scenario."""
    is_kept = ~np.isnan(runs[0, -1] + paired[0, -1])
    return runs if is_kept.all() else runs[..., is_kept]


def _outcome(
    output: Output, bands: Quantiles, changed: Floats, baseline: Floats, counted: int
) -> Outcome:
    # A count needs the day before, to be found from a running total.
    curves = (output.daily(runs[:, counted - 1 :])[1:] for runs in (changed, baseline))
    size, unchanged = ((np.sum if output.is_count else np.max)(curve, axis=0) for curve in curves)
    lower = float(np.mean(size < unchanged * (1 - 1e-9)))
    return Outcome(output.is_count, bands, Interval.of(size), Interval.of(unchanged - size), lower)
