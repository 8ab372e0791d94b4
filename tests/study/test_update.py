"""An update is a fresh fit's equal, keeps the user's settings, and says what changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epistage
from epistage import InputError
from epistage.inference import reweighting, smc

import updates
from support import codes, command, noisy_cases, quiet_fit, quietly, sir, sir_outbreak

ROOT = Path(__file__).parents[2]
CASES = noisy_cases(sir_outbreak((0.3, 0.15), change=25).cases)
QUICK = {"population": 1e6, "quick": True}


@pytest.fixture(scope="module")
def earlier():
    return quiet_fit(CASES[:-3], sir(), population=1e6)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_bytes())


def changes(fit):
    fit.save("out")
    return summary()["regions"]["all"]["update"]


def test_one_more_day_agrees_with_fresh_fits_within_monte_carlo_error():
    *_, fresh, updated = quietly(updates.compare, *updates.CASES["cases.csv"], seeds=5)
    errors = updates.differences(fresh, updated)
    assert len(errors) > 10
    assert np.sqrt(np.mean(errors**2)) < 2


def test_resumed_chains_reach_a_closed_form_even_with_no_help_from_the_weights():
    def log_density(z):
        return -0.5 * np.sum(z**2, axis=0) - 0.5 * 8 * (z[0] - 1) ** 2

    rng = np.random.default_rng(0)
    draws = smc.Chains(log_density, rng).from_draws(rng.normal(size=(2, 500)), np.zeros(500), 2000)
    assert draws.trusted
    assert stats.kstest(draws.z[0], stats.norm(8 / 9, 1 / 3).cdf).statistic < 0.05


def test_weights_for_the_same_data_under_another_prior_are_the_ratio_of_the_priors():
    old, new = (
        quiet_fit(
            CASES[:20], sir(), stages="none", priors={"I": prior}, **QUICK
        )._assessment.estimate
        for prior in ("lognormal(10, 2)", "gamma(2, 0.05)")
    )
    draws, log_weights = reweighting.carried_over(old, new.discounted)
    first = old.posterior.named(old.posterior.values(old.draws))["I"]
    assert new.posterior.named(new.posterior.values(draws))["I"] == pytest.approx(first)
    ratio = stats.gamma(2, scale=20).logpdf(first) - stats.lognorm(2, scale=10).logpdf(first)
    assert log_weights - log_weights[0] == pytest.approx(ratio - ratio[0], abs=1e-4)


def test_it_says_what_is_new_what_was_revised_and_how_the_forecast_did(earlier):
    table = CASES.copy()
    table.loc["2021-04-10"] += 30
    table.loc["2021-04-12"] -= 10
    updated = quietly(earlier.update, table)
    told = changes(updated)
    assert (told["last_fitted"], told["resumed"]) == ("2021-04-17", True)
    assert told["r_effective"] == pytest.approx(earlier.reproduction.r.iloc[-1])
    cases = told["series"]["cases"]
    assert (cases["new"], cases["revised"], cases["revised_by"]) == (3, 2, 20)
    forecast = earlier.forecast().to_frame()
    scores = quietly(epistage.score, forecast, table).each
    expected = {"n": 3, "held": scores.cov95.sum(), "wis": scores.wis.mean()}
    assert cases["forecast"] == pytest.approx(expected)
    assert (
        f"adds 3 values after 2021-04-17 ({table[-3:].sum().item():,} in all)"
        in updated.findings[0]
    )
    assert "revises 2 values from 2021-04-10 on (+20 in all)" in updated.findings[0]
    for r in (earlier.reproduction.r.iloc[-1], updated.reproduction.r.iloc[-1]):
        assert f"{r:.2f} (" in updated.findings[1]


@pytest.mark.parametrize("rows", [1, 10])
@pytest.mark.parametrize(
    "table",
    [CASES, CASES.cumsum().set_axis(["total_cases"], axis=1), CASES[1:].resample("7D").sum()],
    ids=["daily", "totals", "weekly"],
)
def test_the_latest_rows_alone_do_as_well_as_the_whole_file(table, rows):
    fit, rows = quiet_fit(table[:-1], sir(), **QUICK), min(rows, len(table) - 2)
    whole, part = (quietly(fit.update, x) for x in (table, table[-rows:]))
    assert part.trajectories.equals(whole.trajectories)
    assert codes(part) - codes(whole) == {"earlier_values_kept"}


@pytest.mark.parametrize("omits", ["series == 'deaths'", "region == 'West'"])
def test_what_the_latest_rows_omit_keeps_its_saved_values(omits):
    table = CASES.set_axis(["cases"], axis=1).assign(deaths=lambda x: x.cases // 50)
    rows = quietly(epistage.read, table).to_frame()
    rows = pd.concat(rows.assign(region=name) for name in ("North", "South", "West"))
    is_latest = rows.date == rows.date.max()
    saved, latest = rows[~is_latest], rows[is_latest].query(f"not ({omits})")
    saved.to_csv("saved.csv", index=False)
    latest.to_csv("latest.csv", index=False)
    command("fit", "saved.csv", "--population", "1e6", "--quick", "--out", "out")
    command("update", "out", "latest.csv")
    kept = pd.read_csv("out/inputs/series.csv").groupby(["region", "series"]).value.sum()
    given = pd.concat([saved, latest]).groupby(["region", "series"]).value.sum()
    assert kept.to_dict() == given.to_dict()
    assert "omitted_series_kept" in Path("out/summary.json").read_text()
    latest.assign(region="East " + latest.region).to_csv("other.csv", index=False)
    assert "no values for North" in command("update", "out", "other.csv").err


def test_a_surprise_is_sampled_afresh_and_the_missed_forecast_is_owned_up_to():
    fit = quiet_fit(CASES[:24], sir(), population=1e6, draws=200)
    updated, fresh = quietly(fit.update, CASES), quiet_fit(CASES, sir(), population=1e6, draws=200)
    assert not changes(updated)["resumed"]
    assert updated.parameters.equals(fresh.parameters)
    assert codes(updated) - codes(fresh) == {"last_forecast_missed"}
    assert any("were none, and are now 2021-03-2" in sentence for sentence in updated.findings)


def test_held_out_days_are_fitted_unless_a_new_end_is_given():
    fit = quiet_fit(CASES, sir(), end="2021-04-10", until="2021-04-12", **QUICK)
    assert not quietly(fit.update, CASES).trajectories.held_out.any()
    assert quietly(fit.update, CASES, end="2021-04-15").trajectories.held_out.sum() == 5


def test_the_wrong_file_is_refused_or_doubted():
    both = CASES.assign(active=sir_outbreak((0.3, 0.15), change=25).active.round())
    fit = quiet_fit(both[:-1], sir(), **QUICK)
    with pytest.raises(InputError, match="no active"):
        fit.update(CASES)
    with pytest.raises(InputError, match="before the saved fit's 2021-04-19"):
        fit.update(both[:-5])
    with pytest.raises(InputError, match="begins on 2021-06-01, long after"):
        fit.update(both[-3:].shift(44, "D"))
    with pytest.raises(InputError, match="cases are total, and the saved ones new"):
        fit.update(both.cumsum().rename(columns={"new_cases": "total_cases"})[-9:])
    assert "history_rewritten" in codes(quietly(fit.update, both * 3))


def test_the_command_keeps_settings_repairs_and_how_the_file_was_read():
    table = CASES.rename(columns={"new_cases": "odd"}).rename(index=lambda x: f"{x:%d/%m/%Y}")
    table.iloc[30] += 20_000
    table[:-2].to_csv("monday.csv")
    table.to_csv("wednesday.csv")
    options = "--column odd=cases:new --model sir --population 1e6 --set gamma=0.1 --quick --seed 4"
    options += " --repair backlogs --horizon 2w --lang zh"
    assert command("fit", "monday.csv", *options.split(), "--out", "out").code == 0
    before = Path("out/summary.json").read_bytes()
    assert command("update", "out", "wednesday.csv", "--out", "new").code == 0
    assert Path("out/summary.json").read_bytes() == before
    assert command("fit", "wednesday.csv", *options.split(), "--out", "fresh").code == 0
    updated = command("update", "out", "wednesday.csv")
    assert "新增了 2 个数值" in updated.out
    assert (
        summary()["regions"]["all"]["repairs"]
        == summary("fresh")["regions"]["all"]["repairs"]
        != []
    )
    for name in ("parameters.csv", "forecast.csv", "study.toml"):
        assert Path("out", name).read_bytes() == Path("fresh", name).read_bytes()
    assert command("update", "out", "wednesday.csv").code == 0
    assert summary()["regions"]["all"]["update"]["series"]["cases"]["new"] == 0


def test_a_refused_file_leaves_the_folder_as_it_was(earlier):
    earlier.save("out")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    CASES[:-9].to_csv("older.csv")
    assert command("update", "out", "older.csv").code == 2
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


def test_a_released_plan_is_updated_with_its_scenarios():
    shutil.copytree(ROOT / "tests/release/4946ad8/plan", "released")
    Path("next.csv").write_text("date,total_cases,total_deaths\n2024-03-12,11560,94\n")
    result = command("update", "released", "next.csv", "--out", "out")
    assert "made again from its study" in result.err
    assert summary()["regions"]["all"]["last_fitted"] == "2024-03-12"
    assert pd.read_csv("out/scenarios.csv").scenario.nunique() == 3
    assert pd.read_csv("out/calendar.csv").measure.nunique() == 3
    assert "refitted" not in codes(epistage.load("out"))


@pytest.mark.parametrize("reports", [True, False])
def test_every_region_of_a_batch_is_updated(reports):
    table = pd.concat(CASES.assign(region=name) for name in ("North", "South", "Unwanted"))
    settings = {"regions": ["North", "South"], "reports": reports, **QUICK}
    quietly(epistage.fit_regions, table[table.index < "2021-04-20"], "out", "sir", **settings)
    table.to_csv("new.csv")
    assert command("update", "out", "new.csv").code == 0
    regions = summary()["regions"]
    assert [x["last_fitted"] for x in regions.values()] == ["2021-04-20"] * 2
    assert all(("update" in region) == reports for region in regions.values())
    assert ("refitted" in [x["code"] for x in summary()["diagnostics"]]) != reports
    south = quietly(epistage.load, "out", "South").parameters
    listed = pd.read_csv("out/parameters.csv").query("region == 'South'")
    assert south.high.tolist() == pytest.approx(listed.high.tolist(), rel=1e-12)
    with pytest.raises(InputError, match="North; South"):
        epistage.load("out")


def test_a_study_file_and_fit_regions_can_name_the_previous_folder(earlier):
    earlier.save("old")
    CASES.to_csv("cases.csv")
    study = 'model = "old/inputs/model.toml"\nprevious = "old"\ndata.file = "cases.csv"\n'
    Path("daily.toml").write_text(study + "fit.population = 1e6")
    assert command("run", "daily.toml", "--out", "out").code == 0
    quietly(epistage.fit_regions, CASES, "batch", sir(), population=1e6, previous="old")
    expected = quietly(earlier.update, CASES).parameters.high.tolist()
    for folder in ("out", "batch"):
        assert pd.read_csv(f"{folder}/parameters.csv").high.tolist() == pytest.approx(expected)
