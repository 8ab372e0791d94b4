import numpy as np
import pytest
from scipy import stats

from epistage.model.priors import UNBOUNDED, Priors, parse_prior

FAMILIES = {
    "lognormal(0.5, 0.7)": stats.lognorm(0.7, scale=0.5),
    "normal(0.4, 1/2)": stats.norm(0.4, 0.5),
    "uniform(0.1, 3)": stats.uniform(0.1, 2.9),
    "beta(2, 5)": stats.beta(2, 5),
    "gamma(3, 4)": stats.gamma(3, scale=0.25),
    "exponential(5)": stats.expon(scale=0.2),
}


@pytest.mark.parametrize("bounds", [UNBOUNDED, (0.2, 0.9), (0.6, np.inf)])
@pytest.mark.parametrize("text", FAMILIES)
def test_z_scores_map_to_scipys_quantiles(text, bounds):
    prior, reference = parse_prior(text, "").within(bounds, ""), FAMILIES[text]
    scores = np.linspace(-3, 3, 13)
    below, above = reference.cdf(bounds)
    expected = reference.ppf(below + (above - below) * stats.norm.cdf(scores))
    slopes = (above - below) * stats.norm.pdf(scores) / reference.pdf(expected)

    np.testing.assert_allclose(prior.value(scores), expected, rtol=1e-8)
    several, each = Priors([prior, parse_prior("normal(3, 2)", ""), prior]), np.tile(scores, (3, 1))
    values = several.values(each)
    np.testing.assert_allclose(values, [expected, 3 + 2 * scores, expected], rtol=1e-8)
    np.testing.assert_allclose(several.slopes(each, values)[2], slopes, rtol=1e-7)
    np.testing.assert_allclose([prior.z_score(value) for value in expected], scores, atol=1e-7)
    assert prior.support == pytest.approx(np.clip(reference.support(), *bounds))
