"""Plans, effects and economic gaps as tidy tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epistage.arrays import Floats
from epistage.language import marked
from epistage.policy import outputs
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.effects.regression import mean_range
from epistage.policy.planning.best_plan import NONE, OPTIMAL, PLANS, Planned
from epistage.quantiles import Interval

GAP = "economic gap"
CONTROL = marked("cost of control")
HARM = marked("cost of the epidemic")
LOSS = marked("economic loss")
HARM_AVERTED = marked("economic loss averted")
NET = marked("net economic cost")

_RANGE = ["estimate", "low", "high"]


def plans(found: Planned) -> pd.DataFrame:
    """The three plans at the study's own weight, and the best one at each other weight."""
    own = found.objective.policy.weight
    rows = [(name, own, *losses) for name, *losses in zip(PLANS, *found.scores[:2], strict=True)]
    rows += [(OPTIMAL, x.weight, x.epidemic, x.economic) for x in found.curve if x.weight != own]
    frame = pd.DataFrame(rows, columns=["plan", "weight", "epidemic_loss", "economic_loss"])
    objective = frame.weight * frame.epidemic_loss + (1 - frame.weight) * frame.economic_loss
    return _in_region(found, frame.assign(objective=objective))


def calendar(found: Planned) -> pd.DataFrame:
    policy, edges = found.objective.policy, found.objective.edges
    stamp, levels = found.objective.dynamics.calendar.stamp, found.choices.levels[:, None]
    shown = [(n, policy.weight, x.intensities * levels) for n, x in found.outcomes.items()]
    shown += [
        (OPTIMAL, x.weight, x.plan.astype(float)) for x in found.curve if x.weight != policy.weight
    ]
    rows = [
        (plan, weight, measure, stamp(start + 1), stamp(end), round(float(level), 3))
        for plan, weight, values in shown
        for measure, row in zip(policy.measures, values, strict=True)
        for start, end, level in zip(edges[:-1], edges[1:], row, strict=True)
    ]
    columns = ["plan", "weight", "measure", "start", "end", "level"]
    return _in_region(found, pd.DataFrame(rows, columns=columns))


def averted(count: str) -> str:
    """The name of the figure for how much of this count a plan averts."""
    return f"{count} averted"


def figures(found: Planned, plan: str) -> dict[str, Interval]:
    """Over the plan's periods. Differences from no measures are taken draw by draw."""
    own, none = found.outcomes[plan], found.outcomes[NONE]
    counts = {name: Interval.of(total) for name, total in own.totals.items()}
    money = {CONTROL: own.control}
    if found.objective.harms is not None:
        money |= {HARM: own.harm, LOSS: own.control + own.harm}
    if plan != NONE:
        counts |= {averted(n): Interval.of(none.totals[n] - x) for n, x in own.totals.items()}
        if found.objective.harms is not None:
            money |= {HARM_AVERTED: none.harm - own.harm, NET: money[LOSS] - none.harm}
    return counts | {name: mean_range(draws) for name, draws in money.items()}


def outcomes(found: Planned) -> pd.DataFrame:
    rows = [(plan, name, *x) for plan in PLANS for name, x in figures(found, plan).items()]
    return _in_region(found, pd.DataFrame(rows, columns=["plan", "figure", *_RANGE]))


def projections(found: Planned) -> pd.DataFrame:
    """By week, with what really happened."""
    dates, frames = found.objective.dynamics.calendar.column(found.weeks), []
    for plan, outcome in found.outcomes.items():
        for name, weekly in (outcome.weekly | {GAP: outcome.gap}).items():
            if weekly is not None:
                low, median, high = outputs.bands(weekly)
                real = real_gap(found) if name == GAP else found.reported(name)
                keys = {"plan": plan, "date": dates, "series": name}
                values = {"median": median, "low": low, "high": high, "observed": real}
                frames.append(pd.DataFrame(keys | values))
    return _in_region(found, pd.concat(frames, ignore_index=True))


def real_gap(found: Planned) -> Floats:
    economy = found.objective.evidence.economy
    if economy is None or not len(found.weeks):
        return np.full(len(found.weeks), np.nan)
    return economy.composite_on(found.region, found.weeks)


def needs(found: Planned) -> pd.DataFrame:
    demands = {plan: outcome.demands for plan, outcome in found.outcomes.items()}
    return _in_region(found, outputs.table(demands, "plan"))


def stopped(draws: Floats) -> Interval:
    """The share of transmission, from draws of the fall in its log."""
    return Interval(*(-float(np.expm1(-x)) for x in mean_range(draws)))


def effects(evidence: Evidence, regions: Sequence[str]) -> pd.DataFrame:
    def rows() -> Iterator[tuple[object, ...]]:
        for row, name in enumerate(evidence.measures):
            yield name, "effect", None, *stopped(evidence.effects[row])
            if learnt := evidence.transmission:
                yield name, "effect within weeks", None, *stopped(learnt.within_weeks[row])
            for region in regions:
                yield name, "cost", region, *mean_range(evidence.costs_in(region)[row])

    return pd.DataFrame(rows(), columns=["measure", "figure", "region", *_RANGE])


def economy(evidence: Evidence, regions: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The split of each gap, the gaps themselves, and their relations to cases."""
    if not (found := evidence.economy):
        return {}
    measures, column = list(evidence.measures), evidence.sources.data.calendar.column
    split, gaps = [], []
    for region in regions:
        for name, weight in (found.weights(region) | {COMPOSITE: 1.0}).items():
            parts = found.split(name, region, measures).items()
            split += [(region, name, weight, part, *value) for part, value in parts]
            gap = found.gaps(name).regions[region]
            values = {
                "observed": gap.observed,
                "trend": None if gap.trend is None else gap.trend[1],
            }
            keys = {"region": region, "indicator": name, "date": column(gap.periods.ends)}
            frame = pd.DataFrame(keys | values | {"gap": gap.periods.values})
            gaps.append(frame.astype(dict.fromkeys(values, float)))
    relations = [
        (n, x.kind, x.lag_weeks, *x.correlation) for n, xs in found.relations.items() for x in xs
    ]
    return {
        "economy": pd.DataFrame(split, columns=["region", "indicator", "weight", "part", *_RANGE]),
        "gaps": pd.concat(gaps, ignore_index=True),
        "relations": pd.DataFrame(relations, columns=["indicator", "cases", "lag_weeks", *_RANGE]),
    }


def _in_region(found: Planned, frame: pd.DataFrame) -> pd.DataFrame:
    frame.insert(0, "region", found.region)
    return frame
