"""A fitted model, resumed from its last fitted day with transmission that a plan controls."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK, Calendar
from epistage.engine.failure import explain
from epistage.engine.solver import Schedule, Solver, State
from epistage.errors import InputError
from epistage.forecasting.projection import Projection
from epistage.language import say
from epistage.model.definition import POPULATION, Definition, Flow
from epistage.model.expression import Expression
from epistage.model.next_generation import NO_INFECTION_HINT
from epistage.model.transforms import rewrite
from epistage.policy.effects.panel import KNEES, MEMORY_DAYS, MILLION
from epistage.policy.schema import Vaccination, Variant

FACTOR, CAUTION, REMEMBERED = "factor of transmission", "own caution", "deaths in mind"
PROTECTION = "rate of protection"
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Dynamics:
    solver: Solver
    calendar: Calendar
    days: Ints
    """The days to run, beginning with the last fitted day."""
    pieces: Ints
    """The days on which inputs change."""
    inputs: Floats
    """[piece, input, draw]"""
    start: State
    """Each draw's state on the last fitted day."""

    @classmethod
    def of(
        cls,
        projection: Projection,
        runs: Ints,
        days: Ints,
        pieces: Ints,
        added: Mapping[str, Floats],
    ) -> "Dynamics":
        """Resume these `runs` of a projection. `added` has [piece, draw] for each new input."""
        posterior = projection.estimate.posterior
        fitted, elapsed = posterior.solver.model, posterior.last_day - posterior.day_zero
        model = _with_controls(fitted, CAUTION in added, PROTECTION in added)
        filled = posterior.filled(projection.values[:, runs])[posterior.dates.piece_of(pieces)]
        values = {**dict(zip(fitted.inputs, filled.swapaxes(0, 1), strict=True)), **added}
        state = projection.outputs[: len(fitted.compartments), elapsed][:, runs]
        if CAUTION in added:
            state = np.vstack([state, added[REMEMBERED]])
        inputs = np.empty((len(pieces), len(model.inputs), len(runs)))
        for row, name in enumerate(model.inputs):
            inputs[:, row] = values[name]
        calendar = projection.estimate.setup.region.calendar
        solver = Solver(model, posterior.solver.scheme)
        return cls(solver, calendar, days, pieces, inputs, State(elapsed, state))

    def run(self, shifts: Floats) -> Floats:
        """Solve [output, day, plan × draw] for shifts in log transmission [piece, plan, draw]."""
        model, (pieces, plans, draws) = self.solver.model, shifts.shape
        inputs = np.repeat(self.inputs[:, :, None, :draws], plans, axis=2)
        inputs[:, model.inputs.index(FACTOR)] *= np.exp(shifts)
        inputs = inputs.reshape(pieces, -1, plans * draws)
        starts = tuple((self.pieces - self.days[0]).tolist())
        start = State(self.start.time, np.tile(self.start.compartments[:, :draws], plans))
        solution = self.solver.many(inputs, Schedule(len(self.days) - 1, starts, _TOLERANCE), start)
        if solution.failed.any():
            run, label = int(solution.failed.argmax()), self.calendar.label
            at, zero = (inputs[..., run], solution.halts[:, run]), self.days[0] - float(start.time)
            state = start.compartments[:, run]
            error = explain(model, self.solver.scheme, *at, lambda t: label(zero + t), state)
            hint = say(
                "{hint}\nThe model must hold for an outbreak with no measures at all.", error.hint
            )
            where = say("a plan, {where}", error.where)
            raise InputError(error.problem, where, hint, error.excerpt)
        return solution.outputs


def protection(vaccination: Vaccination, calendar: Calendar, edges: Ints) -> Floats:
    """Give the rate [piece] at which the susceptible become immune. Doses go out at random.

    Those given before the first edge count towards the coverage. Their effect is in the fit.
    """
    start = calendar.day(vaccination.start, "vaccination, start")
    covered = np.clip(vaccination.per_day * (edges - start), 0, vaccination.coverage)
    return np.asarray(-np.diff(np.log1p(-vaccination.efficacy * covered)) / np.diff(edges))


def advantage(variant: Variant, calendar: Calendar, edges: Ints) -> Floats:
    """Give transmission [piece] relative to the last fitted day, as a variant takes over."""
    days = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
    since = days - calendar.day(variant.half, "variant, half")
    mixed = 1 + (variant.times - 1) * special.expit(since * np.log(81) / variant.days)
    return np.asarray(mixed[1:] / mixed[0])


def _with_controls(fitted: Definition, has_caution: bool, has_vaccine: bool) -> Definition:
    if not fitted.infections:
        problem = say("no flow makes new infections, so measures have nothing to act on")
        raise InputError(problem, fitted.origin, NO_INFECTION_HINT)
    susceptible = dict.fromkeys(flow.source for flow in fitted.infections if flow.source)
    # Contacts also send people to quarantine, and to infected classes that do not transmit.
    by_contact = {
        flow.name
        for flow in fitted.flows
        if flow in fitted.infections
        or (flow.source in susceptible and not fitted.uses(flow.rate).isdisjoint(fitted.infected))
    }
    model = rewrite.adding(rewrite.counting_infections(fitted), [FACTOR])
    factor = rewrite.formula("factor", factor=FACTOR)
    if has_caution:
        factor = rewrite.formula(
            "factor * exp(-caution * log(1 + scale * max(deaths, 0) / people))",
            factor=FACTOR,
            caution=CAUTION,
            scale=MILLION * WEEK / MEMORY_DAYS / KNEES["deaths"],
            deaths=REMEMBERED,
            people=POPULATION,
        )
    scaled = (_scaled(flow, factor) if flow.name in by_contact else flow for flow in model.flows)
    model = replace(model, flows=tuple(scaled))
    if has_caution:
        fading = rewrite.formula("deaths / days", deaths=REMEMBERED, days=MEMORY_DAYS)
        flows = [
            Flow("news of deaths", None, REMEMBERED, _deaths(model)),
            Flow("fading of deaths", REMEMBERED, None, fading),
        ]
        model = rewrite.adding(model, [CAUTION], compartments=[REMEMBERED], flows=flows)
    if has_vaccine:
        rates = {
            n: rewrite.formula("rate * people", rate=PROTECTION, people=n) for n in susceptible
        }
        flows = [Flow(f"protection of {name}", name, None, rate) for name, rate in rates.items()]
        model = rewrite.adding(model, [PROTECTION], flows=flows)
    return model


def _scaled(flow: Flow, factor: Expression) -> Flow:
    """Multiply a flow's rate, but keep the user's own text for errors to show."""
    rate = rewrite.formula("a * b", a=flow.rate, b=factor)
    return replace(flow, rate=replace(rate, text=flow.rate.text))


def _deaths(model: Definition) -> Expression:
    for report in model.reports:
        if report.name == "deaths" and report.is_count:
            return rewrite.substituted(report.expression, {f.name: f.rate for f in model.flows})
    hint = say('Use a model with a report like deaths = "death", or give each measure its effect.')
    problem = say("people's caution follows deaths, which it does not count")
    raise InputError(problem, model.origin, hint)
