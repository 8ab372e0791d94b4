import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from epistage import InputError
from epistage.analysis.goodness_of_fit import metrics
from epistage.analysis.peaks import wave_peak
from epistage.quantiles import Quantiles

from support import codes, noisy_cases, quiet_fit, sir, sir_outbreak

END = "2021-03-31"  # a Wednesday


@pytest.fixture(scope="module")
def outbreak():
    return sir_outbreak(days=120)


@pytest.fixture(scope="module")
def cases(outbreak):
    return noisy_cases(outbreak.cases)


@pytest.fixture(scope="module")
def fit(cases):
    return quiet_fit(cases, sir(), population=1e6, end=END)


def test_nothing_after_the_origin_changes_the_fit_or_the_forecast(cases):
    cut = cases[:END]
    altered = cases * np.where(cases.index > END, 50 * (1 + cases.index.day_of_week), 1)[:, None]
    settings = {"end": END, "backlogs": [{"date": "2021-04-20", "count": 500}]}
    first, *others = (quiet_fit(table, sir(), **settings) for table in (cut, cases, altered))
    for other in others:
        for view in (
            lambda f: f.parameters,
            lambda f: f.forecast("4w").to_frame(),
            lambda f: f.trajectories.query("not held_out"),
        ):
            pd.testing.assert_frame_equal(view(first), view(other), check_exact=True)
        assert "backlog_not_spread" in codes(other)


def test_held_out_days_have_their_own_metrics(fit, cases):
    rows, metrics = fit.trajectories, fit.metrics.set_index("days")
    assert rows.held_out.tolist() == (cases.index > END).tolist()
    assert metrics.n.to_dict() == {"fitted": 30, "held_out": 90, "held_out_28d": 28}
    for days, part in (("fitted", rows[~rows.held_out]), ("held_out", rows[rows.held_out])):
        assert metrics.rmse[days] == pytest.approx(
            np.mean((part.observed - part.fitted) ** 2) ** 0.5
        )
        assert metrics.coverage[days] == part.observed.between(part.low, part.high).mean()


def test_until_ends_the_held_out_days(cases):
    fit = quiet_fit(cases, sir(), population=1e6, end=END, until="2021-04-03")
    assert fit.trajectories.held_out.sum() == 3


def test_metrics_by_hand():
    bands = Quantiles(
        (0.025, 0.05, 0.25, 0.75, 0.95, 0.975), np.outer([0, 5, 12, 13, 14, 15], np.ones(3))
    )
    worked = metrics(np.array([0.0, 10, 20]), np.array([1.0, 12, 15]), bands)
    assert (worked.n, worked.r2, worked.rmse) == (3, pytest.approx(1 - 30 / 200), 10**0.5)
    assert (worked.mape, worked.coverage) == pytest.approx((22.5, 2 / 3))
    assert (worked.coverage_90, worked.coverage_50) == pytest.approx((1 / 3, 0))
    flat = metrics(np.zeros(2), np.zeros(2), Quantiles(bands.levels, np.zeros((6, 2))))
    assert (flat.r2, flat.mape) == (None, None)


def test_the_daily_forecast_has_the_hubs_layout(fit):
    table = fit.forecast("28d").to_frame()
    assert ",".join(table) == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    wide = table.pivot(index="horizon", columns="output_type_id", values="value")
    assert wide.shape == (28, 23)
    assert wide.columns[:5].tolist() == [0.01, 0.025, 0.05, 0.1, 0.15]
    assert (np.diff(wide, axis=1) >= 0).all()
    assert set(table.reference_date) == {pd.Timestamp("2021-04-01")}
    assert ((table.target_end_date - table.reference_date).dt.days == table.horizon).all()


def test_the_bands_carry_observation_noise(outbreak):
    """With the curve known, they are the Poisson quantiles."""
    table = outbreak.cases.rename("new_cases").to_frame()[:END]
    options = {"values": {"beta": 0.3}, "priors": {"I": "lognormal(20, 1e-6)"}}
    fit = quiet_fit(table, sir(), population=1e6, likelihood="poisson", **options)
    forecast = fit.forecast("1d").to_frame()
    expected = stats.poisson(outbreak.cases["2021-04-01"]).ppf(forecast.output_type_id)
    np.testing.assert_allclose(forecast.value, expected, rtol=0.003)


def test_weeks_end_on_saturday_and_count_the_days_already_seen(fit, cases, outbreak):
    median = fit.forecast("2w").to_frame().query("output_type_id == 0.5")
    assert median.target_end_date.astype(str).tolist() == ["2021-04-03", "2021-04-10"]
    seen, to_come = (
        cases.new_cases["2021-03-28":END].sum(),
        outbreak.cases["2021-04-01":"2021-04-03"],
    )
    expected = [seen + to_come.sum(), outbreak.cases["2021-04-04":"2021-04-10"].sum()]
    np.testing.assert_allclose(median.value, expected, rtol=0.15)


