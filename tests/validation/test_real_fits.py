import json

import numpy as np
import pandas as pd
import pytest

from support import codes, command, estimates, quiet_fit

WUHAN = "china/wuhan_2020_daily.csv"
ITALY = "italy/dpc-covid19-ita-andamento-nazionale.csv"


def fitted(file, options, out):
    outcome = command("fit", file, "--out", out, *options.split())
    assert outcome.code == 0, outcome.err
    summary = json.loads((out / "summary.json").read_text())
    (region,) = summary["regions"].values()
    return region, summary["diagnostics"]


def test_wuhan_as_it_is(data, tmp_path):
    region, diagnostics = fitted(data / WUHAN, "--model seirr", tmp_path)
    assert region["metrics"]["fitted"]["active"]["n"] == 99
    assert region["metrics"]["fitted"]["active"]["r2"] > 0.9
    assert ("backlog", "2020-02-12") in [(x["code"], x["values"].get("date")) for x in diagnostics]


def test_wuhan_in_two_stages(data, tmp_path):
    options = "--model seirr --backlog 2020-02-12=12364,even --stages 2020-02-27 --to 2020-04-15"
    region, _ = fitted(data / WUHAN, options, tmp_path)
    peak = region["peaks"]["active"]
    assert region["metrics"]["fitted"]["active"]["r2"] > 0.996
    assert peak["date_low"] <= "2020-02-18" <= peak["date_high"]
    assert peak["size_low"] < 38_020 < peak["size_high"]
    assert round(pd.read_csv(tmp_path / "trajectories.csv").observed[0]) == 1030


def test_wuhans_first_ten_days_do_not_fix_the_wave(data):
    fit = quiet_fit(data / WUHAN, "seirr", end="2020-02-01")
    assert "peak_undetermined" in codes(fit)


def test_italys_first_wave(data, tmp_path):
    options = "--population 6e7 --to 2020-05-01 --stages 2020-03-10,2020-03-20"
    region, _ = fitted(data / ITALY, options, tmp_path)
    assert region["metrics"]["fitted"]["cases"]["r2"] > 0.85
    assert region["stages"][0]["r0_low"] > 2
    assert region["stages"][-1]["r0_high"] < 1


def test_five_years_of_italy_in_one_stage_is_called_a_bad_fit(data, tmp_path):
    region, _ = fitted(data / ITALY, "--model seir --stages none", tmp_path)
    assert "does not describe cases" in region["findings"][0]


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
