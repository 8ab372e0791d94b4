"""Reproduction numbers by the next-generation matrix (van den Driessche and Watmough 2002)."""

from collections.abc import Mapping, Sequence

import numpy as np

from epistage.arrays import Floats
from epistage.errors import InputError
from epistage.language import say
from epistage.model import noise
from epistage.model.definition import POPULATION, TIME, Definition
from epistage.model.dual_numbers import Dual, slope_of
from epistage.model.expression import Number

# Slopes are taken with next to nobody infected. With nobody, max(0, I) would have two.
_FEW = (1e-100, 1e-140)
_LONGEST_INFECTION = 365

NO_INFECTION_HINT = say(
    'List every compartment that holds infected people, like infected = ["E", "I"]. A flow into '
    "them must depend on one of them."
)
UNDEFINED_HINT = say(
    "Each infected compartment needs a way out, no rate may be negative, and the first infections "
    "must be in proportion to the infected."
)


def checked_basic(model: Definition, values: Mapping[str, Number]) -> float:
    """Compute R0 for one set of values, or raise an error that says why there is none."""
    if not model.infections:
        problem = say("no flow makes new infections, so there is no R0")
        raise InputError(problem, model.origin, NO_INFECTION_HINT)
    if any(np.ndim(value) for value in values.values()):
        hint = say("Give numbers, not arrays.")
        raise InputError(say("R0 takes one set of values"), "values", hint)
    inputs = model.inputs_with(values)
    # Most models' R0 is the same in any population, and then none need be given.
    sizes = np.array([1e9, 1e10] if inputs[POPULATION] is None else [inputs[POPULATION]])
    inputs[POPULATION] = sizes
    if min(np.min(people) for people in disease_free(model, inputs)) < 0:
        hint = say("Lower them, or raise the population.")
        raise InputError(say("the initial values add up to more than N"), model.origin, hint)
    r0 = basic(model, inputs)
    if np.isnan(r0).any():
        raise InputError(say("R0 is not defined with these values"), model.origin, UNDEFINED_HINT)
    if not np.allclose(r0, r0[0], rtol=1e-12, atol=0):
        hint = say("Give it with --population, or population= in Python.")
        raise InputError(say("R0 depends on the population"), model.origin, hint)
    return float(r0[0])


def emptied(model: Definition) -> set[str]:
    """Name the compartments that are empty before an outbreak: the infected and downstream.

    Any other keeps its initial value, as a second group of susceptible people must.
    """
    susceptible = {flow.source for flow in model.infections}
    empty, ahead = set(model.infected), list(model.infected)
    while ahead:
        source = ahead.pop()
        for flow in model.flows:
            if flow.source == source and flow.target and flow.target not in empty | susceptible:
                empty.add(flow.target)
                ahead.append(flow.target)
    return empty - ({model.compartments[0]} - set(model.infected))


def disease_free(model: Definition, inputs: Mapping[str, Number]) -> list[Number]:
    empty = dict.fromkeys(emptied(model), 0.0)
    with np.errstate(all="ignore"):
        return model.taking(empty).initial_state({**inputs, **empty})


def basic(model: Definition, inputs: Mapping[str, Number], t: float = 0.0) -> Floats:
    """Compute R0 with the rates of day `t`. Inputs are floats or arrays [run], as is the result."""
    state = disease_free(model, inputs)
    near, nearer = (_spectral_radius(*_matrices(model, inputs, t, state, few)) for few in _FEW)
    # A rate like I ** 0.9 has no limit per case as the cases vanish.
    return np.where(np.isclose(near, nearer), nearer, np.nan)


def basic_later(model: Definition, inputs: Mapping[str, Number], t: float) -> float:
    """Compute R0 for the day when half of those in each infected class on day `t` have left it."""
    state, days = disease_free(model, inputs), t + np.arange(_LONGEST_INFECTION)
    # Among the inputs, the days count as runs.
    _, transitions = _matrices(model, {**inputs, TIME: days}, days, state, _FEW[0])
    left = np.cumsum(np.diagonal(transitions, axis1=1, axis2=2), axis=0).min(axis=1)
    return float(basic(model, inputs, float(days[np.count_nonzero(left[:-1] < np.log(2))])))


def noise_term(model: Definition, inputs: Mapping[str, Number], t: float = 0.0) -> Floats:
    """Compute σ² / 2v, for noise σ X dB on the one class X that transmits, left at rate v.

    By Itô's formula, an outbreak dies out if R0 less this is below 1. NaN for any other kind of
    model, whose threshold has no closed form.
    """
    state = disease_free(model, inputs)
    infections, transitions = _matrices(model, inputs, t, state, _FEW[0])
    strongest = np.abs(infections).reshape(-1, len(model.infected)).max(axis=0)
    spreading = np.flatnonzero(strongest > 1e-50)
    undefined = np.full(infections.shape[:-2], np.nan)
    if not model.noise or len(spreading) != 1:
        return undefined
    (row,), name = spreading, model.infected[spreading[0]]
    if np.delete(transitions[..., row, :], row, axis=-1).any():
        return undefined

    def variance(few: float, others: float) -> Floats:
        people = [
            few if other == name else others if other in model.infected else number
            for other, number in zip(model.compartments, state, strict=True)
        ]
        sizes = zip(noise.noisy(model), noise.sizes(model, inputs, t, people), strict=True)
        return np.asarray(sum((sd / few) ** 2 for f, sd in sizes if name in (f.source, f.target)))

    with np.errstate(all="ignore"):
        near, nearer = variance(_FEW[0], 0.0), variance(_FEW[1], _FEW[1])
        term = near / (2 * transitions[..., row, row])
        return np.where(np.isclose(near, nearer), term, undefined)