def test_a_week_all_but_over_is_at_least_what_was_seen(cases):
    week = quiet_fit(cases[:"2021-04-02"], sir(), population=1e6).forecast("1w").to_frame().value
    saturday = (
        quiet_fit(cases[:"2021-04-02"], sir(), population=1e6).forecast("1d").to_frame().value
    )
    np.testing.assert_allclose(
        week - saturday, cases.new_cases["2021-03-28":"2021-04-02"].sum(), rtol=0.02
    )


@pytest.mark.parametrize("row", [15, -1])
def test_a_negative_count_is_neither_in_the_metrics_nor_held_out(cases, row):
    table = cases[:END].copy()
    table.iloc[row] = -30_000
    fit = quiet_fit(table, sir(), population=1e6)
    assert fit.metrics[["days", "n"]].to_numpy().tolist() == [["fitted", 29]]
    assert not fit.trajectories.held_out.any()
    assert fit.forecast("1d").to_frame().target_end_date[0] == pd.Timestamp("2021-04-01")


def test_rounding_in_a_long_tail_is_no_peak():
    curve = np.concatenate([[1.0, 9, 4], np.resize([0, 1e-12], 20)])
    assert wave_peak(curve[:, None], 14).tolist() == [1]


def test_a_complete_week_is_not_forecast(cases):
    fit = quiet_fit(cases, sir(), population=1e6, end="2021-04-03")
    assert str(fit.forecast("1w").to_frame().target_end_date[0].date()) == "2021-04-10"


@pytest.mark.parametrize("horizon", ["2w", "10d"])
def test_weekly_data_keep_their_own_weekday(outbreak, horizon):
    weekly = outbreak.cases.rolling(7).sum()[7::7].rename("new_cases")
    fit = quiet_fit(weekly[:6].to_frame(), sir(), population=1e6)
    median = fit.forecast(horizon).to_frame().query("output_type_id == 0.5")
    assert median.target_end_date.tolist() == weekly.index[6:8].tolist()
    np.testing.assert_allclose(median.value, weekly[6:8], rtol=0.03)


def test_the_peak_and_r_match_the_truth(fit, outbreak):
    (peak,), now = fit._assessment.peaks, fit._assessment.effective_r
    true_day = (outbreak.cases.idxmax() - pd.Timestamp("1970-01-01")).days
    assert peak.day.low <= true_day <= peak.day.high <= peak.day.low + 5
    assert peak.size.low <= outbreak.cases.max() <= peak.size.high <= 1.2 * peak.size.low
    assert peak.chance_passed == 0
    susceptible = 1 - (20 + outbreak.cases[:END].sum()) / 1e6
    assert now.estimate == pytest.approx(susceptible * fit.stages.r0[0], rel=0.003)


@pytest.mark.parametrize(("now", "peak"), [(1, 5), (4, 5), (7, 5)])
def test_the_peak_is_that_of_the_present_wave(now, peak):
    curve = np.array([1.0, 2, 9, 2, 4, 6, 4, 4.5, 1])
    curve[2] = 9 if now > 2 else 3
    assert wave_peak(curve[:, None], now).tolist() == [peak]


def test_a_rate_that_turns_negative_in_the_forecast_is_named(cases):
    model = sir(flows={"removal": "I -> R: gamma * I * (1 - (t / 50) ** 8)"})
    fit = quiet_fit(cases[:END], model, population=1e6)
    assert len(fit.forecast("7d").to_frame()) == 7 * 23
    with pytest.raises(InputError, match=r'flow "removal": on 2021-04-2.*negative'):
        fit.forecast("28d")


@pytest.mark.parametrize("horizon", ["28", "0d", "4m", "-1w", "999999d"])
def test_a_bad_horizon(fit, horizon):
    with pytest.raises(InputError, match="horizon"):
        fit.forecast(horizon)


def test_final_size_hidden_classes_and_a_threshold_match_the_truth(cases):
    fit = quiet_fit(cases[:"2021-04-30"], sir(), population=1e6, below={"I": 100, "R": 5})
    truth, assessment = sir_outbreak(days=250), fit._assessment
    size = assessment.final_sizes["cases"]
    assert (
        size.low
        < 1e6 * (1 + special.lambertw(-3 * np.exp(-3)).real / 3)
        < size.high
        < 1.02 * size.low
    )

    infected = fit.classes.set_index(["class", "date"]).loc["I"]
    assert truth.active[infected.index].between(infected.low, infected.high).mean() > 0.9
    assert infected.projected.sum() == 90

    falls, never = assessment.crossings
    true_day = (truth.index[truth.active >= 100][-1] - pd.Timestamp("1970-01-01")).days + 1
    assert falls.day.low <= true_day <= falls.day.high < falls.day.low + 5
    assert (never.day, never.chance) == (None, 0)


def test_an_outbreak_that_goes_on_has_no_final_size(cases):
    fit = quiet_fit(cases[:END], sir(flows={"waning": "R -> S: R / 50"}), population=1e6)
    assert fit._assessment.final_sizes == {"cases": None}
