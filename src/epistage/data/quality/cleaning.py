"""Filter the artefacts of reporting out of counts, using only what came before each count."""

from typing import NamedTuple

import numpy as np

from epistage.arrays import Flags, Floats

_ENOUGH = 20.0  # with fewer expected than this, a low count may be chance
_ENOUGH_FOR_ZEROS = 8.0
_OUTAGE_WEEKS = 4  # of nothing but zeros, after which they are believed
_OUTAGE_FADING = 0.7  # a week
_COLLAPSE = 0.25
_SHARED_DROP = 0.4  # in the log; and it must also be `_RARITY` times the usual surprise
_RARITY = 5.0
_FEWEST_SHARING = 3  # regions. In fewer, a drop may well be real
_LONGEST_STEP = 0.5  # of the day before
_NOTABLE_FILLING = 1.15
_SPIKE = 3.0
_WEEKLY_GROWTH = (0.6, 1.6)
_WEEKLY_FORGETTING = 0.5


class Cleaned(NamedTuple):
    counts: Floats
    """[period, region]; NaN only before a region's first value."""
    is_incomplete: Flags
    """[region]: whether the last period, or much of the last week, was filled in."""
    has_backlog: Flags
    """[region]: whether a spike in the last week was cut down."""


def clean(reported: Floats, season: int) -> Cleaned:
    """Fill in missing reports and cut spikes. `reported` is [period, region], `season` to a week.

    A missing report is replaced by what was expected, and is then owed: a later excess pays it
    back, so that the same cases do not count twice.
    """
    padding = np.full((2 * season, reported.shape[1]), np.nan)
    reported = np.concatenate([padding, reported])
    values = reported.copy()
    is_filled, is_capped = np.zeros((2, *reported.shape), bool)
    owed, zeros, missed = np.zeros((3, reported.shape[1]))
    usual_surprise = _SHARED_DROP / _RARITY
    for t in range(len(padding), len(reported)):
        now, fortnight = reported[t], values[t - 2 * season : t]
        expected = _expected(fortnight)
        least = np.minimum(expected, fortnight[season])

        zeros, missed = (zeros + 1) * (now == 0), (missed + np.nan_to_num(least)) * (now == 0)
        has_collapsed = (now < _COLLAPSE * least) & (least > _ENOUGH)
        if season > 1:  # reports stop at once, but an outbreak ends by steps
            has_collapsed &= is_filled[t - 1] | ~_falls_by_steps(reported[t - 2 : t + 1])
        is_low = (missed > _ENOUGH_FOR_ZEROS) | has_collapsed
        if (is_busy := (least > _ENOUGH) & (now > 0)).sum() >= _FEWEST_SHARING:
            ratios = now[is_busy] / [least[is_busy], expected[is_busy]]
            drop, surprise = np.median(np.log(ratios), axis=1)
            if drop < -max(_SHARED_DROP, _RARITY * usual_surprise):
                is_low |= is_busy & (now < least)
            usual_surprise += (abs(surprise) - usual_surprise) / (8 * season)
        # What is low two weeks running is the new level, unless nothing is reported at all.
        is_outage = zeros > season
        is_trusted = np.where(is_outage, zeros > _OUTAGE_WEEKS * season, is_filled[t - season])
        is_filled[t] = (is_low & ~is_trusted) | ~(now >= 0)

        filling = np.sqrt(expected * np.where(np.isnan(least), expected, fortnight[season]))
        filling = np.where(is_outage, _OUTAGE_FADING * least, filling)
        filling[np.isnan(filling) & (now < 0)] = 0
        is_excess = now > 1.5 * expected + 2 * np.sqrt(expected)
        repaid = np.where(is_excess, np.minimum(owed, now - expected), 0)
        owed += np.where(is_filled[t], np.nan_to_num(filling - np.fmax(now, 0)), -repaid)
        owed = np.maximum(owed, 0) * _WEEKLY_FORGETTING ** (1 / season)
        value = np.where(is_filled[t], filling, now - repaid)
        values[t] = _capped(value, expected, fortnight, reported[t - 2 * season : t])
        is_capped[t] = values[t] < value
    is_known = reported[-season:] >= 0
    before, after = (np.where(is_known, c[-season:], 0).sum(axis=0) for c in (reported, values))
    is_incomplete = (is_filled[-1] & is_known[-1]) | (after > _NOTABLE_FILLING * before)
    return Cleaned(values[len(padding) :], is_incomplete, is_capped[-season:].any(axis=0))


def ends_incomplete(reported: Floats, season: int) -> bool:
    """Say whether one series' last count has collapsed, and `clean` takes it for incomplete."""
    week = reported[-1 - season : -1]
    # The filter is slow, and at the real end of an outbreak the last week as a whole is low too.
    usual = min(week[0], np.median(week[week > 0])) if week[0] > _ENOUGH else 0
    has_collapsed = usual > _ENOUGH and 0 <= reported[-1] < _COLLAPSE * usual
    return bool(has_collapsed and clean(reported[:, None], season).is_incomplete[0])


def _falls_by_steps(days: Floats) -> Flags:
    """Flag each region of [day, region] whose fall is gradual. Small counts may step further."""
    least = _LONGEST_STEP * days[:-1] - np.sqrt(np.abs(days[:-1]))
    return np.asarray((days[1:] >= least).all(axis=0) & (days[-2] > 0))


def _capped(value: Floats, expected: Floats, fortnight: Floats, reported: Floats) -> Floats:
    """Cut a day's spike down, as a batch. A week's may be real, so some of it stays."""
    season = len(fortnight) // 2
    # Where a week's cases have come on one day before, they may do so again.
    batch = np.minimum(np.fmax.reduce(reported), fortnight[season:].sum(axis=0))
    top = np.max([fortnight.max(axis=0), batch, expected], axis=0)
    chance = 6 * np.sqrt(top) + 15
    cut = top + chance if season > 1 else np.sqrt(value * (_SPIKE * top + chance))
    return np.where(value > _SPIKE * top + chance, cut, value)


def _expected(fortnight: Floats) -> Floats:
    """Predict the same weekday a week before, at the latest growth; at first, the last value."""
    earlier, later = fortnight.reshape(2, -1, fortnight.shape[1]).sum(axis=1)
    growth = np.clip(np.nan_to_num((later + 5) / (earlier + 5), nan=1.0), *_WEEKLY_GROWTH)
    week_ago = fortnight[len(fortnight) // 2]
    return np.asarray(np.where(np.isnan(week_ago), fortnight[-1], week_ago * growth))
