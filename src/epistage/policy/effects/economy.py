"""What the gaps in economic indicators owe to the epidemic, to each measure, and to support.

    change in the gap = the period's own - costs x changes in measures
                        - harms x changes in new cases and deaths + relief x change in support

Changes are used because any two series that drift are correlated in their levels. The period's own
term takes up the world's slump, which no one region's measures caused.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK
from epistage.errors import InputError
from epistage.language import marked, say
from epistage.policy.effects import indicators, panel
from epistage.policy.effects.indicators import COMPOSITE, Gaps
from epistage.policy.effects.panel import Panel
from epistage.policy.effects.regression import (
    FEWEST_TO_COMPARE,
    CrossValidation,
    Regression,
    Rows,
    mean_interval,
)
from epistage.quantiles import Interval

HARMS = (("cases", 0), ("cases", 28), ("deaths", 0))
"""The counts that the economy may respond to, each with its lag in days."""
LAG_WEEKS = (0, 2, 4, 8)
EPIDEMIC = marked("The epidemic itself")
SUPPORT = marked("Economic support")
REST = marked("All else")

_CHANGE_DAYS = 28  # shorter changes are mostly noise in timing
_FEWEST_CHANGES = 4
_PRIOR_SHARE = 0.3  # of the gaps' usual size, for the sd of one term's prior


class Relation(NamedTuple):
    kind: str
    """Whether the cases are new or total."""
    lag_weeks: int
    correlation: Interval


@dataclass(frozen=True, eq=False)
class Response:
    """How one indicator responds to the measures, the epidemic and economic support."""

    draws: Floats
    """[term, draw]: the measures' costs, the `HARMS`, then support."""
    held_out: CrossValidation | None
    regions: int
    predictors: Floats
    """[row, term]: the levels of the terms in the periods that were learnt from."""


@dataclass(frozen=True, eq=False)
class Economy:
    panel: Panel
    since: int
    indicators: dict[str, Gaps]
    scales: dict[str, float]
    responses: dict[str, Response]
    relations: dict[str, list[Relation]]
    composite: Gaps

    def weights(self, region: str) -> dict[str, float]:
        return indicators.weights(self.indicators, region)

    def draws(self, name: str, region: str) -> Floats:
        """Return an indicator's coefficients [term, draw]. The composite's are a weighted sum."""
        if name != COMPOSITE:
            return self.responses[name].draws
        parts = self.weights(region).items()
        return np.asarray(
            np.sum([w * self.scales[n] * self.responses[n].draws for n, w in parts], axis=0)
        )

    def gaps(self, name: str) -> Gaps:
        return self.composite if name == COMPOSITE else self.indicators[name]

    def composite_on(self, region: str, weeks: Ints) -> Floats:
        """Return the composite gap in the weeks that end on these days, even if not learnt from."""
        days = np.arange(weeks[0] - WEEK, weeks[-1]) + 1
        gap = indicators.composite(self.indicators, self.scales, days).regions.get(region)
        return gap.daily(weeks) if gap else np.full(len(weeks), np.nan)

    def split(self, name: str, region: str, measures: list[str]) -> dict[str, Interval]:
        """Split the average gap since the epidemic began into parts that add up to it."""
        gap, terms = self._history(name, region)
        parts = self.draws(name, region) * terms.mean(axis=1, keepdims=True)
        count = len(measures)
        shares = {EPIDEMIC: parts[count:-1].sum(axis=0), **dict(zip(measures, parts, strict=False))}
        if self.panel.support is not None:
            shares[SUPPORT] = parts[-1]
        shares[REST] = gap.mean() - parts.sum(axis=0)
        return {part: mean_interval(draws) for part, draws in shares.items()}

    def control(self, name: str, region: str) -> Interval:
        """Return all the measures' part of the average gap."""
        count, terms = self.panel.measures.shape[1], self._history(name, region)[1]
        return mean_interval(terms[:count].mean(axis=1) @ self.draws(name, region)[:count])

    def unexplained(self, region: str) -> Floats:
        """Return the composite gap [day, draw], less what the epidemic and the measures explain."""
        gap, terms = self._history(COMPOSITE, region)
        return gap[:, None] - terms[:-1].T @ self.draws(COMPOSITE, region)[:-1]

    def _history(self, name: str, region: str) -> tuple[Floats, Floats]:
        """Return the gap [day] and the terms [term, day], on the days when all are known."""
        days, regional = self.panel.days, self.gaps(name).regions[region]
        gap = regional.until(days[-1]).daily(days)
        terms = self._terms[self.panel.regions.index(region)]
        is_known = np.isfinite(gap + terms.sum(axis=0)) & (days >= self.since)
        return gap[is_known], terms[:, is_known]

    @cached_property
    def _terms(self) -> Floats:
        return _terms_of(self.panel)


