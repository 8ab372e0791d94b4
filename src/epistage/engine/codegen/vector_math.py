"""Elementary functions as vector code. LLVM would call the C library once for each lane."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from epistage.model.expression import Number


def bits_of(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number))


_ONE, _ROOT_HALF = bits_of(1.0), bits_of(math.sqrt(0.5))
_FRACTION_BITS, _BIAS = 52, 1023
_WHOLE = 2.0**_FRACTION_BITS  # from here up, a float's last bits count in ones
_LOG_2_PARTS = 0.6931471803691238, 1.9082149292705877e-10  # the first times any exponent is exact
_SMALLEST_NORMAL = 2.0**-1022

_ATANH = [2 / (2 * k + 1) for k in range(10)]
_EXPM1 = [1 / math.factorial(k) for k in range(1, 13)]
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(10)]


def log(x: Number) -> Number:
    """Take the logarithm of a number that must be positive and finite."""
    shifted = x.bits() + (_ONE - _ROOT_HALF)
    exponent = ((shifted >> _FRACTION_BITS) | bits_of(_WHOLE)).as_float() - (_WHOLE + _BIAS)
    near_one = ((shifted & (2**_FRACTION_BITS - 1)) + _ROOT_HALF).as_float()
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return exponent * math.log(2) + ratio * _polynomial(_ATANH, ratio * ratio)


def any_log(x: Number) -> Number:
    is_tiny = x < _SMALLEST_NORMAL
    logarithm = log(np.where(is_tiny, x * _WHOLE, x)) - np.where(is_tiny, math.log(_WHOLE), 0.0)
    edge = np.where(x > 0.0, math.inf, np.where(x == 0.0, -math.inf, math.nan))
    return np.where((x > 0.0) & (x < math.inf), logarithm, edge)


def exp(x: Number) -> Number:
    x = np.minimum(np.maximum(x, -750.0), 710.0)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - twos * _LOG_2_PARTS[0] - twos * _LOG_2_PARTS[1]
    # In two steps, so that the result can overflow or fade to 0 though neither factor does.
    half = np.floor(0.5 * twos)
    near_one = 1.0 + rest * _polynomial([*_EXPM1, 1 / math.factorial(13)], rest)
    return near_one * _power_of_two(half) * _power_of_two(twos - half)


def log1p(x: Number) -> Number:
    rounded = 1.0 + x
    return np.where(rounded == 1.0, x, log(rounded) * (x / (rounded - 1.0)))


def expm1(x: Number) -> Number:
    """Compute exp(x) - 1, for x of 0 or less."""
    x = np.maximum(x, -700.0)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - twos * math.log(2)
    scale = _power_of_two(twos)
    return scale * (rest * _polynomial(_EXPM1, rest)) + (scale - 1.0)


def on_circle(turn: Number) -> tuple[Number, Number]:
    """Give the cosine and the sine of an angle from -0.5 to 0.5 turns."""
    half = turn * math.pi
    sine, cosine = half * _polynomial(_SINE, half * half), _polynomial(_COSINE, half * half)
    return cosine * cosine - sine * sine, 2.0 * sine * cosine


def rough_eighth_root(x: Number) -> Number:
    """Approximate the eighth root to within 7%. It is finite for every input, NaN included."""
    return ((x.bits() >> 3) + (_ONE - _ONE // 8)).as_float()


def _power_of_two(exponent: Number) -> Number:
    return ((exponent + (_WHOLE + _BIAS)).bits() << _FRACTION_BITS).as_float()


def _polynomial(coefficients: Sequence[float], x: Number) -> Number:
    total: Number = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
