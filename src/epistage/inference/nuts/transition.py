"""The No-U-Turn transition (Hoffman and Gelman 2014; multinomial, as in Betancourt 2017).

Many chains take it side by side, and each drops out when its trajectory turns. The metric is the
identity, and arrays are [chain, ...].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from epistage.arrays import Flags, Floats, Ints

Density = Callable[[Floats], tuple[Floats, Floats]]
"""The log density and its gradient."""

_DIVERGENCE = 1000.0  # in energy


class Points(NamedTuple):
    position: Floats
    value: Floats
    gradient: Floats


class Transition(NamedTuple):
    points: Points
    acceptance: Floats
    diverged: Flags
    depths: Ints
    """The doublings that each chain needed: one more than allowed, if it had not turned."""


class _Subtree(NamedTuple):
    """A part of each chain's trajectory. Its `end` is a position, a momentum and a gradient."""

    end: Floats
    chosen: Floats
    """The point sampled from it: a position, then its value, then its gradient."""
    log_weight: Floats
    momentum: Floats
    """The sum of its points' momenta."""


def move(
    density: Density, points: Points, steps: Floats, doublings: int, rng: Generator
) -> Transition:
    chains, size = points.position.shape
    total = rng.standard_normal((chains, size))
    energy = 0.5 * _dot(total, total) - points.value
    ends = np.tile(np.stack([points.position, total, points.gradient], axis=1), (2, 1, 1, 1))
    chosen, log_weight = np.column_stack(points), np.zeros(chains)
    tally, live = np.zeros((chains, 3)), np.arange(chains)
    depths = np.ones(chains, np.int64)
    for depth in range(doublings):
        side = rng.integers(2, size=len(live))
        signed = steps[live] * (2 * side - 1)
        new, is_valid, counts = _extend(density, ends[side, live], signed, energy[live], depth, rng)
        tally[live] += counts
        live, side, new = live[is_valid], side[is_valid], _Subtree(*(x[is_valid] for x in new))
        is_taken = new.log_weight - log_weight[live] > -rng.exponential(size=len(live))
        chosen[live[is_taken]] = new.chosen[is_taken]
        log_weight[live] = np.logaddexp(log_weight[live], new.log_weight)
        ends[side, live] = new.end
        total[live] += new.momentum
        live = live[_no_u_turn(total[live], ends[0, live, 1], ends[1, live, 1])]
        depths[live] += 1
        if not len(live):
            break
    sampled = Points(chosen[:, :size], chosen[:, size], chosen[:, size + 1 :])
    return Transition(sampled, tally[:, 0] / tally[:, 1], tally[:, 2] > 0, depths)


def _extend(
    density: Density, end: Floats, steps: Floats, energy: Floats, depth: int, rng: Generator
) -> tuple[_Subtree, Flags, Floats]:
    """Extend each trajectory by 2 ** depth leapfrog steps.

    Also say which neither turned nor diverged, and tally their acceptance, steps and divergences.
    """
    chains, _, size = end.shape
    chosen, log_weight = np.zeros((chains, 2 * size + 1)), np.full(chains, -np.inf)
    total, tally, live = np.zeros((chains, size)), np.zeros((chains, 3)), np.arange(chains)
    # For the subtree of each length that is under way: its first momentum, and the sum before it.
    firsts, before = np.zeros((2, depth + 1, chains, size))
    for count in range(2**depth):
        step = steps[live, None]
        momentum = end[live, 1] + 0.5 * step * end[live, 2]
        position = end[live, 0] + step * momentum
        value, gradient = density(position)
        momentum += 0.5 * step * gradient
        end[live] = np.stack([position, momentum, gradient], axis=1)
        gain = np.maximum(energy[live] + value - 0.5 * _dot(momentum, momentum), -1e300)
        goes_on = gain > -_DIVERGENCE
        tally[live] += np.column_stack([np.exp(np.minimum(gain, 0)), np.ones(len(live)), ~goes_on])
        log_weight[live] = np.logaddexp(log_weight[live], gain)
        is_taken = gain - log_weight[live] > -rng.exponential(size=len(live))
        chosen[live[is_taken]] = np.column_stack([position, value, gradient])[is_taken]
        total[live] += momentum
        for level in range(1, depth + 1):
            if count % 2**level == 0:
                firsts[level, live], before[level, live] = momentum, total[live] - momentum
            elif (count + 1) % 2**level == 0:
                summed = total[live] - before[level, live]
                goes_on &= _no_u_turn(summed, firsts[level, live], momentum)
        if not len(live := live[goes_on]):
            break
    return _Subtree(end, chosen, log_weight, total), np.bincount(live, minlength=chains) > 0, tally


def _no_u_turn(total: Floats, first: Floats, last: Floats) -> Flags:
    return (_dot(total, first) > 0) & (_dot(total, last) > 0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.vecdot(first, second))
