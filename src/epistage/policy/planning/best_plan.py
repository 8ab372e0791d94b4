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
from epistage.language import marked, say, term
from epistage.policy.effects import panel
from epistage.policy.effects.evidence import Evidence
from epistage.policy.planning import constraints, unmitigated
from epistage.policy.planning.choices import Choices
from epistage.policy.planning.objective import YEAR, Losses, Objective
from epistage.policy.planning.search import Search
from epistage.policy.resource_needs import Demand, Need
from epistage.policy.schema import Constraints
from epistage.quantiles import Interval, Quantiles

OPTIMAL, ACTUAL, NONE = PLANS = (marked("optimal"), marked("actual"), marked("none"))
WEIGHTS = tuple(step / 10 for step in range(11))
_QUARTER = 91


class TradeOffPoint(NamedTuple):
    """The best plan at one weight, with its losses."""

    weight: float
    plan: Ints
    epidemic: float
    economic: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one plan brings over its own periods, without the tail. Each array is [draw]."""

    intensities: Floats
    """[measure, period]"""
    totals: dict[str, Floats]
    control: Floats
    """The measures' cost."""
    harm: Floats
    weekly: dict[str, Quantiles]
    """[week], for each count."""
    gap: Quantiles | None
    """[week], for the economy's composite indicator."""
    demands: dict[str, Demand]


@dataclass(frozen=True, eq=False)
class RegionPlan:
    objective: Objective
    constraints: Constraints
    choices: Choices
    curve: list[TradeOffPoint]
    losses: Losses
    """Those of the `PLANS`, on the draws that plans were judged on."""
    outcomes: dict[str, Outcome]
    if_lifted: Interval | None
    """The epidemic's further loss in the tail, if the best plan's measures all ended with it."""
    final_growth: float
    """That loss in the tail's last week over the week before, unless it is negligible."""
    plans_tried: int

    @property
    def region(self) -> str:
        return self.objective.region

    @property
    def best(self) -> Ints:
        weight = self.objective.policy.weight
        return next(point.plan for point in self.curve if point.weight == weight)

    @property
    def objectives(self) -> dict[str, float]:
        return dict(zip(PLANS, self.losses.objective(self.objective.policy.weight), strict=True))

    @property
    def weeks(self) -> Ints:
        """The last day of each whole week of the plan."""
        return self.objective.days[WEEK - 1 :: WEEK]

    @property
    def is_recorded(self) -> bool:
        """Whether the data show which measures were taken after the last fitted day."""
        names = {measure.series for measure in self.objective.evidence.measures.values()}
        series = self.objective.evidence.sources.data.region(self.region).series
        return any(s.name in names and s.days[-1] > self.objective.edges[0] for s in series)

    @property
    def labels(self) -> dict[str, str]:
        """What to call each plan that is worth showing. With no record, measures are kept on."""
        labels = {name: term(name) for name in PLANS}
        if not self.is_recorded:
            labels[ACTUAL] = say("present measures")
            if not self.outcomes[ACTUAL].intensities.any():
                del labels[ACTUAL]
        return labels

    @property
    def reported_loss(self) -> float | None:
        """The epidemic's loss as it was really reported, if the data cover the whole plan."""
        total = self._reported_daily(self.objective.loss).sum()
        return None if np.isnan(total) else float(total)

    @property
    def observed_gap(self) -> Floats:
        economy = self.objective.evidence.economy
        if economy is None or not len(self.weeks):
            return np.full(len(self.weeks), np.nan)
        return economy.composite_on(self.region, self.weeks)

    def reported(self, name: str) -> Floats:
        """Return a count as it was really reported [week], with NaN where the data do not say."""
        daily = self._reported_daily(name)[: WEEK * len(self.weeks)]
        return np.asarray(daily.reshape(-1, WEEK).sum(axis=1))

    def _reported_daily(self, name: str) -> Floats:
        region = self.objective.evidence.sources.data.region(self.region)
        return panel.daily(region, name, self.objective.days)


