import numpy as np
import pytest

from support import model_of

EDGES = [0.0, -0.0, 1.0, -1.0, 5e-324, 1e-310, 1e308, 709.7, 709.9, -745.0, -746.0, -1e308]


@pytest.mark.parametrize("function", [np.exp, np.log])
def test_the_kernels_own_functions_are_numpys(function):
    rng = np.random.default_rng(0)
    x = np.concatenate([EDGES, rng.uniform(-700, 700, 2000), 10 ** rng.uniform(-300, 300, 2000)])
    x = np.append(x, 1 + rng.normal(0, 1e-6, 100))
    reports = {"y": f"{function.__name__}(x)"}
    model = model_of(
        compartments=["S"], parameters={"x": 1}, flows={"f": "S -> : 0"}, reports=reports
    )
    with np.errstate(all="ignore"):
        expected = function(x)
    np.testing.assert_allclose(model.simulate(0, 1, {"x": x})["y"][:, 0], expected, 1e-15, 1e-323)
