"""Scores, against scoringrules and by hand."""

import io

import numpy as np
import pandas as pd
import pytest
import scoringrules

import epistage

from support import command, quietly

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
WEEKS = pd.date_range("2022-01-08", periods=200, freq="7D")


def hubverse(quantiles, levels=LEVELS, **columns):
    week, level = np.indices(np.shape(quantiles)).reshape(2, -1)
    table = {
        "reference_date": WEEKS[week],
        "target": "wk inc case",
        "horizon": 0,
        "target_end_date": WEEKS[week],
        "location": "01",
        "output_type": "quantile",
        "output_type_id": np.take(levels, level),
        "value": np.ravel(quantiles),
    }
    return pd.DataFrame(table | columns)


def truth(values):
    return pd.DataFrame({"date": WEEKS[: len(values)], "location": "01", "new_cases": values})


def score(*arguments, **settings):
    return quietly(epistage.score, *arguments, **settings)


THREE = hubverse([[10, 20, 40]] * 3, [0.25, 0.5, 0.75])


@pytest.mark.parametrize(("prefix", "scale"), [("", np.array), ("log_", np.log1p)])
def test_the_score_and_its_parts_agree_with_scoringrules(prefix, scale):
    random = np.random.default_rng(0)
    quantiles = np.sort(random.lognormal(3, 0.7, (200, 23)).round(), axis=1)
    observed = random.lognormal(3, 1.5, 200).round()
    ours = score(hubverse(quantiles), truth(observed)).each
    q, y, alpha = scale(quantiles), scale(observed), 2 * LEVELS[:11]
    median, low, high = q[:, 11], q[:, :11], q[:, :11:-1]

    def theirs(outcomes):
        return 2 * scoringrules.quantile_score(outcomes[:, None], q, LEVELS).mean(axis=1)

    intervals = scoringrules.interval_score(y, low, high, alpha) @ (alpha / 2)
    np.testing.assert_allclose(ours[f"{prefix}wis"], (intervals + abs(y - median) / 2) / 11.5)
    np.testing.assert_allclose(ours[f"{prefix}wis"], theirs(y))
    # Bracher et al. 2021, section 2.2
    parts = {
        "dispersion": (high - low) @ (alpha / 2),
        "overprediction": (low - y[:, None]).clip(0).sum(axis=1) + (median - y).clip(0) / 2,
        "underprediction": (y[:, None] - high).clip(0).sum(axis=1) + (y - median).clip(0) / 2,
    }
    for name, values in parts.items():
        np.testing.assert_allclose(ours[prefix + name], values / 11.5, atol=1e-12)


def test_a_band_holds_its_edges_and_one_not_given_is_not_scored():
    each = score(THREE, truth([10, 40, 41])).each
    assert list(each["cov50"]) == [1, 1, 0]
    assert each["cov95"].isna().all()


def test_a_column_for_each_level_scores_the_same_and_its_extremes_are_no_quantiles():
    levels = {"q0.0": 0, "q0.25": 10, "q0.5": 20, "q0.75": 40, "q1.0": 90}
    wide = THREE[::3].drop(columns=["output_type", "output_type_id", "value"]).assign(**levels)
    one, other = (score(table, truth([5, 20, 50])).each for table in (wide, THREE))
    pd.testing.assert_frame_equal(one, other)


def test_skill_is_on_shared_targets_only():
    flat = hubverse([[0, 0, 0]], [0.25, 0.5, 0.75], model_id="flat")
    table = score([THREE, flat], truth([20, 900, 900]), against="flat").to_frame()
    row = table.query("model == 'forecast' and horizon == 'all'").iloc[0]
    assert (row["n"], row["n_shared"]) == (3, 1)
    assert row["ratio"] == pytest.approx((2.5 + 5) * 2 / 3 / 20)


def test_daily_truth_is_summed_over_whole_weeks_only():
    days = pd.DataFrame({"date": pd.date_range("2022-01-02", periods=20), "new_cases": 3})
    with pytest.warns(epistage.EpistageWarning) as caught:
        each = epistage.score(THREE, days).each
    (diagnostic,) = (warning.message.diagnostic for warning in caught)
    assert diagnostic.code == "outcomes_unknown"
    assert diagnostic.values == {"unscored": 1, "forecasts": 3}
    assert list(each["observed"]) == [21, 21]


def test_a_hubs_folder_with_other_kinds_of_output(tmp_path):
    other = THREE.assign(output_type="pmf", output_type_id="increase", value=0.2)
    for team, table in (("a-x", THREE), ("hub-baseline", THREE.assign(value=THREE.value * 2))):
        (tmp_path / "hub" / team).mkdir(parents=True)
        pd.concat([table, other]).to_csv(
            tmp_path / f"hub/{team}/2022-01-08-{team}.csv", index=False
        )
    truth([0, 0, 0]).to_csv(tmp_path / "truth.csv", index=False)
    outcome = command("score", tmp_path / "hub", tmp_path / "truth.csv", "--out", tmp_path / "out")
    table = pd.read_csv(io.StringIO(outcome.out)).query("horizon == 'all'")
    assert dict(zip(table["model"], table["ratio"], strict=True)) == {"a-x": 0.5, "hub-baseline": 1}
    assert "Calibration" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (THREE.drop(columns="value"), "value"),
        (THREE.assign(value=THREE.value[::-1].to_numpy()), "fall as their level rises"),
        (THREE.assign(output_type_id=THREE.output_type_id * 100), "not a quantile's level"),
        (pd.concat([THREE, THREE]), "a second value"),
        (THREE.assign(output_type="mean"), "no quantiles"),
        (THREE.assign(value=np.nan), "have no values"),
        (THREE.assign(location="02"), "nothing for the locations"),
        (THREE.assign(target="wk inc death"), "nothing for the targets"),
        (THREE.assign(target_end_date="2030-01-05"), "no outcome"),
    ],
)
def test_what_cannot_be_scored_is_refused(table, words):
    with pytest.raises(epistage.InputError, match=words):
        score(table, truth([1, 2, 3]))
