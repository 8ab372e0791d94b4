"""The effect of each measure on transmission, from the growth of many regions' counts.

    log R = the region's level - effects x measures - caution x perceived risk - immunity x deaths

A week's cases or deaths, over those a generation before, give R (Cori et al. 2013). Each term is
taken over the days on which those people were infected.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from epistage.arrays import Floats
from epistage.data.calendar import WEEK
from epistage.errors import InputError
from epistage.inference.cori import window_sums
from epistage.language import say
from epistage.observation.delays import discretised_gamma
from epistage.policy.effects import panel as panels
from epistage.policy.effects.panel import MILLION, Panel
from epistage.policy.effects.regression import (
    FEWEST_TO_COMPARE,
    CrossValidation,
    Regression,
    Rows,
    mean_interval,
)
from epistage.quantiles import Interval

BLOCK = 28
"""The days over which drift is measured."""

_PRIOR_SD = 0.2  # a measure at its highest seldom stops more than a third of transmission
# Lags are never known exactly, so the draws take turns with these: a factor for the mean that was
# given, and the shape of a gamma distribution.
_LAG_FORMS = ((1.0, 5.0), (0.8, 3.0), (1.2, 3.0), (0.8, 10.0), (1.2, 10.0))
_DAYS_TO_DEATH = 24
_GENERATIONS_TO_WAIT = 2.0
_FEWEST = 20.0  # in a week
_MOST_R = 8.0  # more than this, or less than one over it, is an accident of reporting
_SCATTER = 0.2  # the sd of a week's log R, where counts are large
_MOST_PERSISTENCE = 0.95


@dataclass(frozen=True, eq=False)
class Drift:
    """What the regression leaves unexplained in log R, as a process that reverts to 0."""

    sd: float
    persistence: float
    """The share that is left after a `BLOCK`."""
    blocks: Floats
    """[region]: the number of blocks for which each has data."""


@dataclass(frozen=True, eq=False)
class Effects:
    measures: Floats
    """[measure, draw]: the fall in log R at the highest level."""
    caution: Floats
    """[draw]: the fall in log R for each unit of `panel.perceived_risk`."""
    levels: Floats
    """[region, draw]: log R with no measures and no caution, at the immunity now reached."""
    within_weeks: Floats
    """Like `measures`, from nothing but the differences between regions in the same week."""
    held_out: CrossValidation | None
    held_out_within_weeks: CrossValidation | None
    drift: Drift
    predictors: Floats
    """[row, term]: the measures and the perceived risk, in each week that was learnt from."""
    regions: int

    @property
    def total(self) -> Interval:
        """The share of transmission that all measures stop, at their highest."""
        return share_stopped(self.measures.sum(axis=0))

    @property
    def shares_within_weeks(self) -> list[Interval]:
        return [*map(share_stopped, self.within_weeks)]

    def stopped_by_caution(self, deaths: float) -> Interval:
        """Return the share that people's own caution stops, at these weekly deaths in a million."""
        return share_stopped(self.caution * panels.pressure("deaths", np.array(deaths)))


def share_stopped(draws: Floats) -> Interval:
    """Turn draws of a fall in log R into the share of transmission that is stopped."""
    return Interval(*(-float(np.expm1(-fall)) for fall in mean_interval(draws)))


