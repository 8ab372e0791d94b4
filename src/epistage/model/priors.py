"""Priors, each expressed as a map from a standard normal z-score to the quantity itself.

A fit works on z-scores. There every prior is the same unit Gaussian, bounds cannot be crossed,
and the spread that remains shows directly how much the data have taught.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from epistage.arrays import Floats
from epistage.errors import InputError, suggest
from epistage.language import say
from epistage.model.expression import Number, constant

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]
    rule: str
    valid: Callable[..., bool]
    value: Callable[..., Number]
    z_score: Callable[..., Number]
    slope: Callable[..., Number]
    """The derivative of the value in z, given (z, value, *arguments)."""


def _log_phi(z: Number) -> Number:
    return -0.5 * z * z - 0.5 * math.log(2 * math.pi)


def _gamma_value(z: Number, shape: float, rate: float) -> Number:
    # Each half is computed from its own tail, where the probabilities keep their precision.
    tail = special.ndtr(-np.abs(z))
    lower, upper = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    return np.where(z < 0, lower, upper) / rate


def _gamma_log_density(x: Number, shape: float, rate: float) -> Number:
    return shape * np.log(rate) + special.xlogy(shape - 1, x) - rate * x - special.gammaln(shape)


def _beta_log_density(x: Number, a: float, b: float) -> Number:
    return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)


_FAMILIES = {
    "lognormal": _Family(
        ("median", "sd_of_log"),
        say("both must be above 0"),
        valid=lambda median, sd: median > 0 and sd > 0,
        value=lambda z, median, sd: median * np.exp(sd * z),
        z_score=lambda x, median, sd: np.log(np.maximum(x, 0) / median) / sd,
        slope=lambda z, x, median, sd: sd * x,
    ),
    "normal": _Family(
        ("mean", "sd"),
        say("sd must be above 0"),
        valid=lambda mean, sd: sd > 0,
        value=lambda z, mean, sd: mean + sd * z,
        z_score=lambda x, mean, sd: (x - mean) / sd,
        slope=lambda z, x, mean, sd: sd,
    ),
    "uniform": _Family(
        ("low", "high"),
        say("low must be below high"),
        valid=lambda low, high: low < high,
        value=lambda z, low, high: low + (high - low) * special.ndtr(z),
        z_score=lambda x, low, high: special.ndtri(np.clip((x - low) / (high - low), 0, 1)),
        slope=lambda z, x, low, high: (high - low) * np.exp(_log_phi(z)),
    ),
    "beta": _Family(
        ("a", "b"),
        say("both must be above 0"),
        valid=lambda a, b: a > 0 and b > 0,
        value=lambda z, a, b: special.betaincinv(a, b, special.ndtr(z)),
        z_score=lambda x, a, b: special.ndtri(special.betainc(a, b, np.clip(x, 0, 1))),
        slope=lambda z, x, a, b: np.exp(_log_phi(z) - _beta_log_density(x, a, b)),
    ),
    "gamma": _Family(
        ("shape", "rate"),
        say("both must be above 0"),
        valid=lambda shape, rate: shape > 0 and rate > 0,
        value=_gamma_value,
        z_score=lambda x, shape, rate: -special.ndtri(special.gammaincc(shape, max(x, 0) * rate)),
        slope=lambda z, x, shape, rate: np.exp(_log_phi(z) - _gamma_log_density(x, shape, rate)),
    ),
    "exponential": _Family(
        ("rate",),
        say("it must be above 0"),
        valid=lambda rate: rate > 0,
        value=lambda z, rate: -special.log_ndtr(-z) / rate,
        z_score=lambda x, rate: -special.ndtri_exp(-rate * max(x, 0)),
        slope=lambda z, x, rate: np.exp(_log_phi(z) + rate * x) / rate,
    ),
}


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    bounds: tuple[float, float] = UNBOUNDED

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{argument:.6g}' for argument in self.arguments)})"

    def value(self, z_score: Number) -> Number:
        """Give the value whose rank in this prior is that of `z_score` in the standard normal."""
        return _FAMILIES[self.family].value(_uncut(z_score, self._cut), *self.arguments)

    def z_score(self, value: float) -> float:
        """Give a value's z-score, which is infinite where the prior rules the value out."""
        uncut = self._uncut_z(value)
        if self._cut is None:
            return uncut
        below, above, mass = self._cut
        rank = special.ndtr(uncut) - below if uncut < 0 else special.ndtr(-uncut) - above
        return float(special.ndtri(np.clip(rank / mass, 0, 1)) * (1 if uncut < 0 else -1))

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that the prior allows."""
        with np.errstate(all="ignore"):
            low, high = (_FAMILIES[self.family].value(z, *self.arguments) for z in UNBOUNDED)
        return max(float(low), self.bounds[0]), min(float(high), self.bounds[1])

    def within(self, bounds: tuple[float, float], where: str) -> "Prior":
        low, high = max(bounds[0], self.bounds[0]), min(bounds[1], self.bounds[1])
        prior = replace(self, bounds=(low, high))
        if prior._cut is not None and not prior._cut[2] > 1e-200:
            problem = say(
                "the prior {prior} leaves no room between {low:g} and {high:g}", self, low, high
            )
            raise InputError(problem, where, say("Widen the bounds, or move the prior."))
        return prior

    @cached_property
    def _cut(self) -> tuple[float, float, float] | None:
        """The probability below, above and between the bounds, if they cut anything off."""
        low, high = (self._uncut_z(bound) for bound in self.bounds)
        if (low, high) == UNBOUNDED:
            return None
        near, far = (-low, -high) if low > 0 else (high, low)
        return special.ndtr(low), special.ndtr(-high), special.ndtr(near) - special.ndtr(far)

    def _uncut_z(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            return float(_FAMILIES[self.family].z_score(value, *self.arguments))


class Priors:
    """Many priors, evaluated a family at a time. Arrays are [prior, run]."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        rows: dict[tuple[str, bool], list[int]] = {}
        for row, prior in enumerate(priors):
            rows.setdefault((prior.family, prior._cut is not None), []).append(row)
        self._groups = [
            (
                np.array(group),
                family,  # by name, as its lambdas cannot be pickled
                tuple(np.array([priors[i].arguments for i in group]).T[..., None]),
                tuple(np.array([priors[i]._cut for i in group]).T[..., None]) if is_cut else None,
            )
            for (family, is_cut), group in rows.items()
        ]

    def values(self, z: Floats) -> Floats:
        values = np.empty(z.shape)
        for rows, family, arguments, cut in self._groups:
            values[rows] = _FAMILIES[family].value(_uncut(z[rows], cut), *arguments)
        return values

    def slopes(self, z: Floats, values: Floats) -> Floats:
        """Differentiate the values with respect to their z-scores."""
        slopes = np.empty(z.shape)
        for rows, family, arguments, cut in self._groups:
            uncut = _uncut(cut_z := z[rows], cut)
            slope = _FAMILIES[family].slope(uncut, values[rows], *arguments)
            slopes[rows] = slope * cut[2] * np.exp(0.5 * (uncut**2 - cut_z**2)) if cut else slope
        return slopes


def _uncut(z_score: Number, cut: Sequence[Number] | None) -> Number:
    if cut is None:
        return z_score
    below, above, mass = cut
    lower, upper = below + mass * special.ndtr(z_score), above + mass * special.ndtr(-z_score)
    return np.copysign(special.ndtri(np.minimum(lower, upper)), lower - upper)


def parse_prior(text: str, where: str) -> Prior:
    match = re.fullmatch(r"(\w+)\s*\((.*)\)", text.strip(), re.DOTALL)
    if not match:
        hint = say("Write lognormal(0.5, 0.7), say.")
        raise InputError(say('"{text}" is not a prior', text[:60]), where, hint)
    name = match[1]
    if name not in _FAMILIES:
        raise InputError(say('unknown prior "{name}"', name), where, suggest(name, _FAMILIES))
    family = _FAMILIES[name]
    arguments = tuple(constant(part, where) for part in match[2].split(","))
    if len(arguments) != len(family.arguments) or not family.valid(*arguments):
        wanted = ", ".join(family.arguments)
        hint = say("Write {name}({arguments}); {rule}.", name, wanted, family.rule)
        raise InputError(say('the prior "{text}" cannot be used', text[:60]), where, hint)
    return Prior(name, arguments)
