import numpy as np
import pandas as pd
import pytest

from support import estimates, quiet_fit


@pytest.mark.parametrize("method", ["auto", "nuts"])
def test_the_boarding_school_posterior_is_the_published_one(data, method):
    table = pd.read_csv(data / "outbreaks/flu_1978_boarding_school.csv")
    fit = quiet_fit(
        table[["date", "in_bed"]].rename(columns={"in_bed": "active"}),
        "sir",
        population=763,
        start="1978-01-21",
        values={"I": 1},
        priors={
            "beta": "normal(2, 1)",
            "gamma": "normal(0.4, 0.5)",
            "active.dispersion": "exponential(5)",
        },
        method=method,
        draws=2000,
        bounds={"beta": (0, np.inf), "gamma": (0, np.inf)},
        likelihood="negbin",
    )
    published = pd.read_csv(data / "outbreaks/published_estimates.csv").set_index("parameter")
    for name in ("beta", "gamma"):
        found = estimates(fit, name)[["estimate", "low", "high"]].to_numpy()[0]
        expected = published.loc[name, ["estimate", "lower95", "upper95"]].to_numpy(float)
        np.testing.assert_allclose(found, expected, atol=0.03)
    draws = fit.to_arviz().posterior
    means = [draws["beta"].mean(), draws["gamma"].mean(), (draws["beta"] / draws["gamma"]).mean()]
    np.testing.assert_allclose(means, [1.74, 0.54, 3.21], atol=0.03)
