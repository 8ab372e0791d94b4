"""A saved fit is the fit itself: it loads anywhere, runs no code, and gives the same numbers."""

import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.inference import estimator_registry
from epistage.language import speaking
from epistage.storage import saved_fit

import panels
from support import codes, command, noisy_cases, quiet_fit, quietly, sir, sir_outbreak

RELEASED = Path(__file__).parents[1] / "release/4946ad8"
CASES = noisy_cases(sir_outbreak((0.3, 0.15), change=25).cases)
TABLES = ("parameters", "trajectories", "classes", "reproduction", "stages", "metrics", "profiles")
# It is run here and in a new process, where any search or sampling would be an error.
ANSWERS = """
def answers(fit):
    measures = {"Masks": {"effect": [0.1, 0.3], "cost": 1}, "Closures": {"effect": 0.4, "cost": 9}}
    scenarios = fit.what_if({"Fewer": {"times": {"beta": 0.7}}}, needs={"beds": {"of": "I"}})
    plan = fit.plan(measures, periods=2)
    tables = [fit.forecast("4w").to_frame(), scenarios.to_frame(), scenarios.curves]
    tables += [scenarios.needs, *plan.tables.values()]
    return tables, [*fit.findings, *fit.warnings, *plan.findings]
"""
ELSEWHERE = f"""
import pickle, sys, warnings, epistage
from epistage.analysis import prior_sensitivity
from epistage.inference import estimator_registry
estimator_registry.estimate = prior_sensitivity.maximise = None
warnings.simplefilter("ignore")
{ANSWERS}
fit = epistage.load(sys.argv[1]) if sys.argv[1:] else pickle.load(sys.stdin.buffer)
pickle.dump(answers(fit), sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(CASES, sir(), population=1e6, draws=200)


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    return fit.save(tmp_path_factory.mktemp("saved")).parent


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "moved 文件夹")


def assert_alike(first, second):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
    assert first.forecast().to_frame().equals(second.forecast().to_frame())
    assert (first.findings, first.warnings) == (second.findings, second.warnings)
    assert first.diagnostics == second.diagnostics


@pytest.mark.parametrize("way", ["folder", "pickle"])
def test_a_new_process_gives_the_same_forecast_what_if_and_plan_to_the_bit(fit, folder, way):
    names = {}
    exec(ANSWERS, names)
    tables, sentences = quietly(names["answers"], fit)
    arguments = [sys.executable, "-c", ELSEWHERE, *([folder] if way == "folder" else [])]
    output = subprocess.run(arguments, input=pickle.dumps(fit), stdout=subprocess.PIPE, check=True)
    its_tables, its_sentences = pickle.loads(output.stdout)
    assert its_sentences == sentences
    for ours, its in zip(tables, its_tables, strict=True):
        pd.testing.assert_frame_equal(its, ours, check_exact=True)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "nuts", "stages": "none", "end": "2021-03-20"},
        {"method": "gd", "iterations": 50, "stages": "none", "end": "2021-03-20"},
        {"method": "weighted", "stages": ["2021-03-26"], "smoothing": 3},
        {"method": "gaussian", "stages": ["2021-03-26"], "sequential": True},
        {"method": "gaussian", "stages": "tree", "paths": 2, "profiles": "I"},
        {"quick": True, "population": "fitted", "bounds": {"beta": [0, float("inf")]}},
        {"quick": True, "backlogs": [{"date": "2021-04-01", "count": 50}], "delay": 2, "ramp": 3},
        {"quick": True, "values": {"gamma": "0.1 + t / 1000"}, "weekday": True},
    ],
    ids=str,
)
def test_every_kind_of_fit_comes_back_whole(settings, tmp_path, monkeypatch):
    fit = quiet_fit(CASES, sir(), **{"population": 1e6, "draws": 100} | settings)
    fit.save(tmp_path / "first")
    monkeypatch.setattr(estimator_registry, "estimate", None)
    loaded = epistage.load(tmp_path / "first")
    assert_alike(loaded, fit)
    assert_alike(pickle.loads(pickle.dumps(fit)), fit)
    loaded.save(tmp_path / "second")
    for path in (tmp_path / "first").rglob("*.*"):
        again = tmp_path / "second" / path.relative_to(tmp_path / "first")
        assert again.read_bytes() == path.read_bytes(), path.name


def test_forecasts_and_comparisons_can_be_pickled(fit):
    for result in (fit.forecast(), epistage.compare_fits({"one": fit, "two": fit})):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_frame().equals(result.to_frame())
        assert copy.diagnostics == result.diagnostics != []


def test_a_plan_still_learns_from_the_other_regions(tmp_path):
    rng = np.random.default_rng(0)
    data, _ = panels.read(*panels.simulate(rng, panels.truth(rng), regions=12))
    fit = quiet_fit(data, "seird", region=data.regions[0], quick=True, stages="none")
    fit.save(tmp_path)
    measures = {
        n: m.model_dump(exclude_unset=True) | {"cost": 1} for n, m in panels.MEASURES.items()
    }
    plans = [
        quietly(x.plan, measures, periods=1, resamples=100) for x in (fit, epistage.load(tmp_path))
    ]
    for name, table in plans[0].tables.items():
        pd.testing.assert_frame_equal(plans[1].tables[name], table, check_exact=True)


def test_the_readers_notes_come_back_in_each_language(tmp_path):
    (tmp_path / "noted.csv").write_text(
        CASES.to_csv().replace("2021-03-10", "see the annex,\n2021-03-10")
    )
    fit = quiet_fit(tmp_path / "noted.csv", sir(), population=1e6, quick=True)
    loaded = epistage.load(fit.save(tmp_path / "out").parent)
    assert len(fit._assessment.estimate.setup.data.notes) == 1
    with speaking("zh"):
        chinese = loaded.warnings
        assert chinese == fit.warnings
    assert set(chinese).isdisjoint(loaded.warnings)


def test_parameters_are_saved_by_name(fit, saved):
    named = json.loads((saved / "fit.json").read_bytes())["parameters"]
    betas = fit.parameters.query("parameter == 'beta'").estimate
    assert [named["beta[1]"], named["beta[2]"]] == pytest.approx(betas.tolist(), rel=1e-12)


@pytest.mark.parametrize("name", [*saved_fit.NAMES, "summary.json", "study.toml"])
@pytest.mark.parametrize(
    "damage", [None, lambda b: b"", lambda b: b[: len(b) // 2][:-3] + b"\0", lambda b: b"[]"]
)
def test_a_damaged_folder_is_refused_by_the_name_of_the_file(folder, name, damage):
    path = folder / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(InputError, match=name):
        epistage.load(folder)


def test_one_changed_figure_is_noticed_and_the_hint_mends_it(fit, folder):
    path = folder / "fit.json"
    path.write_text(path.read_text().replace('"trusted": true', '"trusted": false'))
    with pytest.raises(InputError, match="epistage run FOLDER --out FOLDER"):
        epistage.load(folder)
    assert command("run", folder, "--out", folder).code == 0
    assert epistage.load(folder).parameters.equals(fit.parameters)


def test_other_line_ends_and_indents_are_no_damage(fit, folder):
    path = folder / "fit.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()), indent=2), newline="\r\n")
    assert epistage.load(folder).parameters.equals(fit.parameters)


@pytest.mark.parametrize("name", ["fit.json", "summary.json", "study.toml"])
def test_a_newer_folder_asks_for_an_upgrade(folder, name):
    text = (folder / name).read_text("utf-8")
    text = text.replace('"format": 1', '"format": 99').replace("format = 1", "format = 99\nnew = 1")
    (folder / name).write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"(?s)format 99.*Upgrade"):
        epistage.load(folder)


def test_a_pickle_among_the_arrays_is_never_run(folder):
    class Marker:
        def __reduce__(self):
            return Path.touch, (folder / "ran",)

    packed, record = io.BytesIO(), json.loads((folder / "fit.json").read_bytes())
    np.savez(packed, z=np.array([Marker()]))
    del record["checksum"]
    record["checksum"] = saved_fit._checksum(record, packed.getvalue())
    (folder / "fit.npz").write_bytes(packed.getvalue())
    (folder / "fit.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        epistage.load(folder)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("name", ["fit", "plan"])
def test_a_released_folder_is_fitted_again_and_says_so(name):
    with pytest.warns(epistage.EpistageWarning) as caught:
        fit = epistage.load(RELEASED / name)
    assert [each.message.diagnostic.code for each in caught] == ["refitted"]
    assert "refitted" in codes(fit)
    released = pd.read_csv(RELEASED / name / "parameters.csv")
    assert fit.parameters.high.tolist() == pytest.approx(released.high.tolist(), rel=1e-6)


def test_folders_with_no_fit_say_what_they_hold(tmp_path):
    with pytest.raises(InputError, match="forecasts, and no fit"):
        epistage.load(RELEASED / "forecast")
    with pytest.raises(InputError, match="no results folder"):
        epistage.load(tmp_path / "absent")
    CASES.to_csv(tmp_path / "cases.csv")
    arguments = "--model", "sir,seir", "--population", 1e6, "--quick", "--out", tmp_path / "two"
    assert command("fit", tmp_path / "cases.csv", *arguments).code == 0
    with pytest.raises(InputError, match="compares 2 fits"):
        epistage.load(tmp_path / "two")
    assert "sigma" in epistage.load(tmp_path / "two/fits/2").parameters.parameter.tolist()
