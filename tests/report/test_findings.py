import pytest

from epistage.language import phrases

from support import codes, diagnostic, noisy_cases, quiet_fit, sir, sir_outbreak


@pytest.fixture(scope="module")
def cases():
    return noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases)


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)


def test_a_good_fit_has_findings_and_no_warnings(cases):
    fit = quiet_fit(cases, sir(), population=1e6, stages=["2021-03-26"], end="2021-04-13")
    first, second = fit.stages.r0
    assert fit.warnings == []
    assert said(fit.findings, f"was {first:.2f} (", f"and {second:.2f} (", "from 2021-03-26")
    assert said(fit.findings, "On 2021-04-13", "shrinking")
    assert said(fit.findings, "peaked around 2021-03-26, as a new stage began")
    assert said(fit.findings, "held out", "of 7 values")


def test_early_data_do_not_fix_the_wave(cases):
    fit = quiet_fit(cases[:15], sir())
    assert diagnostic(fit, "peak_undetermined").values["prior"] == "N"
    assert said(fit.findings, "at anything from")
    assert said(fit.findings, "untested")


def test_a_missed_stage_is_said_first_and_widens_the_intervals(cases):
    fit = quiet_fit(cases, sir(), population=1e9, stages="none")
    assert "does not describe cases" in fit.findings[0]
    assert diagnostic(fit, "poor_fit").severity == "severe"
    assert fit._assessment.estimate.residuals[0].weight < 0.3


def test_a_change_after_the_origin_shows_in_the_held_out_days(cases):
    fit = quiet_fit(cases, sir(), population=1e6, end="2021-03-25")
    assert diagnostic(fit, "held_out_missed").severity == "severe"


def test_a_late_turn_is_pointed_out():
    cases = noisy_cases(sir_outbreak((0.14,), days=150, population=1e9).cases, dispersion=0.05)
    cases.iloc[-7:] = cases.iloc[-7:] * 7 // 10
    turn = diagnostic(quiet_fit(cases, sir(), population=1e9), "latest_values_off_curve")
    assert turn.values == {"series": "cases", "above": False}


def test_a_spike_and_a_revision_are_named(cases):
    table = cases.copy()
    table.loc["2021-04-05"] *= 20
    table.loc["2021-04-09"] = -5
    fit = quiet_fit(table, sir(), population=1e6, stages=["2021-03-26"])
    assert diagnostic(fit, "backlog").values["date"] == "2021-04-05"
    assert diagnostic(fit, "negative_values_skipped").values["dates"] == ["2021-04-09"]


def test_poisson_on_noisier_counts_is_warned_of(cases):
    fit = quiet_fit(cases, sir(), population=1e6, stages=["2021-03-26"], likelihood="poisson")
    assert diagnostic(fit, "overdispersed").values["excess"] > 2


def test_a_model_without_infection_still_fits(cases):
    fit = quiet_fit(cases[:20], sir(infected=[]), population=1e6)
    assert fit.stages.r0.isna().all()
    assert "no_infections" in codes(fit)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (39507.1, "39,500"),
        (0.012345, "0.0123"),
        (999.6, "1,000"),
        (2, "2"),
        (0, "0"),
        (1e-9, "1e-09"),
    ],
)
def test_numbers(value, text):
    assert phrases.number(value) == text


def test_what_r_and_a_peak_to_come_rest_on_is_said(cases):
    fit = quiet_fit(
        cases[:20].assign(new_hospital=3), sir(reports={"new_hospital": "I"}), population=1e6
    )
    assert said(fit.findings, "assumes that the infected spend 10 days in I")
    assert diagnostic(fit, "peak_by_depletion").values == {"population": 1e6}
    assert diagnostic(fit, "series_not_fitted").values == {"series": "new_hospital", "kind": "new"}


def test_the_share_infected_is_said():
    outbreak = sir_outbreak(days=100, population=5e4)
    fit = quiet_fit(outbreak[["active"]], sir(), population=5e4)
    assert said(fit.findings, f"{outbreak.cases.sum() / 5e4:.0%} of the susceptible")


def test_an_r_that_follows_time_is_given_for_its_day(cases):
    model = sir(flows={"infection": "S -> I: beta * (1 + t / 99) * S * I / N"})
    assert said(quiet_fit(cases[:20], model, population=1e6).findings, ") on 2021-03-01", "changes")


def test_days_given_for_a_rate_are_caught(cases):
    fit = quiet_fit(cases[:20], sir(), population=1e6, values={"gamma": 7})
    assert diagnostic(fit, "stay_too_short").values == {
        "compartment": "I",
        "days": pytest.approx(1 / 7),
    }


def test_a_start_long_before_the_data_is_caught(cases):
    fit = quiet_fit(cases[:20], sir(), population=1e6, start="2020-03-01", stages="none")
    assert diagnostic(fit, "start_before_data").values == {"days": 366}


def test_a_rise_that_is_put_down_to_the_first_days_infected_is_warned_of():
    """Confirmations follow a long queue of people who were all infected before day 0."""
    model = sir(
        compartments=["S", "I", "R", "Q", "C"],
        parameters={"beta": 0.01},
        flows={"queue": "I -> Q: 0.1 * I", "found": "Q -> C: 0.1 * Q"},
        reports={"cases": "found"},
    )
    run = model.simulate(30, 1e6, {"I": 5000})
    cases = noisy_cases(sir_outbreak(days=30).cases * 0 + run["cases"])
    assert "rise_with_r_below_one" in codes(quiet_fit(cases, model, population=1e6))


@pytest.mark.parametrize(("value", "shown"), [(634.6, "630"), (4.6, "5"), (12_349.6, "12,300")])
def test_people_are_rounded_once(value, shown):
    assert phrases.people(value) == shown


def test_unreported_infections_are_asked_about_and_can_be_given():
    """One constant R, with 1 infection in 25 reported: immunity alone ends the wave."""
    outbreak = sir_outbreak((0.25,), days=90, population=4e5, first=200).cases
    cases, settings = noisy_cases(outbreak / 25), {"population": 4e5}
    unaware = quiet_fit(cases, "sir", values={"gamma": 0.1}, **settings)
    assert said(unaware.findings, "reported is taken as 100%")
    assert diagnostic(unaware, "all_assumed_reported").values["parameter"] == "rho"
    aware = quiet_fit(cases, "sir", values={"gamma": 0.1, "rho": 0.04}, **settings)
    assert aware.stages.r0.tolist() == pytest.approx([2.5], rel=0.03)
    assert "all_assumed_reported" not in codes(aware)


def test_stages_that_were_not_looked_for_are_said(cases):
    assert said(
        quiet_fit(cases[:9], sir(), population=1e6).findings, "No change of stage was looked"
    )
