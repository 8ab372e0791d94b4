"""One region's best plan, and what it, the actual plan and no plan would bring."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epistage import progress
from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK
from epistage.data.places import ALL
from epistage.errors import InputError
from epistage.inference.estimate import Estimate
from epistage.language import marked, say
from epistage.policy import outputs
from epistage.policy.effects import panel
from epistage.policy.effects.evidence import Evidence
from epistage.policy.outputs import Demand
from epistage.policy.planning import constraints, objective
from epistage.policy.planning.choices import Choices, Scores
from epistage.policy.planning.objective import YEAR, Objective
from epistage.policy.planning.search import Search
from epistage.policy.schema import Constraints
from epistage.quantiles import Interval

OPTIMAL, ACTUAL, NONE = PLANS = (marked("optimal"), marked("actual"), marked("none"))
WEIGHTS = tuple(step / 10 for step in range(11))
_QUARTER = 91


class Point(NamedTuple):
    """On the trade-off curve."""

    weight: float
    plan: Ints
    epidemic: float
    economic: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one plan over its own periods, without the tail. Each array is [draw]."""

    intensities: Floats
    """[measure, period]"""
    totals: dict[str, Floats]
    control: Floats
    """The measures' cost."""
    harm: Floats
    weekly: dict[str, Floats]
    """[week, draw], for each count."""
    gap: Floats | None
    """[week, draw], of the composite."""
    demands: dict[str, Demand]


@dataclass(frozen=True, eq=False)
class Planned:
    objective: Objective
    constraints: Constraints
    choices: Choices
    curve: list[Point]
    scores: Scores
    """Of the `PLANS`, on the draws that plans were judged on."""
    outcomes: dict[str, Outcome]
    if_lifted: Interval | None
    """The epidemic's further loss in the tail, if the best plan's measures all ended with it."""
    rise_at_the_end: float
    """That loss in the tail's last week over the week before, unless it is negligible."""
    tried: int

    @property
    def region(self) -> str:
        return self.objective.estimate.setup.region.name

    @property
    def best(self) -> Ints:
        return next(
            point.plan for point in self.curve if point.weight == self.objective.policy.weight
        )

    @property
    def weeks(self) -> Ints:
        """Each one's last day."""
        edges = self.objective.edges
        return np.arange(edges[0] + WEEK, edges[-1] + 1, WEEK)

    @property
    def is_recorded(self) -> bool:
        """Whether the data show which measures were taken after the last fitted day."""
        names = {measure.series for measure in self.objective.evidence.measures.values()}
        series = self.objective.evidence.sources.data.region(self.region).series
        return any(s.name in names and s.days[-1] > self.objective.edges[0] for s in series)

    def reported(self, name: str) -> Floats:
        """[week]: what really happened; NaN where the data do not say."""
        daily = self.reported_daily(name)[: WEEK * len(self.weeks)]
        return np.asarray(daily.reshape(-1, WEEK).sum(axis=1))

    def reported_daily(self, name: str) -> Floats:
        edges, region = (
            self.objective.edges,
            self.objective.evidence.sources.data.region(self.region),
        )
        return panel.daily(region, name, np.arange(edges[0] + 1, edges[-1] + 1))

    def pressure(self, plan: str, name: str) -> Floats:
        """[week], in the median draw."""
        return self.objective.pressure(name, np.median(self.outcomes[plan].weekly[name], axis=1))


def plan(estimate: Estimate, evidence: Evidence) -> Planned:
    policy, region = evidence.sources.policy, estimate.setup.region.name
    _check(estimate, evidence)
    future, rules = Objective.of(estimate, evidence), constraints.in_region(policy, region)
    choices = constraints.choices(future, rules, policy.draws)
    edges = future.edges
    daily = objective.in_force(estimate, evidence, np.arange(edges[0] + 1, edges[-1] + 1))
    actual = np.add.reduceat(daily, edges[:-1] - edges[0], axis=1) / np.diff(edges)
    nearest = np.rint(actual * choices.levels[:, None]).astype(np.int64)

    search, weights = Search(choices), sorted({*WEIGHTS, policy.weight})
    task = say("Planning") if region == ALL else say("Planning for {region}", region)
    report = functools.partial(progress.report, task)
    report(0.0)
    search.run(weights, policy.weight, [nearest], estimate.rng("search"), report)
    report(1.0)
    plans = [search.best(weight) for weight in weights]
    found, needs = search.scores(plans), constraints.capacities(future, rules)
    if not found.are_within.all():
        raise constraints.infeasible(future, search, needs)

    own = weights.index(policy.weight)
    best = choices.intensities(plans[own])
    compared = np.array([best, actual, 0 * actual])
    # The curve's own figures, as working them out again could differ in the last digit.
    pairs = zip(found, choices.score(compared[1:]), strict=True)
    scores = Scores(*(np.concatenate([x[..., own, None], others], axis=-1) for x, others in pairs))
    everything = constraints.choices(future, rules, evidence.effects.shape[1])
    rest, shifts = _rest(future, estimate.rng("economy")), everything.shifts(best[None])
    return Planned(
        objective=future,
        constraints=rules,
        choices=choices,
        curve=list(map(Point, weights, plans, found.epidemic.tolist(), found.economic.tolist())),
        scores=scores,
        outcomes={
            name: _outcome(future, everything, each, policy.needs | needs, rest)
            for name, each in zip(PLANS, compared, strict=True)
        },
        if_lifted=_if_lifted(future, shifts),
        rise_at_the_end=_rise_at_the_end(future, shifts),
        tried=len(search),
    )


