"""Random numbers inside a kernel.

Each path has streams of its own, which move only when that path draws. So a path depends on the
seed, its number and its start, and not on other paths or the thread that runs it. The generator
is Doty-Humphrey's SFC64, which needs no multiplication and so vectorises on any processor.
"""

import numpy as np

from epistage.engine.codegen import vector_math
from epistage.engine.codegen.tracing import Array, Bits, Variable
from epistage.engine.codegen.vector_math import bits_of
from epistage.model.expression import Number

WORDS = 4
"""The 64-bit words in a stream's state."""
WARM_UP = 18
_LEAST_MEAN_FOR_REJECTION = 10.0
_MOST_BY_INVERSION = 200.0  # with a mean below 10, only rounding could lead further


class Stream:
    def __init__(self, state: Array) -> None:
        self.state, self.code = state, state.code

    @classmethod
    def seeded(cls, key: tuple[Bits, Bits], path: Bits, number: int, t: Number) -> "Stream":
        """Seed a path's stream 0 or 1. With the start time, no later start repeats its draws."""
        stream = cls(path.code.array(WORDS))
        counter = ((path & 0).as_float() + t).bits() + 1
        for row, word in enumerate([*key, (path << 1) + number, counter]):
            stream.state[row] = word.as_float()
        for _ in stream.code.range(0, WARM_UP):
            stream._next()
        return stream

    def uniform(self, lanes: Number = None) -> Number:
        """Draw a uniform number strictly between 0 and 1."""
        return ((self._next(lanes) >> 12) | bits_of(1.0)).as_float() - (1 - 2.0**-53)

    def normals(self, count: int) -> list[Number]:
        """Draw standard normal numbers by the Box-Muller transform."""
        normals: list[Number] = []
        while len(normals) < count:
            radius = np.sqrt(-2.0 * vector_math.log(self.uniform()))
            normals += [radius * part for part in vector_math.on_circle(self.uniform() - 0.5)]
        return normals[:count]

    def binomial(self, trials: Number, chance: Number) -> Number:
        """Draw a binomial count. Lanes with no trials or no chance leave their stream as it is."""
        is_likely = chance > 0.5
        chance = np.where(is_likely, 1.0 - chance, chance)
        mean, count = trials * chance, Variable(self.code, 0.0)
        few = (mean > 0.0) & (mean < _LEAST_MEAN_FOR_REJECTION)
        with self.code.if_any(few):
            self._by_inversion(trials, chance, few, count)
        many = mean >= _LEAST_MEAN_FOR_REJECTION
        with self.code.if_any(many):
            self._by_rejection(trials, chance, many, count)
        return np.where(is_likely, trials - count.get(), count.get())

    def _by_inversion(self, n: Number, p: Number, lanes: Number, count: Variable) -> None:
        code, odds, most = self.code, p / (1.0 - p), np.minimum(n, _MOST_BY_INVERSION)
        mass = Variable(code, 1.0 + vector_math.expm1(n * vector_math.log1p(-p)))
        rest = Variable(code, self.uniform(lanes) - mass.get())
        with code.while_any(lambda: lanes & (rest.get() > 0.0) & (count.get() < most)) as going:
            mass.set(mass.get() * (odds * (n - count.get()) / (count.get() + 1.0)))
            rest.set(rest.get() - mass.get(), where=going)
            count.set(count.get() + 1.0, where=going)

    def _by_rejection(self, n: Number, p: Number, lanes: Number, count: Variable) -> None:
        """Draw by Hörmann's BTRS (1993), whose names the variables have."""
        code, log = self.code, vector_math.log
        spread, r, m = np.sqrt(n * p * (1.0 - p)), p / (1.0 - p), np.floor((n + 1.0) * p)
        b = 1.15 + 2.53 * spread
        a, c = 0.0248 * b + (0.01 * p - 0.0873), n * p + 0.5
        squeeze, alpha = 0.92 - 4.2 / b, (2.83 + 5.1 / b) * spread
        count.set(-1.0, where=lanes)
        with code.while_any(lambda: count.get() < 0.0) as going:
            u, v = self.uniform(going) - 0.5, self.uniform(going)
            us = 0.5 - np.abs(u)
            k = np.floor((2.0 * a / us + b) * u + c)
            going = going & (k >= 0.0) & (k <= n)
            is_quick = (us >= 0.07) & (v <= squeeze)
            count.set(k, where=going & is_quick)
            with code.if_any(going & ~is_quick):
                height = (
                    (m + 0.5) * log((m + 1.0) / (r * (n - m + 1.0)))
                    + (n + 1.0) * vector_math.log1p((k - m) / (n - k + 1.0))
                    + (k + 0.5) * log(r * (n - k + 1.0) / (k + 1.0))
                    + (_stirling(m) + _stirling(n - m) - _stirling(k) - _stirling(n - k))
                )
                count.set(k, where=going & (log(v * alpha / (a / (us * us) + b)) <= height))

    def _next(self, lanes: Number = None) -> Bits:
        a, b, c, counter = (self.state[row].bits() for row in range(WORDS))
        drawn: Bits = a + b + counter
        following = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + drawn, counter + 1
        for row, word in enumerate(following):
            new = word.as_float()
            self.state[row] = new if lanes is None else np.where(lanes, new, self.state[row])
        return drawn


def _stirling(k: Number) -> Number:
    """Give the error of Stirling's formula for log k!."""
    x = 1.0 / (k + 1.0)
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260 - x * x / 1680)))