def estimate(
    panel: Panel,
    lags: Collection[tuple[str, int]],
    generation: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> Effects:
    deaths, count = _eventual_deaths(panel), panel.measures.shape[1]
    controls = np.stack([panels.perceived_risk(panel.remembered()), deaths], axis=1)
    terms = np.concatenate([panel.measures, controls], axis=1)
    draws, within = np.empty((2, count + 2, len(weights)))
    levels, regressions = np.empty((len(deaths), len(weights))), []
    for number, (stretch, shape) in enumerate(_LAG_FORMS):
        parts = [
            _rows(panel, terms, n, lag, _kernel(stretch * lag, shape), generation)
            for n, lag in lags
        ]
        regression = Regression(_enough(parts), np.full(count + 2, _PRIOR_SD), by_region=True)
        turn, weekly = slice(number, None, len(_LAG_FORMS)), replace(regression, by_period=True)
        draws[:, turn] = regression.draws(weights[turn], rng)
        within[:, turn] = weekly.draws(weights[turn], rng)
        levels[:, turn] = regression.levels(draws[:, turn], len(deaths))
        regressions.append((regression, weekly))
    regression, weekly = regressions[0]
    draws[count:] *= panel.has("deaths")  # with none, these would be the prior's alone
    return Effects(
        measures=draws[:count],
        caution=draws[count],
        levels=levels - deaths[:, -1:] * draws[-1],
        within_weeks=within[:count],
        held_out=regression.held_out(count, weights),
        held_out_within_weeks=weekly.held_out(count, weights),
        drift=_drift(regression.rows, regression.residuals(draws.mean(axis=1)), len(deaths)),
        predictors=-regression.rows.x[:, : count + 1],
        regions=regression.rows.regions,
    )


def _enough(parts: list[Rows]) -> Rows:
    rows = Rows.joined(parts, parts[0].x.shape[1])
    if rows.regions < FEWEST_TO_COMPARE:
        problem = say(
            "{count} regions have the counts, measures and population to learn from", rows.regions
        )
        hint = say("Give {count} or more, or give each measure its own effect.", FEWEST_TO_COMPARE)
        raise InputError(problem, "policy", hint)
    return rows


def _eventual_deaths(panel: Panel) -> Floats:
    """Stand in for immunity by the deaths in a thousand [region, day] of those infected so far.

    They are reported weeks later. For the last weeks, the latest rate of death is carried on.
    """
    deaths = np.nan_to_num(panel.per_million("deaths")) / 1000
    to_come = np.repeat(deaths[:, -WEEK:].mean(axis=1, keepdims=True), _DAYS_TO_DEATH, axis=1)
    return np.cumsum(np.hstack([deaths, to_come]), axis=1)[:, _DAYS_TO_DEATH:]


def _rows(
    panel: Panel, terms: Floats, name: str, lag: int, kernel: Floats, generation: Floats
) -> Rows:
    """One for each region and week. Periods count weeks of infection, up to 0."""
    from scipy.signal import lfilter

    weeks = len(panel.days) // WEEK
    counts = panel.per_million(name) * panel.populations[:, None] / MILLION
    ends = len(panel.days) - 1 + WEEK * np.arange(1 - weeks, 1)
    seen, infectors = window_sums(counts, generation, WEEK, ends)
    is_usable = (infectors >= _FEWEST) & (infectors < _MOST_R * seen) & (seen < _MOST_R * infectors)
    # The first cases were infected elsewhere or found late, and would pass for fast spread.
    wait = np.ceil(_GENERATIONS_TO_WAIT * (generation @ np.arange(len(generation))) / WEEK)
    is_usable &= np.cumsum(np.nancumsum(seen, axis=1) >= _FEWEST, axis=1) > wait
    region, week = np.nonzero(is_usable)
    seen, infectors = seen[is_usable], infectors[is_usable]
    padded = np.pad(terms, [(0, 0), (0, 0), (len(kernel), 0)], mode="edge")
    felt = lfilter(kernel, [1], padded, axis=2)
    return Rows(
        region=region,
        period=week + 1 - weeks - round(lag / WEEK),
        x=-felt[region, :, (week + 1 - weeks) * WEEK - 1],
        y=np.log(seen / infectors),
        weight=1 / (1 + 1 / infectors / _SCATTER**2),
    ).known()


def _kernel(lag: float, shape: float) -> Floats:
    """The share of a week's reports that were infected on each day, counting back from its end."""
    delay = discretised_gamma(max(lag, 1e-9), shape, math.ceil(3 * lag + 1), "nearest")
    weekly = np.convolve(delay, np.ones(WEEK))
    return np.asarray(weekly / weekly.sum())


def _drift(rows: Rows, residuals: Floats, regions: int) -> Drift:
    blocks = (rows.period.max() - rows.period) // (BLOCK // WEEK)
    sums, weights = np.zeros((2, regions, blocks.max() + 2))
    np.add.at(sums, (rows.region, blocks), rows.weight * residuals)
    np.add.at(weights, (rows.region, blocks), rows.weight)
    means = sums / np.maximum(weights, 1e-9)
    pairs = np.minimum(weights[:, 1:], weights[:, :-1])
    variance = float(np.average(means**2, weights=weights))
    shared = np.sum(pairs * means[:, 1:] * means[:, :-1]) / max(pairs.sum() * variance, 1e-12)
    observed = np.count_nonzero(weights, axis=1).astype(float)
    return Drift(variance**0.5, float(np.clip(shared, 0, _MOST_PERSISTENCE)), observed)
