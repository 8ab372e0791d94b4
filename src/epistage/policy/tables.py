"""Plans, effects and economic gaps as tidy tables."""

from collections.abc import Iterator, Sequence

import pandas as pd

from epistage.language import marked
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.effects.regression import mean_interval
from epistage.policy.planning.best_plan import NONE, OPTIMAL, PLANS, RegionPlan
from epistage.policy.resource_needs import demand_table
from epistage.quantiles import Interval

GAP = "economic gap"
CONTROL = marked("cost of control")
HARM = marked("cost of the epidemic")
LOSS = marked("economic loss")
HARM_AVERTED = marked("economic loss averted")
NET = marked("net economic cost")

_RANGE = Interval._fields


def plans(planned: RegionPlan) -> pd.DataFrame:
    """List the losses of the three plans at the chosen weight, and of the best at each other."""
    chosen = planned.objective.policy.weight
    rows = [(n, chosen, *losses) for n, *losses in zip(PLANS, *planned.losses[:2], strict=True)]
    rows += [(OPTIMAL, weight, *losses) for weight, _, *losses in planned.curve if weight != chosen]
    frame = pd.DataFrame(rows, columns=["plan", "weight", "epidemic_loss", "economic_loss"])
    objective = frame.weight * frame.epidemic_loss + (1 - frame.weight) * frame.economic_loss
    return frame.assign(objective=objective)


def calendar(planned: RegionPlan) -> pd.DataFrame:
    policy, edges = planned.objective.policy, planned.objective.edges
    chosen = policy.weight
    stamp, highest = planned.objective.dynamics.calendar.stamp, planned.choices.levels[:, None]
    listed = [(name, chosen, o.intensities * highest) for name, o in planned.outcomes.items()]
    listed += [(OPTIMAL, w, plan.astype(float)) for w, plan, *_ in planned.curve if w != chosen]
    rows = [
        (plan, weight, measure, stamp(start + 1), stamp(end), round(float(level), 3))
        for plan, weight, levels in listed
        for measure, row in zip(policy.measures, levels, strict=True)
        for start, end, level in zip(edges[:-1], edges[1:], row, strict=True)
    ]
    return pd.DataFrame(rows, columns=["plan", "weight", "measure", "start", "end", "level"])


def averted(count: str) -> str:
    """Name the figure for how much of this count a plan averts."""
    return f"{count} averted"


def figures(planned: RegionPlan, plan: str) -> dict[str, Interval]:
    """Summarise a plan's counts and costs. Differences from no measures are taken draw by draw."""
    outcome, none = planned.outcomes[plan], planned.outcomes[NONE]
    counts, money = dict(outcome.totals), {CONTROL: outcome.control}
    if planned.objective.harms is not None:
        money |= {HARM: outcome.harm, LOSS: outcome.control + outcome.harm}
    if plan != NONE:
        counts |= {averted(name): none.totals[name] - outcome.totals[name] for name in none.totals}
        if planned.objective.harms is not None:
            money |= {HARM_AVERTED: none.harm - outcome.harm, NET: money[LOSS] - none.harm}
    medians = {name: Interval.of(draws) for name, draws in counts.items()}
    return medians | {name: mean_interval(draws) for name, draws in money.items()}


def outcomes(planned: RegionPlan) -> pd.DataFrame:
    rows = [(p, name, *value) for p in PLANS for name, value in figures(planned, p).items()]
    return pd.DataFrame(rows, columns=["plan", "figure", *_RANGE])


def projections(planned: RegionPlan) -> pd.DataFrame:
    """List each plan's weekly counts and economic gap, beside what really happened."""
    dates, frames = planned.objective.dynamics.calendar.column(planned.weeks), []
    for plan, outcome in planned.outcomes.items():
        for name, weekly in (outcome.weekly | {GAP: outcome.gap}).items():
            if weekly is not None:
                keys = {"plan": plan, "date": dates, "series": name}
                values = {"median": weekly.median, "low": weekly.low, "high": weekly.high}
                observed = planned.observed_gap if name == GAP else planned.reported(name)
                frames.append(pd.DataFrame(keys | values | {"observed": observed}))
    return pd.concat(frames, ignore_index=True)


def needs(planned: RegionPlan) -> pd.DataFrame:
    return demand_table({plan: planned.outcomes[plan].demands for plan in PLANS}, "plan")


def effects(evidence: Evidence, regions: Sequence[str]) -> pd.DataFrame:
    def rows() -> Iterator[tuple[object, ...]]:
        for row, name in enumerate(evidence.measures):
            yield name, "effect", None, *evidence.shares_stopped[name]
            if learnt := evidence.transmission:
                yield name, "effect within weeks", None, *learnt.shares_within_weeks[row]
            for region in regions:
                yield name, "cost", region, *evidence.cost_intervals(region)[name]

    return pd.DataFrame(rows(), columns=["measure", "figure", "region", *_RANGE])


def economy(evidence: Evidence, regions: Sequence[str]) -> dict[str, pd.DataFrame]:
    """List the split of each gap, the gaps themselves, and their relations to cases."""
    if not (learnt := evidence.economy):
        return {}
    measures, column = list(evidence.measures), evidence.sources.data.calendar.column
    split, gaps = [], []
    for region in regions:
        for name, weight in (learnt.weights(region) | {COMPOSITE: 1.0}).items():
            parts = learnt.split(name, region, measures).items()
            split += [(region, name, weight, part, *value) for part, value in parts]
            gap = learnt.gaps(name).regions[region]
            values = {"observed": gap.observed, "trend": gap.trend and gap.trend.median}
            keys = {"region": region, "indicator": name, "date": column(gap.periods.ends)}
            frame = pd.DataFrame(keys | values | {"gap": gap.periods.values})
            gaps.append(frame.astype(dict.fromkeys(values, float)))
    relations = [
        (name, kind, lag, *correlation)
        for name, rows in learnt.relations.items()
        for kind, lag, correlation in rows
    ]
    return {
        "economy": pd.DataFrame(split, columns=["region", "indicator", "weight", "part", *_RANGE]),
        "gaps": pd.concat(gaps, ignore_index=True),
        "relations": pd.DataFrame(relations, columns=["indicator", "cases", "lag_weeks", *_RANGE]),
    }


def all_tables(evidence: Evidence, planned: Sequence[RegionPlan]) -> dict[str, pd.DataFrame]:
    """Return the tables of a results folder, by their names without ".csv"."""
    regions, makers = [plan.region for plan in planned], [plans, calendar, outcomes, projections]
    if any(plan.outcomes[OPTIMAL].demands for plan in planned):
        makers.append(needs)
    frames = {
        make.__name__: pd.concat(map(make, planned), keys=regions, names=["region"])
        for make in makers
    }
    frames = {n: frame.reset_index(0).reset_index(drop=True) for n, frame in frames.items()}
    return frames | {"measures": effects(evidence, regions)} | economy(evidence, regions)