def _check(estimate: Estimate, evidence: Evidence) -> None:
    region, model = estimate.setup.region.name, estimate.posterior.solver.model
    where = say("the plan for {region}", region)
    known = evidence.sources.data.region(region).between(last=estimate.posterior.last_day).names
    unknown = (
        m.series for m in evidence.measures.values() if m.now is None and m.series not in known
    )
    if series := evidence.lacking.get(region) or next(filter(None, unknown), None):
        hint = say(
            "Add it to the data. A measure whose effect and cost are given can have now instead."
        )
        problem = say('the data have no "{series}" for it by the last fitted day', series)
        raise InputError(problem, where, hint)
    if evidence.panel and region not in evidence.panel.regions:
        problem = say("the data have no population for it")
        raise InputError(problem, where, say("Add it to populations."))
    if evidence.economy:
        if not evidence.economy.weights(region):
            hint = say("Add one, match its name with regions, or give each measure its cost.")
            raise InputError(say("no economic indicator covers this region"), where, hint)
        counts = {report.name for report in model.reports if report.is_count}
        if missing := [name for name in panel.COUNTS if name not in counts]:
            hint = say(
                "Use a model that counts both cases and deaths, or give each measure its cost."
            )
            problem = say("the economy responds to {missing}, which it lacks", missing[0])
            raise InputError(problem, model.origin, hint)


def _outcome(
    future: Objective,
    choices: Choices,
    intensities: Floats,
    needs: dict[str, outputs.Need],
    rest: Floats | None,
) -> Outcome:
    days, draws = future.edges[-1] - future.edges[0], choices.effects.shape[1]
    found = future.run(choices.shifts(intensities[None]))[:, : days + 1]
    harm, gap = future.harm(found, draws), None
    if rest is not None:
        by_day = np.repeat(intensities.T @ choices.costs, np.diff(future.edges), axis=0)
        gap = rest - harm - by_day[: WEEK * len(harm)].reshape(-1, WEEK, draws).mean(axis=1)
    return Outcome(
        intensities=intensities,
        totals={name: future.outputs[name].daily(found)[1:].sum(axis=0) for name in future.counts},
        control=intensities @ choices.years @ choices.costs,
        harm=harm.sum(axis=0) / max(len(harm), 1) * days / YEAR,
        weekly={name: future.weekly(name, found) for name in future.counts},
        gap=gap,
        demands={n: Demand.of(x, future.demand(x, found, draws)) for n, x in needs.items()},
    )


def _rest(future: Objective, rng: np.random.Generator) -> Floats | None:
    """[week, draw]: the part of the gap that no plan changes, wandering on as it lately did."""
    if not (economy := future.evidence.economy):
        return None
    rest = economy.rest(future.estimate.setup.region.name)
    later = rest[len(rest) // 3 :].mean(axis=1)
    span = max(1, min(_QUARTER, len(later) // 2))
    step = np.sqrt(np.mean((later[span:] - later[:-span]) ** 2) * WEEK / span)
    weeks = (future.edges[-1] - future.edges[0]) // WEEK
    walk = rng.standard_normal((weeks, rest.shape[1])).cumsum(axis=0)
    return np.asarray(rest[-_QUARTER:].mean(axis=0) + step * walk)


def _if_lifted(future: Objective, shifts: Floats) -> Interval | None:
    if future.policy.after == "lift" or not future.policy.tail:
        return None
    loss = future.outputs[future.loss]
    lifted, held = (loss.daily(future.run(shifts, each)).sum(axis=0) for each in (False, True))
    return Interval.of(lifted - held)


def _rise_at_the_end(future: Objective, shifts: Floats) -> float:
    daily = np.median(future.outputs[future.loss].daily(future.run(shifts))[1:], axis=1)
    last, before = daily[-WEEK:].sum(), daily[-2 * WEEK : -WEEK].sum()
    return float(last / before) if last >= 1 and before > 0 else 1.0
