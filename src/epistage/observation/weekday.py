"""A weekly pattern in daily counts: seven factors that average 1."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from epistage.data.calendar import weekday
from epistage.data.series import Periods
from epistage.model.dual_numbers import Dual, linear, value_of
from epistage.model.expression import Number
from epistage.model.priors import Prior

PRIORS = {f"weekday{number}": Prior("normal", (0.0, 0.7)) for number in range(1, 7)}

# Six orthonormal patterns that each sum to 0, so that the prior treats all days alike.
_ANGLES = 2 * np.pi * np.outer([1, 2, 3], np.arange(7)) / 7
_PATTERNS = np.sqrt(2 / 7) * np.concatenate([np.cos(_ANGLES), np.sin(_ANGLES)])

_FEWEST_DAYS = 14
_SIGNIFICANCE = 0.003


def factors(unknowns: Sequence[Number]) -> Number:
    """Give the factors [weekday, run], Monday first."""
    raw = np.exp(_PATTERNS.T @ np.array([value_of(size) for size in unknowns]))
    scaled = raw / raw.sum(axis=0) * 7
    if not isinstance(unknowns[0], Dual):
        return scaled
    moves = _PATTERNS.T @ np.concatenate([size.slope for size in unknowns], axis=1)
    return Dual(scaled, scaled * (moves - (scaled * moves).sum(axis=1, keepdims=True) / 7))


def is_present(counts: Periods) -> bool:
    """Test for a pattern, by an analysis of variance of each log count less its week's mean."""
    daily = counts[counts.lengths == 1]
    if len(daily) < _FEWEST_DAYS + 6:
        return False
    logs = np.full(np.ptp(daily.ends) + 1, np.nan)
    logs[daily.ends - daily.ends[0]] = np.log1p(np.maximum(daily.values, 0))
    excess = logs[3:-3] - np.convolve(logs, np.full(7, 1 / 7), "valid")
    (known,) = np.nonzero(~np.isnan(excess))
    excess, group = excess[known], known % 7
    sizes = np.bincount(group, minlength=7)
    if len(known) < _FEWEST_DAYS or not sizes.all():
        return False
    means = np.bincount(group, excess) / sizes
    between = sizes @ (means - excess.mean()) ** 2 / 6
    within = np.sum((excess - means[group]) ** 2) / (len(known) - 7)
    return bool(special.fdtrc(6, len(known) - 7, between / (within + 1e-6)) < _SIGNIFICANCE)


def on_days(unknowns: Sequence[Number], first: int, count: int) -> Number:
    """Give the factor [day, run] for each of `count` days from `first`."""
    picks = weekday(first + np.arange(count))
    return linear(lambda a: a[..., picks, :], factors(unknowns))
