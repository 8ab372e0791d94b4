"""Forward-mode differentiation, for arrays and for values that are being compiled alike."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from epistage.model.expression import Number


class Dual(NDArrayOperatorsMixin):
    """A value with its derivative. For arrays, the slope's first axis runs over directions."""

    __slots__ = ("slope", "value")

    def __init__(self, value: Number, slope: Number) -> None:
        self.value = value
        self.slope = slope

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any) -> "Dual":
        values = [value_of(argument) for argument in arguments]
        result = ufunc(*values)
        first, *others = (
            rule(argument.slope, result, *values)
            for rule, argument in zip(_RULES[ufunc], arguments, strict=True)
            if isinstance(argument, Dual)
        )
        return Dual(result, sum(others, first))


def value_of(number: Number) -> Number:
    return number.value if isinstance(number, Dual) else number


def slope_of(number: Number) -> Number:
    return number.slope if isinstance(number, Dual) else 0.0


def linear(function: Callable[[Number], Number], number: Number) -> Number:
    """Apply a linear map that counts its axes from the last, such as picking or summing days."""
    if not isinstance(number, Dual):
        return function(number)
    slope, shape = number.slope, number.value.shape
    if slope.shape[1:] != shape:
        slope = np.broadcast_to(slope, (len(slope), *shape))
    return Dual(function(number.value), function(slope))


def _unless_zero(factor: Number, product: Number) -> Number:
    """Give 0 where `factor` is 0, even though the slope of a root is infinite there."""
    return np.where(factor == 0.0, 0.0, product)


# For each operation and each of its arguments: (that argument's slope, result, *arguments).
_RULES: dict[np.ufunc, tuple[Callable[..., Number], ...]] = {
    np.add: (lambda d, r, a, b: d, lambda d, r, a, b: d),
    np.subtract: (lambda d, r, a, b: d, lambda d, r, a, b: -d),
    np.multiply: (lambda d, r, a, b: d * b, lambda d, r, a, b: d * a),
    np.divide: (lambda d, r, a, b: d / b, lambda d, r, a, b: d * (-r / b)),
    np.power: (
        lambda d, r, a, b: _unless_zero(d * b, d * b * np.power(a, b - 1.0)),
        lambda d, r, a, b: _unless_zero(d * r, d * r * np.log(a)),
    ),
    np.minimum: (
        lambda d, r, a, b: np.where(a <= b, d, 0.0),
        lambda d, r, a, b: np.where(a <= b, 0.0, d),
    ),
    np.maximum: (
        lambda d, r, a, b: np.where(a >= b, d, 0.0),
        lambda d, r, a, b: np.where(a >= b, 0.0, d),
    ),
    np.negative: (lambda d, r, a: -d,),
    np.absolute: (lambda d, r, a: np.where(a < 0.0, -d, d),),
    np.exp: (lambda d, r, a: d * r,),
    np.log: (lambda d, r, a: d / a,),
    np.sqrt: (lambda d, r, a: _unless_zero(d, d * np.divide(0.5, r)),),
    np.sin: (lambda d, r, a: d * np.cos(a),),
    np.cos: (lambda d, r, a: d * -np.sin(a),),
    np.tanh: (lambda d, r, a: d * (1.0 - r * r),),
}
