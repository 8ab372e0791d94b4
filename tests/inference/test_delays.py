"""The discretised gamma distribution, against quadrature of its density."""

import numpy as np
import pytest
from scipy import integrate, stats

from epistage.observation.delays import discretised_gamma

WEIGHTS = {
    "nearest": (0.5, lambda distance: 1.0),
    "linear": (1.0, lambda distance: 1 - abs(distance)),
}


@pytest.mark.parametrize("rounding", WEIGHTS)
@pytest.mark.parametrize(("mean", "shape"), [(1.6, 1.14), (4.0, 0.6), (21.0, 10.0)])
def test_each_day_has_its_share_of_the_density(mean, shape, rounding):
    density, (reach, weight) = stats.gamma(shape, scale=mean / shape).pdf, WEIGHTS[rounding]

    def share(day):
        halves = (max(day - reach, 0), day), (day, day + reach)
        parts = (integrate.quad(lambda t: weight(t - day) * density(t), *h) for h in halves if h[1])
        return sum(part[0] for part in parts)

    expected = [share(day) for day in range(30)]
    np.testing.assert_allclose(discretised_gamma(mean, shape, 30, rounding), expected, atol=1e-9)


def test_sharing_linearly_keeps_the_mean():
    probabilities = discretised_gamma(1.3, 2.0, 60, "linear")
    assert probabilities.sum() == pytest.approx(1)
    assert probabilities @ np.arange(60) == pytest.approx(1.3)