def estimate(
    data: Panel, all_gaps: Mapping[str, Gaps], since: int, weights: Floats, rng: np.random.Generator
) -> Economy:
    terms, days = _terms_of(data), data.days[data.days >= since]
    all_gaps = {name: gaps.seen_on(days) for name, gaps in all_gaps.items()}
    known = {name: gaps.until(days[-1]) for name, gaps in all_gaps.items()}
    scales = indicators.scales(known, days)
    composite = indicators.composite(known, scales, data.days)
    spans = {name: max(1, round(_CHANGE_DAYS / gaps.length)) for name, gaps in known.items()}
    responses = {
        name: _response(name, data, gaps, spans[name], terms, since, weights, rng)
        for name, gaps in known.items()
    }
    spans[COMPOSITE] = round(max(_CHANGE_DAYS, *(gaps.length for gaps in known.values())) / WEEK)
    relations = {
        name: _relations(data, gaps, spans[name], since, weights)
        for name, gaps in (known | {COMPOSITE: composite}).items()
    }
    return Economy(data, since, dict(all_gaps), scales, responses, relations, composite)


def _terms_of(data: Panel) -> Floats:
    """Return the terms [region, term, day], each signed so that its coefficient is not below 0."""
    harms = [_lagged(panel.pressure(n, _weekly(data.per_million(n))), lag) for n, lag in HARMS]
    support = np.zeros_like(harms[0]) if data.support is None else data.support
    return np.concatenate([-data.measures, -np.stack(harms, axis=1), support[:, None]], axis=1)


def _response(
    name: str,
    data: Panel,
    gaps: Gaps,
    span: int,
    terms: Floats,
    since: int,
    weights: Floats,
    rng: np.random.Generator,
) -> Response:
    rows, levels = _changes(data, gaps, span, terms, since)
    if not len(rows.y):
        hint = say("Check its dates, and that its regions have measures and a population.")
        problem = say("it has no change to learn from")
        raise InputError(problem, say('the indicator "{name}"', name), hint)
    rms = max(float(np.sqrt(np.mean(levels.y**2))), 1e-9)
    prior = np.full(terms.shape[1], _PRIOR_SHARE * rms)
    regression = Regression(rows, prior, by_period=rows.regions >= FEWEST_TO_COMPARE, overlap=span)
    held_out = regression.held_out(data.measures.shape[1], weights)
    return Response(regression.draws(weights, rng), held_out, rows.regions, levels.x)


def _changes(data: Panel, gaps: Gaps, span: int, terms: Floats, since: int) -> tuple[Rows, Rows]:
    """Return the changes in gaps and terms over `span` periods, and the levels they led to."""
    changes, levels = [], []
    for name, gap in gaps.regions.items():
        if name in data.regions:
            region, periods = data.regions.index(name), gap.periods
            periods = periods[periods.starts >= data.days[0] - 1]
            starts, ends = (days - data.days[0] + 1 for days in (periods.starts, periods.ends))
            means = [terms[region, :, a:b].mean(axis=1) for a, b in zip(starts, ends, strict=True)]
            x, ones = np.reshape(means, (-1, len(terms[0]))), np.ones(len(periods))
            now = Rows(region * ones.astype(np.int64), periods.ends, x, periods.values, ones)
            later, earlier = now[np.arange(span, len(ones))], now[np.arange(len(ones) - span)]
            changed = replace(later, x=later.x - earlier.x, y=later.y - earlier.y)
            changes.append(changed[later.period >= since].known())
            levels.append(later[later.period >= since].known())
    return Rows.joined(changes, len(terms[0])), Rows.joined(levels, len(terms[0]))


def _relations(data: Panel, gaps: Gaps, span: int, since: int, weights: Floats) -> list[Relation]:
    """Correlate changes in the gap with those in the log of cases a million."""
    cases = data.per_million("cases")
    logs = {marked("new"): _weekly(cases), marked("total"): np.cumsum(np.nan_to_num(cases), axis=1)}
    keys = [(kind, weeks) for kind in logs for weeks in LAG_WEEKS]
    terms = [_lagged(np.log1p(logs[kind].clip(0)), WEEK * weeks) for kind, weeks in keys]
    rows = _changes(data, gaps, span, np.stack(terms, axis=1), since)[0]
    if len(rows.y) < _FEWEST_CHANGES:
        return []
    shares = np.vstack([np.ones(len(rows.y)), weights[:, rows.region]])
    shares /= shares.sum(axis=1, keepdims=True)
    x, y = rows.x, rows.y[:, None]
    spread = (shares @ x**2 - (shares @ x) ** 2) * (shares @ y**2 - (shares @ y) ** 2)
    r = (shares @ (x * y) - (shares @ x) * (shares @ y)) / np.sqrt(np.maximum(spread, 1e-18))
    intervals = [Interval.about(column[0], column[1:]) for column in r.T]
    if rows.regions < FEWEST_TO_COMPARE:  # by Fisher's z, as there is nothing to resample
        margins = 1.96 / np.sqrt(max(len(rows.y) / span - 3, 1)) * np.array([0, -1, 1])
        intervals = [Interval(*np.tanh(z + margins)) for z in np.arctanh(r[0].clip(-0.999, 0.999))]
    return [Relation(*key, value) for key, value in zip(keys, intervals, strict=True)]


def _weekly(daily: Floats) -> Floats:
    """Add up each day and the six before it."""
    return np.asarray(np.sum([_lagged(daily, lag) for lag in range(WEEK)], axis=0))


def _lagged(daily: Floats, days: int) -> Floats:
    return np.pad(daily, [(0, 0), (days, 0)])[:, : daily.shape[1]]