def plan(estimate: Estimate, evidence: Evidence) -> RegionPlan:
    policy, region = evidence.sources.policy, estimate.setup.region.name
    _check(estimate, evidence)
    objective, rules = Objective.of(estimate, evidence), constraints.in_region(policy, region)
    choices, edges = constraints.choices(objective, rules, policy.draws), objective.edges
    daily = unmitigated.in_force(estimate, evidence, objective.days)
    actual = np.add.reduceat(daily, edges[:-1] - edges[0], axis=1) / np.diff(edges)
    nearest = np.rint(actual * choices.levels[:, None]).astype(np.int64)

    search, weights = Search(choices), sorted({*WEIGHTS, policy.weight})
    task = say("Planning") if region == ALL else say("Planning for {region}", region)
    report = functools.partial(progress.report, task)
    report(0.0)
    search.run(weights, policy.weight, [nearest], estimate.rng("search"), report)
    report(1.0)
    plans = [search.best(weight) for weight in weights]
    curve, capacities = search.losses(plans), constraints.capacities(objective, rules)
    if not curve.are_feasible.all():
        raise constraints.infeasible(objective, search, capacities)

    chosen = weights.index(policy.weight)
    best = choices.intensities(plans[chosen])
    compared = np.array([best, actual, 0 * actual])
    # The curve's own figures, as working them out again could differ in the last digit.
    pairs = zip(curve, choices.losses(compared[1:]), strict=True)
    losses = [np.concatenate([optimal[..., [chosen]], rest], axis=-1) for optimal, rest in pairs]
    all_draws = constraints.choices(objective, rules, evidence.effects.shape[1])
    unexplained = _unexplained_gap(objective, estimate.rng("economy"))
    shifts = all_draws.shifts(best[None])
    return RegionPlan(
        objective=objective,
        constraints=rules,
        choices=choices,
        curve=[*map(TradeOffPoint, weights, plans, curve.epidemic, curve.economic)],
        losses=Losses(*losses),
        outcomes={
            name: _outcome(objective, all_draws, levels, policy.needs | capacities, unexplained)
            for name, levels in zip(PLANS, compared, strict=True)
        },
        if_lifted=_if_lifted(objective, shifts),
        final_growth=_final_growth(objective, shifts),
        plans_tried=len(search),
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
    objective: Objective,
    choices: Choices,
    intensities: Floats,
    needs: dict[str, Need],
    unexplained: Floats | None,
) -> Outcome:
    days, draws = len(objective.days), choices.effects.shape[1]
    solution = objective.run(choices.shifts(intensities[None]))[:, : days + 1]
    harm, gap = objective.harm(solution, draws), None
    if unexplained is not None:
        by_day = np.repeat(intensities.T @ choices.costs, np.diff(objective.edges), axis=0)
        gap = unexplained - harm - by_day[: WEEK * len(harm)].reshape(-1, WEEK, draws).mean(axis=1)
    amounts = {name: objective.demand(need, solution, draws) for name, need in needs.items()}
    return Outcome(
        intensities=intensities,
        totals={n: objective.outputs[n].daily(solution)[1:].sum(axis=0) for n in objective.counts},
        control=intensities @ choices.years @ choices.costs,
        harm=harm.sum(axis=0) / max(len(harm), 1) * days / YEAR,
        weekly={name: Quantiles.of(objective.weekly(name, solution)) for name in objective.counts},
        gap=None if gap is None else Quantiles.of(gap),
        demands={name: Demand.of(needs[name], amounts[name]) for name in needs},
    )


def _unexplained_gap(objective: Objective, rng: np.random.Generator) -> Floats | None:
    """Carry on the part of the gap that no plan changes, as a random walk [week, draw]."""
    if not (economy := objective.evidence.economy):
        return None
    past = economy.unexplained(objective.region)
    later = past[len(past) // 3 :].mean(axis=1)
    span = max(1, min(_QUARTER, len(later) // 2))
    step = np.sqrt(np.mean((later[span:] - later[:-span]) ** 2) * WEEK / span)
    walk = rng.standard_normal((len(objective.days) // WEEK, past.shape[1])).cumsum(axis=0)
    return np.asarray(past[-_QUARTER:].mean(axis=0) + step * walk)


def _if_lifted(objective: Objective, shifts: Floats) -> Interval | None:
    if objective.policy.after == "lift" or not objective.policy.tail:
        return None
    loss = objective.outputs[objective.loss]
    lifted, held = (loss.daily(objective.run(shifts, hold)).sum(axis=0) for hold in (False, True))
    return Interval.of(lifted - held)


def _final_growth(objective: Objective, shifts: Floats) -> float:
    daily = np.median(objective.outputs[objective.loss].daily(objective.run(shifts))[1:], axis=1)
    last, before = daily[-WEEK:].sum(), daily[-2 * WEEK : -WEEK].sum()
    return float(last / before) if last >= 1 and before > 0 else 1.0
