"""A panel regression, over regions and periods, whose coefficients cannot be below 0.

Measures come in together, so the data alone leave some directions open. A ridge prior closes them.
Each draw reweights whole regions, which allows for any correlation of errors within one, and also
moves the prior's centre by its own spread. So where the data say nothing, the draws spread as far
as the prior, and do not all shrink to one falsely precise value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epistage.arrays import Flags, Floats, Ints
from epistage.quantiles import Interval

FEWEST_TO_RESAMPLE = 20
"""Fewer regions than this understate the spread when resampled, so noise is added as well."""
FEWEST_TO_COMPARE = 5
_COLLINEAR = -0.3  # the correlation of two coefficients' draws
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Rows:
    region: Ints
    period: Ints
    x: Floats
    """[row, term]"""
    y: Floats
    weight: Floats

    @classmethod
    def joined(cls, parts: Sequence["Rows"], terms: int) -> "Rows":
        none = np.empty(0, np.int64)
        parts = [cls(none, none, np.empty((0, terms)), np.empty(0), np.empty(0)), *parts]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, kept: Flags | Ints) -> "Rows":
        return Rows(*(column[kept] for column in vars(self).values()))

    def known(self) -> "Rows":
        return self[np.isfinite(self.x.sum(axis=1) + self.y + self.weight)]

    @property
    def regions(self) -> int:
        return len(np.unique(self.region))


@dataclass(frozen=True)
class CrossValidation:
    """Each region in turn is predicted from the others, with the measures and without them."""

    regions: int
    r2: float
    r2_without: float
    gain: Interval
    """The share of the squared error that the measures take away."""
    regions_better: int


@dataclass(frozen=True, eq=False)
class Regression:
    rows: Rows
    prior_sd: Floats
    """[term]"""
    by_region: bool = False
    """Whether each region has a level of its own."""
    by_period: bool = False
    """Whether each period has one, which takes up all that the regions had in common."""
    overlap: int = 1
    """The number of rows that share each error."""

    def draws(self, weights: Floats, rng: np.random.Generator) -> Floats:
        """Draw the coefficients [term, draw], by the bootstrap's `weights` [draw, region]."""
        count, terms = len(weights), len(self.prior_sd)
        centres = self.prior_sd * rng.standard_normal((count, terms))
        weights, draws = weights[:, self._members], np.empty((terms, count))
        for draw, (weight, centre) in enumerate(zip(weights, centres, strict=True)):
            moments = self._within(np.tensordot(weight / weight.mean(), self._moments, 1))[0]
            if len(self._members) < FEWEST_TO_RESAMPLE:
                sizes, axes = np.linalg.eigh(self._noise * moments[:-1, :-1])
                moments[:-1, -1] += axes * np.sqrt(sizes.clip(0)) @ rng.standard_normal(terms)
            draws[:, draw] = self._solved(moments, centre)
        return draws

    def residuals(self, coefficients: Floats) -> Floats:
        """Return the residuals with each region's level taken off, but not each period's."""
        return self._centred(self.rows.y - self.rows.x @ coefficients)

    def levels(self, draws: Floats, regions: int) -> Floats:
        """Return each region's intercept [region, draw], or NaN if it has no rows."""
        rows = self.rows
        shares = (np.arange(regions)[:, None] == rows.region) * rows.weight
        with np.errstate(invalid="ignore"):
            shares /= shares.sum(axis=1, keepdims=True)
        return np.asarray((shares @ rows.y)[:, None] - shares @ rows.x @ draws)

    def held_out(self, measures: int, weights: Floats) -> CrossValidation | None:
        """Cross-validate by region, with and without the first `measures` terms."""
        if len(self._members) < FEWEST_TO_COMPARE:
            return None
        others = replace(self.rows, x=self.rows.x[:, measures:])
        without = replace(self, rows=others, prior_sd=self.prior_sd[measures:])._errors_left_out()
        errors, total = self._errors_left_out(), self._moments[:, -1, -1].sum()
        resampled = weights[:, self._members]
        gain = Interval.about(
            1 - errors.sum() / without.sum(), 1 - (resampled @ errors) / (resampled @ without)
        )
        r2, r2_without = (float(1 - squares.sum() / total) for squares in (errors, without))
        return CrossValidation(len(errors), r2, r2_without, gain, int(np.sum(errors < without)))

    def _errors_left_out(self) -> Floats:
        whole, errors = self._moments.sum(axis=0), []
        for left_out in self._moments:
            moments, levels = self._within(whole - left_out)
            terms = np.append(-self._solved(moments, 0 * self.prior_sd), 1)
            error = np.concatenate([-levels @ terms, terms])
            errors.append(error @ left_out @ error)
        return np.array(errors)

    @cached_property
    def _members(self) -> Ints:
        return np.unique(self.rows.region)

    @cached_property
    def _moments(self) -> Floats:
        """[region, column, column]: sums of products of the periods' dummies, the terms and y."""
        rows = self.rows
        periods = np.unique(rows.period) if self.by_period else np.empty(0)
        columns = np.column_stack([rows.period[:, None] == periods, rows.x, rows.y])
        scaled = np.apply_along_axis(self._centred, 0, columns) * np.sqrt(rows.weight)[:, None]
        parts = (scaled[rows.region == region] for region in self._members)
        return np.array([part.T @ part for part in parts])

    def _centred(self, values: Floats) -> Floats:
        if not self.by_region:
            return values
        region, weight = self.rows.region, self.rows.weight
        sums, totals = np.bincount(region, weight * values), np.bincount(region, weight)
        return values - sums[region] / totals[region]

    def _within(self, moments: Floats) -> tuple[Floats, Floats]:
        """Take the periods' levels out of the moments of the terms and y, and return both."""
        periods = len(moments) - len(self.prior_sd) - 1
        dummies, across = moments[:periods, :periods], moments[:periods, periods:]
        levels = np.linalg.solve(dummies + _TINY * (1 + dummies.trace()) * np.eye(periods), across)
        return moments[periods:, periods:] - across.T @ levels, levels

    def _solved(self, moments: Floats, centre: Floats) -> Floats:
        from scipy import linalg, optimize

        ridge = self._noise / self.prior_sd**2
        root = linalg.cholesky(moments[:-1, :-1] + np.diag(ridge))
        target = linalg.solve_triangular(root, moments[:-1, -1] + ridge * centre, trans="T")
        coefficients: Floats = optimize.nnls(root, target)[0]
        return coefficients

    @cached_property
    def _noise(self) -> float:
        """The variance of independent errors that would tell as little as these do."""
        moments, levels = self._within(self._moments.sum(axis=0))
        inverse, regions = np.linalg.pinv(moments[:-1, :-1], _TINY), len(self._members)
        # Each region's terms and its errors, both with the periods' levels taken out.
        columns = np.vstack([-levels, np.eye(len(moments))])
        error = columns @ np.append(-inverse @ moments[:-1, -1], 1)
        gradients = self._moments @ error @ columns[:, :-1]
        rank = max(np.trace(inverse @ moments[:-1, :-1]), 1)
        variance = float(np.sum(gradients @ inverse * gradients) / rank)
        spread = moments[-1, -1] / len(self.rows.y)
        floor = self.overlap if regions < FEWEST_TO_RESAMPLE else _TINY**0.5
        return max(variance, floor * spread, _TINY)


def bootstrap_weights(regions: int, count: int, rng: np.random.Generator) -> Floats:
    """Draw weights [draw, region] by Rubin's Bayesian bootstrap, which never drops a period."""
    return rng.exponential(size=(count, regions))


def collinear_groups(draws: Floats) -> list[list[int]]:
    """Group the terms that the data cannot tell apart, as one's draws rise when another's fall."""
    from scipy.sparse import csgraph

    centred = draws - draws.mean(axis=1, keepdims=True)
    scaled = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + _TINY)
    count, labels = csgraph.connected_components(scaled @ scaled.T < _COLLINEAR)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [group for group in groups if len(group) > 1]


def mean_interval(draws: Floats) -> Interval:
    """Summarise draws by their mean and 95% interval, so that parts add up to their whole."""
    return Interval.about(float(draws.mean()), draws)
