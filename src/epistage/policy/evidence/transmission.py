"""The effect of each measure on transmission, from the growth of many regions' counts.

    log R = the region's level - effects x measures - caution x alarm - immunity x deaths so far

A week's growth in cases or in deaths gives R, and each term is taken over the days on which those
people were infected.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, special

from epistage.arrays import Floats, Ints
from epistage.errors import InputError
from epistage.policy.evidence import panel as panels
from epistage.policy.evidence.panel import WEEK, Panel
from epistage.policy.evidence.regression import FEWEST_TO_COMPARE, HeldOut, Regression, Rows

BLOCK = 28
"""The days over which drift is measured."""

_PRIOR_SD = 0.2  # a measure at its highest seldom stops more than a third of transmission
_LAG_SHAPE = 4.0  # of a gamma distribution, so that a lag's sd is half its mean
_FEWEST = 20.0  # in a week
_MOST_CHANGE = 12.0  # from one week to the next; more is a backlog
_SCATTER = 0.2  # the sd of a week's log growth, where counts are large
_MOST_PERSISTENCE = 0.95

LogR = Callable[[Floats], Floats]
"""Of a daily rate of growth."""


@dataclass(frozen=True, eq=False)
class Drift:
    """What the regression leaves unexplained in log R, as a process that reverts to 0."""

    sd: float
    persistence: float
    """The share that is left after a `BLOCK`."""
    blocks: Floats
    """[region]: how many each was seen for."""


@dataclass(frozen=True, eq=False)
class Effects:
    measures: Floats
    """[measure, draw]: the fall in log R at the highest level."""
    caution: Floats
    """[draw]: that for each unit of `panel.alarm`."""
    levels: Floats
    """[region, draw]: log R with no measures and no alarm, at the immunity now reached."""
    within_weeks: Floats
    """Like `measures`, from nothing but the differences between regions in the same week."""
    held_out: HeldOut | None
    held_out_within_weeks: HeldOut | None
    drift: Drift
    seen: Floats
    """[row, term]: the measures and the alarm, in each week that was learnt from."""
    regions: int


def estimate(
    panel: Panel,
    lags: Iterable[tuple[str, int]],
    log_r: LogR,
    weights: Floats,
    rng: np.random.Generator,
) -> Effects:
    so_far = np.cumsum(np.nan_to_num(panel.per_million("deaths")), axis=1) / 1000
    controls = np.stack([panels.alarm(panel.remembered()), so_far], axis=1)
    terms = np.concatenate([panel.measures, controls], axis=1)
    parts = [_rows(panel, terms, name, lag, log_r) for name, lag in lags]
    rows = Rows.joined(parts, terms.shape[1])
    if rows.regions < FEWEST_TO_COMPARE:
        problem = f"{rows.regions} regions have the counts, measures and population to learn from"
        hint = f"Give {FEWEST_TO_COMPARE} or more, or give each measure its own effect."
        raise InputError(problem, "policy", hint)
    count = panel.measures.shape[1]
    regression = Regression(rows, np.full(count + 2, _PRIOR_SD), by_region=True)
    draws, weekly = regression.draws(weights, rng), replace(regression, by_period=True)
    return Effects(
        measures=draws[:count],
        caution=draws[count],
        levels=regression.levels(draws, len(so_far)) - so_far[:, -1:] * draws[-1],
        within_weeks=weekly.draws(weights, rng)[:count],
        held_out=regression.held_out(count, weights),
        held_out_within_weeks=weekly.held_out(count, weights),
        drift=_drift(rows, regression.residuals(draws.mean(axis=1)), len(panel.regions)),
        seen=-rows.x[:, : count + 1],
        regions=rows.regions,
    )


def _rows(panel: Panel, terms: Floats, name: str, lag: int, log_r: LogR) -> Rows:
    """One for each region and pair of weeks. Periods count weeks of infection, up to 0."""
    weeks = len(panel.days) // WEEK
    counts = panel.counts[name][:, -weeks * WEEK :].reshape(len(terms), weeks, WEEK).sum(axis=2)
    before, after = counts[:, :-1], counts[:, 1:]
    ends: Ints = len(panel.days) - 1 - WEEK * np.arange(weeks - 1)[::-1]
    is_usable = (before >= _FEWEST) & (after * _MOST_CHANGE > before)
    is_usable &= after < _MOST_CHANGE * before
    region, week = np.nonzero(is_usable)
    before, after = before[is_usable], after[is_usable]
    kernel = _kernel(lag)
    padded = np.pad(terms, [(0, 0), (0, 0), (len(kernel), 0)], mode="edge")
    felt = signal.lfilter(kernel, [1], padded, axis=2)[..., len(kernel) :]
    return Rows(
        region=region,
        period=week - weeks - round(lag / WEEK),
        x=-felt[region, :, ends[week]],
        y=log_r(np.log(after / before) / WEEK),
        weight=1 / (1 + 4 / (before + after) / _SCATTER**2),
    ).known()


def _kernel(lag: int) -> Floats:
    """How much each day, counting back from a week's end, adds to its growth on the week before."""
    edges = (np.arange(3 * lag + 2) - 0.5).clip(0) * _LAG_SHAPE / max(lag, 1e-9)
    week = np.ones(WEEK)
    found = np.convolve(np.diff(special.gammainc(_LAG_SHAPE, edges)), np.convolve(week, week))
    return np.asarray(found / found.sum())


def _drift(rows: Rows, residuals: Floats, regions: int) -> Drift:
    blocks = (rows.period.max() - rows.period) // (BLOCK // WEEK)
    sums, weights = np.zeros((2, regions, blocks.max() + 2))
    np.add.at(sums, (rows.region, blocks), rows.weight * residuals)
    np.add.at(weights, (rows.region, blocks), rows.weight)
    means = sums / np.maximum(weights, 1e-9)
    pairs = np.minimum(weights[:, 1:], weights[:, :-1])
    variance = float(np.average(means**2, weights=weights))
    shared = np.sum(pairs * means[:, 1:] * means[:, :-1]) / max(pairs.sum() * variance, 1e-12)
    seen = np.count_nonzero(weights, axis=1).astype(float)
    return Drift(variance**0.5, float(np.clip(shared, 0, _MOST_PERSISTENCE)), seen)