def effective(
    model: Definition, inputs: Mapping[str, Number], t: Number, state: Sequence[Number]
) -> Floats:
    """Compute the effective reproduction number in `state`, or NaN where it is not defined."""
    return _spectral_radius(*_matrices(model, inputs, t, state, _FEW[0]))


def generation(model: Definition, inputs: Mapping[str, Number]) -> Floats:
    """Give the generation time's distribution: the chances of 0, 1, 2 and more days."""
    from scipy.linalg import expm

    infections, transitions = _matrices(model, inputs, 0.0, disease_free(model, inputs), _FEW[0])
    roots, vectors = np.linalg.eig(infections @ np.linalg.inv(transitions))
    infected, rates = np.abs(vectors[:, roots.real.argmax()]), []
    is_daily = model.engine == "daily"
    step = np.eye(len(transitions)) - transitions if is_daily else expm(-transitions)
    for _ in range(_LONGEST_INFECTION):
        rates.append((infections @ infected).sum())
        infected = step @ infected
    # In daily steps nobody infects on their own first day. Otherwise half of that day is left.
    chances = np.array([0.0, *rates] if is_daily else [rates[0] / 2, *rates[1:]])
    chances /= chances.sum()
    return chances[: np.searchsorted(chances.cumsum(), 1 - 1e-4) + 1]


def stays(model: Definition, inputs: Mapping[str, Number]) -> dict[str, Floats]:
    """Give the mean days spent in each infected compartment, as the outbreak begins."""
    _, transitions = _matrices(model, inputs, 0.0, disease_free(model, inputs), _FEW[0])
    with np.errstate(all="ignore"):
        return {name: 1 / transitions[..., i, i] for i, name in enumerate(model.infected)}


def _matrices(
    model: Definition, inputs: Mapping[str, Number], t: Number, state: Sequence[Number], few: float
) -> tuple[Floats, Floats]:
    """Build F and V [..., to, from]: new infections and other moves, per infected person."""
    runs = np.broadcast_shapes(*map(np.shape, (*inputs.values(), *state)))
    size = len(model.infected)
    row = {name: index for index, name in enumerate(model.infected)}
    seeds = np.eye(size).reshape(size, size, *[1] * len(runs))
    people = [
        Dual(np.maximum(number, few), seeds[row[name]]) if name in row else number
        for name, number in zip(model.compartments, state, strict=True)
    ]
    infections, transitions = np.zeros((2, size, size, *runs))
    with np.errstate(all="ignore"):
        scope = model.scope(inputs, t, people)
        for flow in model.flows:
            slope = slope_of(flow.rate.evaluate(scope))
            if flow in model.infections:
                infections[row[flow.target or ""]] += slope
                continue
            if flow.source in row:
                transitions[row[flow.source]] += slope
            if flow.target in row:
                transitions[row[flow.target]] -= slope
    axes = (0, 1), (-2, -1)
    return np.moveaxis(infections, *axes), np.moveaxis(transitions, *axes)


def _spectral_radius(infections: Floats, transitions: Floats) -> Floats:
    size = transitions.shape[-1]
    entering = [row for row in range(size) if infections[..., row, :].any()]
    if len(entering) == 1 and not any(transitions[..., i, i + 1 :].any() for i in range(size)):
        return _along_a_chain(infections[..., entering[0], :], transitions, entering[0])
    finite = (np.isfinite(infections) & np.isfinite(transitions)).all((-2, -1), keepdims=True)
    identity = np.eye(size)
    # Every infected person must leave in the end, or the matrix counts nothing.
    decay = np.linalg.eigvals(np.where(finite, transitions, identity)).real
    defined = finite & (decay.min(axis=-1) > 1e-13 * decay.max(axis=-1))[..., None, None]
    offspring = np.linalg.solve(
        np.where(defined, transitions, identity), np.where(defined, infections, 0.0)
    )
    defined &= np.isfinite(offspring).all((-2, -1), keepdims=True)
    roots = np.linalg.eigvals(np.where(defined, offspring, 0.0))
    radius = np.abs(roots).max(axis=-1)
    # With no rate below 0, the largest root is itself positive (Perron and Frobenius).
    is_positive = roots.real.max(axis=-1) >= radius * (1 - 1e-6)
    return np.where(defined[..., 0, 0] & is_positive, radius, np.nan)


def _along_a_chain(spread: Floats, transitions: Floats, first: int) -> Floats:
    """Find R without eigenvalues in the usual case: all enter one class, and only move on."""
    size = transitions.shape[-1]
    days_spent: list[Floats] = []
    leaving = [transitions[..., row, row] for row in range(size)]
    with np.errstate(all="ignore"):
        for row in range(size):
            arriving = sum(transitions[..., row, i] * days_spent[i] for i in range(row))
            days_spent.append(((row == first) - arriving) / leaving[row])
        radius = sum(spread[..., row] * days_spent[row] for row in range(size))
    all_leave = np.minimum.reduce(leaving) > 1e-13 * np.maximum.reduce(leaving)
    return np.where(all_leave & (radius >= 0) & (radius < np.inf), radius, np.nan)
