"""The effects and costs of measures: as they are given, or else as the data show them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epistage import progress
from epistage.arrays import Floats
from epistage.data.dataset import Dataset
from epistage.errors import InputError
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.model import next_generation
from epistage.policy import measures as given
from epistage.policy.effects import economy, indicators, panel, regression, transmission
from epistage.policy.effects.economy import Economy
from epistage.policy.effects.indicators import COMPOSITE, Gaps
from epistage.policy.effects.panel import Panel
from epistage.policy.effects.regression import mean_interval
from epistage.policy.effects.transmission import Effects, share_stopped
from epistage.policy.measures import Measure
from epistage.policy.schema import Indicator, Policy
from epistage.quantiles import Interval

Indicators = Mapping[str, tuple[Indicator, Sequence[Dataset]]]

_LEAD_IN = 190  # days before the epidemic, so that the quarter before it can be compared
_NEGLIGIBLE = 0.005  # a share of transmission
_LEARNING = say("Learning the effects and costs")


@dataclass(frozen=True, eq=False)
class Sources:
    """The data and settings to learn from, checked before any slow work is done."""

    data: Dataset
    policy: Policy
    """The settings, with the default measures filled in."""
    indicators: Indicators
    gaps: dict[str, Gaps]
    since: int

    @classmethod
    def of(cls, data: Dataset, policy: Policy, tables: Indicators) -> "Sources":
        names = (series.name for all_series in data.series.values() for series in all_series)
        measures = policy.measures or given.oxford(dict.fromkeys(names))
        if not measures:
            hint = say("List them under measures, or use the Oxford tracker's data.")
            raise InputError(say("there are no measures to choose from"), "policy", hint)
        wanted = {
            say('the measure "{name}"', name): (m.series, m.flag) for name, m in measures.items()
        }
        panel.check_series([data], wanted | {"policy, support": (policy.support,)})
        has_costs = given.are_given(measures, "cost")
        if has_costs == bool(tables):
            problem = say("costs are not known")
            if has_costs:
                problem = say("costs are both given and to be learnt")
            hint = say(
                "Give each measure its cost, or give economic indicators to learn them from."
            )
            raise InputError(problem, "policy", hint)
        if not (given.are_given(measures, "effect") and has_costs):
            _check_recorded(data, measures)
        if COMPOSITE in tables:
            problem = say('"{name}" is made from the others', COMPOSITE)
            raise InputError(problem, "indicators", say("Rename it."))
        since = min(int(s.days[0]) for all_series in data.series.values() for s in all_series)
        if policy.since is not None:
            since = data.calendar.day(policy.since, "policy, since")
        gaps = {n: indicators.gaps(n, *indicator, data, since) for n, indicator in tables.items()}
        return cls(data, policy.model_copy(update={"measures": measures}), tables, gaps, since)


@dataclass(frozen=True, eq=False)
class Evidence:
    sources: Sources
    effects: Floats
    """[measure, draw]: the fall in log transmission at the highest level."""
    costs: Floats | None
    """[measure, draw]: the cost of a year at the highest level, if it was given."""
    panel: Panel | None
    transmission: Effects | None
    economy: Economy | None
    lacking: dict[str, str]
    """The regions that were not learnt from, each with a series that it lacks."""

    @property
    def measures(self) -> Mapping[str, Measure]:
        return self.sources.policy.measures

    def costs_in(self, region: str) -> Floats:
        if self.economy is None:
            return np.asarray(self.costs)
        return self.economy.draws(COMPOSITE, region)[: len(self.effects)]

    @property
    def shares_stopped(self) -> dict[str, Interval]:
        return dict(zip(self.measures, map(share_stopped, self.effects), strict=True))

    def cost_intervals(self, region: str) -> dict[str, Interval]:
        return dict(zip(self.measures, map(mean_interval, self.costs_in(region)), strict=True))

    @property
    def clear_effects(self) -> list[str]:
        """The measures whose effect can be told from none, the strongest first."""
        ranked = sorted(self.shares_stopped.items(), key=lambda pair: -pair[1].estimate)
        return [name for name, share in ranked if share.low >= _NEGLIGIBLE]

    def collinear_effects(self) -> list[tuple[list[str], Interval]]:
        """List the measures whose effects cannot be told apart, with the share that they stop."""
        return self._collinear(self.effects, share_stopped)

    def collinear_costs(self, region: str) -> list[tuple[list[str], Interval]]:
        """List the measures whose learnt costs cannot be told apart, with their total."""
        return self._collinear(self.costs_in(region), mean_interval) if self.economy else []

    def _collinear(
        self, draws: Floats, summarise: Callable[[Floats], Interval]
    ) -> list[tuple[list[str], Interval]]:
        names, groups = np.array([*self.measures]), regression.collinear_groups(draws)
        return [(names[rows].tolist(), summarise(draws[rows].sum(axis=0))) for rows in groups]


def learn(sources: Sources, estimate: Estimate) -> Evidence:
    """Learn from the data up to the fit's last day. The fit's model gives the generation time."""
    data, policy, rng = sources.data, sources.policy, estimate.rng("measures")
    measures, count = policy.measures, max(policy.resamples, policy.draws)
    effects = given.effects(measures, count, rng) if given.are_given(measures, "effect") else None
    costs = given.costs(measures, count, rng) if not sources.gaps else None
    if effects is not None and costs is not None:
        return Evidence(sources, effects, costs, None, None, None, {})
    progress.report(_LEARNING, 0.0)
    last = estimate.posterior.last_day
    if sources.since >= last:
        hint = say("Give a day before the last that is fitted, {day}.", data.calendar.label(last))
        raise InputError(say("it leaves nothing to learn from"), "policy, since", hint)
    days, lacking = np.arange(sources.since - _LEAD_IN, last + 1), _lacking(sources, last)
    if not (regions := [name for name in data.populations if name not in lacking]):
        name, series = next(iter(lacking.items()))
        hint = say(
            '{name} lacks "{series}", for one. Add it, or give the effects and costs.', name, series
        )
        raise InputError(say("no region has all the series to learn from"), "policy", hint)
    pooled = Panel.of(data, regions, days, measures, policy.targeted, policy.support)
    weights = regression.bootstrap_weights(len(regions), count, rng)
    learnt, economic = None, None
    if effects is None:
        generation = _generation_time(estimate)
        learnt = transmission.estimate(pooled, policy.lags.items(), generation, weights, rng)
        effects = learnt.measures
    progress.report(_LEARNING, 0.5)
    if sources.gaps:
        economic = economy.estimate(pooled, sources.gaps, sources.since, weights, rng)
    progress.report(_LEARNING, 1.0)
    return Evidence(sources, effects, costs, pooled, learnt, economic, lacking)


def _lacking(sources: Sources, last: int) -> dict[str, str]:
    """Find the regions that lack a series. Taking it for 0 would credit its part to the others."""
    data, policy = sources.data, sources.policy
    known = {name: data.region(name).between(last=last).names for name in data.populations}
    counts = [
        n for n in panel.COUNTS if sources.gaps or any(n in names for names in known.values())
    ]
    needed = [*counts, *(m.series for m in policy.measures.values())]
    if sources.gaps:
        needed.append(policy.support)
    missing = {name: [n for n in needed if n and n not in names] for name, names in known.items()}
    return {name: series[0] for name, series in missing.items() if series}


def _check_recorded(data: Dataset, measures: Mapping[str, Measure]) -> None:
    for name, measure in measures.items():
        if not measure.series:
            hint = say("Name the series of its levels, or give every measure its effect and cost.")
            problem = say("it has no series to learn from")
            raise InputError(problem, say('the measure "{name}"', name), hint)
    if not data.populations:
        hint = say("Give a table of them, with populations, or add a population column.")
        raise InputError(say("learning needs the regions' populations"), "policy", hint)


def _generation_time(estimate: Estimate) -> Floats:
    posterior = estimate.posterior
    model, best = posterior.solver.model, posterior.filled(posterior.values(estimate.best[:, None]))
    inputs = dict(zip(model.inputs, best[-1, :, 0], strict=True))
    if not model.infections or np.isnan(next_generation.basic(model, inputs)):
        problem = say("effects are learnt on the scale of R, which this model does not have")
        raise InputError(problem, model.origin, next_generation.NO_INFECTION_HINT)
    return next_generation.generation(model, inputs)
