import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import epistage
from epistage import InputError

import calibration
from support import diagnostic, estimates, noisy_cases, quiet_fit, sir, sir_outbreak

TWO_STAGES = {"population": 1e6, "stages": ["2021-03-26"]}


@pytest.fixture(scope="module")
def outbreak():
    return sir_outbreak((0.3, 0.06), change=25)


@pytest.fixture(scope="module")
def cases(outbreak):
    return noisy_cases(outbreak.cases)


@pytest.mark.parametrize("likelihood", ["auto", "negbin", "poisson", "least-squares"])
@pytest.mark.parametrize("form", ["new_cases", "total_cases", "active"])
def test_exact_data_give_back_their_parameters(outbreak, form, likelihood):
    views = outbreak.assign(new_cases=outbreak.cases, total_cases=outbreak.cases.fillna(0).cumsum())
    fit = quiet_fit(views[[form]], sir(), likelihood=likelihood, **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == pytest.approx([0.3, 0.06], rel=0.005)
    assert estimates(fit, "I").estimate.item() == pytest.approx(20, rel=0.02)
    assert fit.stages.r0.tolist() == pytest.approx([3, 0.6], rel=0.005)
    assert fit.stages.start.astype(str).tolist() == ["2021-03-01", "2021-03-26"]


def test_the_intervals_hold_the_truth_in_30_outbreaks():
    shares = calibration.coverage(calibration.daily_cases, 30)
    assert 0.90 <= np.mean(list(shares.values())) <= 0.99


@pytest.mark.long
def test_the_intervals_hold_the_truth_in_200_outbreaks():
    for name, share in calibration.coverage(calibration.daily_cases, 200).items():
        assert 0.90 <= share <= 0.99, name


def test_least_squares_finds_scipys_optimum(outbreak):
    seen = outbreak.active + np.random.default_rng(0).normal(0, 30, len(outbreak))

    def errors(x):
        return sir_outbreak(x[:2], 25, first=x[2]).active - seen

    expected = optimize.least_squares(errors, [0.3, 0.06, 20], x_scale="jac", diff_step=1e-5).x
    fit = quiet_fit(seen.to_frame(), sir(), likelihood="least-squares", **TWO_STAGES)
    fitted = [*estimates(fit, "beta").estimate, estimates(fit, "I").estimate.item()]
    assert fitted == pytest.approx(expected, rel=2e-3)


def test_totals_are_fitted_through_their_increments(cases):
    totals = cases.new_cases.cumsum().rename("total_cases").to_frame() + 5000
    one, other = (quiet_fit(table, sir(), **TWO_STAGES) for table in (cases[1:], totals))
    pd.testing.assert_frame_equal(one.parameters, other.parameters)


def test_totals_as_they_stand_still_forecast_new_counts(outbreak):
    totals = (500 + outbreak.cases.fillna(0).cumsum()).rename("total_cases").to_frame()
    fit = quiet_fit(totals, sir(), totals="levels", end="2021-04-10", **TWO_STAGES)
    np.testing.assert_allclose(fit.trajectories.fitted, totals.total_cases[1:], rtol=0.02)
    median = fit.forecast("10d").to_frame().query("output_type_id == 0.5").value
    np.testing.assert_allclose(median, outbreak.cases[-10:], rtol=0.1)


def test_a_running_total_can_be_a_compartment(outbreak):
    removed = 20 + outbreak.cases.fillna(0).cumsum() - outbreak.active
    model = sir(reports={"recovered": "R"})
    fit = quiet_fit(removed.rename("total_recovered").to_frame(), model, **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == pytest.approx([0.3, 0.06], rel=0.01)


def test_a_missing_day_is_skipped_and_not_read_as_zero(outbreak):
    table = outbreak.cases.rename("new_cases").to_frame().drop(outbreak.index[20:30:2])
    fit = quiet_fit(table, sir(), **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == pytest.approx([0.3, 0.06], rel=0.005)
    gaps = fit.trajectories.query("observed.isna()")
    np.testing.assert_allclose(gaps.fitted, outbreak.cases[20:30:2], rtol=0.01)
    assert fit.metrics.n.item() == 45


def test_a_total_after_a_gap_covers_the_whole_gap(outbreak):
    totals = outbreak.cases.fillna(0).cumsum().rename("total_cases").drop(outbreak.index[22:28])
    rows = quiet_fit(totals.to_frame(), sir(), **TWO_STAGES).trajectories
    np.testing.assert_allclose(rows.fitted, rows.observed, rtol=0.01)


def test_weekly_counts_give_the_same_fit(outbreak):
    weekly = outbreak.cases.rolling(7).sum()[7::7].rename("new_cases").to_frame()
    fit = quiet_fit(weekly, sir(), **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == pytest.approx([0.3, 0.06], rel=0.01)


def test_day_0_may_precede_the_data(outbreak):
    fit = quiet_fit(outbreak[["active"]][10:], sir(), start="2021-03-01", **TWO_STAGES)
    assert estimates(fit, "I").estimate.item() == pytest.approx(20, rel=0.02)


def test_the_population_is_fitted_from_a_whole_wave():
    fit = quiet_fit(noisy_cases(sir_outbreak(days=100, population=5e4).cases), sir())
    population = estimates(fit, "N").iloc[0]
    assert 4e4 < population.low < 5e4 < population.high < 6e4
    assert population.identifiable


def test_several_series_determine_what_one_cannot(outbreak):
    table = outbreak.rename(columns={"cases": "new_cases"})[:20]
    options = {"population": 1e6, "priors": {"gamma": "lognormal(0.2, 0.5)"}}
    alone = estimates(quiet_fit(table, sir(), series=["cases"], **options), "gamma")
    both = estimates(quiet_fit(table, sir(), **options), "gamma")
    assert (alone.identifiable.item(), both.identifiable.item()) == (False, True)
    assert both.estimate.item() == pytest.approx(0.1, rel=0.05)


def test_the_weekday_pattern_is_recovered_under_the_right_names(outbreak):
    pattern = np.array([1.4, 1.2, 1.1, 1.1, 1.1, 0.7, 0.4])
    table = noisy_cases(10 * outbreak.cases * pattern[outbreak.index.day_of_week], dispersion=1e-4)
    parameters = quiet_fit(table, sir(), population=1e7, stages=["2021-03-26"]).parameters
    factors = parameters.set_index("parameter").estimate["cases.Monday":"cases.Sunday"]
    np.testing.assert_allclose(factors, pattern, atol=0.04)
    plain = quiet_fit(table, sir(), weekday=False, **TWO_STAGES).parameters
    assert "cases.Monday" not in plain.parameter.tolist()


def test_a_fixed_parameter_that_changes_keeps_its_value_in_the_first_stage(cases):
    gamma = estimates(quiet_fit(cases, sir(), vary=["beta", "gamma"], **TWO_STAGES), "gamma")
    assert gamma.iloc[0][["estimate", "low", "high"]].tolist() == [0.1] * 3
    assert gamma.identifiable.isna().tolist() == [True, False]


def test_a_value_for_each_stage(cases):
    fit = quiet_fit(cases, sir(), values={"beta": [0.3, "6/100"]}, **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == [0.3, 0.06]
    assert estimates(fit, "I").estimate.item() == pytest.approx(20, rel=0.1)


def test_bounds_hold_and_are_reported_when_reached(cases):
    fit = quiet_fit(cases[:20], sir(), population=1e6, bounds={"beta": (0, 0.2)})
    assert (
        0.19 < estimates(fit, "beta").estimate.item() <= estimates(fit, "beta").high.item() <= 0.2
    )
    assert diagnostic(fit, "on_bound").values == {"parameter": "beta", "bound": 0.2}


def test_the_daily_engine_fits_too():
    active = sir().simulate(40, 1e5, {"beta": 0.5}, engine="daily")["I"]
    table = pd.DataFrame({"day": range(41), "active": active})
    fit = quiet_fit(table, sir(), population=1e5, engine="daily")
    assert estimates(fit, "beta").estimate.item() == pytest.approx(0.5, rel=1e-3)


def test_a_seed_repeats_exactly(cases):
    one, same, other = (quiet_fit(cases, sir(), seed=s, **TWO_STAGES).parameters for s in (5, 5, 6))
    pd.testing.assert_frame_equal(one, same, check_exact=True)
    assert not one.low.equals(other.low)


def test_diagnostics_are_issued_as_warnings(cases):
    with pytest.warns(epistage.EpistageWarning) as caught:
        fit = epistage.fit(cases, sir(), population=1e6, stages="none")
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert [warning.message.diagnostic for warning in caught] == fit.diagnostics
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"end": "2021-03-03"}, "too few data: 2 to fit"),
        ({"start": "2022-01-01"}, "too few data: cases has none"),
        ({"start": "2021-04-01", "end": "2021-03-20"}, "out of order"),
        ({"end": "20 March"}, "not a date"),
        ({"stages": ["2021-06-01"]}, "leaves a stage with no data"),
        ({"stages": ["2021-03-26"], "vary": ["bta"]}, 'Did you mean "beta"'),
        ({"stages": ["2021-03-26"], "vary": ["N"]}, "cannot change"),
        ({"stages": ["2021-03-26"], "values": {"beta": 1}}, "nothing changes"),
        ({"vary": ["beta"], "stages": "none"}, "only one stage"),
        ({"values": {"beta": [1, 2]}}, "2 values, but the number of stages is 1"),
        ({"values": {"gama": 1}}, 'Did you mean "gamma"'),
        ({"values": {"I": 2e6}, "population": 1e6}, "more than N"),
        ({"values": {"gamma": -1}}, r'flow "removal": on 2021-03-01 .* negative'),
        (
            {
                "values": {"beta": 1, "I": 1},
                "population": 1e6,
                "likelihood": "poisson",
                "weekday": False,
            },
            "nothing to fit",
        ),
        ({"bounds": {"gamma": (0, 1)}}, "is fixed"),
        ({"population": 100}, "in a population of 100"),
        ({"popluation": 100}, 'Did you mean "population"'),
        ({"series": ["deaths"]}, 'does not report "deaths"'),
        ({"series": ["active"]}, r"(?s)needs active \(current\).*cases \(new\).*--column"),
        ({"region": "Mars"}, 'no region "Mars"'),
        ({"likelihood": "normal"}, "'poisson'"),
    ],
)
def test_bad_settings(cases, settings, message):
    with pytest.raises(InputError, match=message):
        epistage.fit(cases, sir(), **settings)


def test_no_cases_cannot_be_fitted(cases):
    with pytest.raises(InputError, match="never above 0"):
        epistage.fit(0 * cases, sir())


def test_the_first_compartment_can_be_fitted():
    cases = noisy_cases(sir_outbreak(days=100, population=5e4).cases)
    fit = quiet_fit(cases, sir(), population=1e5, priors={"S": "uniform(1e4, 9e4)"})
    assert estimates(fit, "S").estimate.item() == pytest.approx(5e4, rel=0.1)
    assert fit.stages.r0[0] == pytest.approx(3, rel=0.05)


def test_what_has_left_a_compartment_is_a_running_total(cases):
    one, other = (
        quiet_fit(cases, m, **TWO_STAGES) for m in (sir(), sir(reports={"cases": "N - S"}))
    )
    np.testing.assert_allclose(one.stages.r0, other.stages.r0, rtol=1e-3)


def test_noisy_daily_and_weekly_views_give_matching_fits(cases):
    weekly = cases.rolling(7).sum()[6::7]
    daily, coarse = (quiet_fit(table, sir(), **TWO_STAGES).stages for table in (cases[:49], weekly))
    assert ((coarse.low < daily.r0) & (daily.r0 < coarse.high)).all()
    np.testing.assert_allclose(coarse.r0, daily.r0, rtol=0.1)


def test_weekend_batches_fit_as_longer_periods(outbreak):
    totals = outbreak.cases.fillna(0).cumsum().mask(outbreak.index.day_of_week >= 5).ffill()
    table = totals.diff().rename("new_cases")[8:-1].to_frame()
    fit = quiet_fit(table, sir(), repairs=["batches"], **TWO_STAGES)
    assert estimates(fit, "beta").estimate.tolist() == pytest.approx([0.3, 0.06], rel=0.01)
    np.testing.assert_allclose(fit.trajectories.fitted, fit.trajectories.observed, rtol=0.02)


def test_the_datas_own_population_is_used_unless_another_is_asked_for(cases):
    table = cases[:20].assign(population=3e6)
    assert estimates(quiet_fit(table, sir()), "N").estimate.item() == 3e6
    assert estimates(quiet_fit(table, sir(), population=1e6), "N").estimate.item() == 1e6
    assert (
        estimates(quiet_fit(table, sir(), priors={"N": "lognormal(1e6, 1)"}), "N").low.item() < 1e6
    )
