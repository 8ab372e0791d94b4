import json
import sys

import numpy as np
import pandas as pd
import pytest

from epistage import InputError

from support import estimates, noisy_cases, quiet_fit, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak(days=20).cases)


def test_nuts_agrees_with_the_default_and_reports_its_diagnostics(tmp_path):
    fit, default = (quiet_fit(CASES, sir(), population=1e6, method=m) for m in ("nuts", "auto"))
    bounds = [estimates(each, "beta")[["low", "high"]].to_numpy()[0] for each in (fit, default)]
    np.testing.assert_allclose(*bounds, atol=0.1 * np.ptp(bounds[1]))

    assert "R-hat" in fit.save(tmp_path).read_text("utf-8")
    found = json.loads((tmp_path / "summary.json").read_text())["regions"]["all"]["nuts"]
    assert (found["r_hat"] < 1.03, found["effective_draws"] > 200, found["divergences"]) == (
        True,
        True,
        0,
    )
    assert fit.to_arviz().posterior["beta"].shape == (4, 250)
    assert default.to_arviz().posterior["beta"].shape == (1, 1000)


def test_too_few_draws_are_warned_of_and_a_seed_repeats():
    one, same = (
        quiet_fit(CASES, sir(), population=1e6, method="nuts", draws=100) for _ in range(2)
    )
    assert any("NUTS did not sample well" in warning for warning in one.warnings)
    pd.testing.assert_frame_equal(one.parameters, same.parameters, check_exact=True)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(InputError, match=r"\[bayes\]"):
        quiet_fit(CASES, sir(), population=1e6, method="nuts")
