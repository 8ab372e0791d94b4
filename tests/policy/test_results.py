"""Scenarios and plans are data: they can be pickled, and retold in another language."""

import json
import pickle
import subprocess
import sys
from html import unescape

import numpy as np
import pytest

import epistage
from epistage.language import speaking
from epistage.language.setting_names import advising

import panels
from support import noisy_cases, quiet_fit, quietly, sir, sir_outbreak

SMALL = {"periods": 3, "tail": 14, "draws": 16, "resamples": 100}


@pytest.fixture(scope="module")
def makers():
    """For each kind of result, a call that makes it, and codes that it must have."""
    cases = noisy_cases(sir_outbreak((0.22,), days=30).cases)
    fit = quiet_fit(cases, sir(), population=1e6, stages="none", draws=100)
    scenarios = {
        "pause": {"times": {"beta": 0.1}, "end": "2021-07-01"},
        "same": {"times": {"beta": 1}},
    }
    needs = {"beds": {"of": "I", "capacity": 10}}
    masks = {"masks": {"effect": 0.25, "cost": 1}}

    rng = np.random.default_rng(3)
    counts, output = panels.simulate(rng, panels.truth(rng), regions=12, days=460, twins=True)
    counts["new_deaths"] = counts.new_deaths.mask(counts.region == "R07")
    data, indicator = panels.read(counts, output)
    window = {"start": "2020-11-18", "until": "2020-12-30", "stages": "none", "draws": 100}
    regional = quiet_fit(
        data, "hospital", region="R03", method="gaussian", series=["cases", "deaths"], **window
    )
    measures = {name: dict(measure) for name, measure in panels.MEASURES.items()}
    indicators = {"output": {"series": "output", "data": indicator}}
    return {
        "scenarios": (
            lambda: quietly(fit.what_if, scenarios, needs=needs, until="2021-11-01"),
            {"wave_postponed", "scenario_has_no_effect"},
        ),
        "given": (
            lambda: quietly(fit.plan, masks, needs=needs, period=5, after="lift", **SMALL),
            {"plan_omissions", "wave_beyond_tail", "capacity_unconstrained"},
        ),
        "learnt": (
            lambda: quietly(regional.plan, measures, indicators=indicators, **SMALL),
            {"effects_are_associations", "regions_lack_series", "effects_collinear"},
        ),
    }


@pytest.fixture(scope="module", params=["scenarios", "given", "learnt"])
def case(makers, request):
    make, codes = makers[request.param]
    result = make()
    assert codes <= {d.code for d in result.diagnostics}
    return make, result


def contents(result):
    if isinstance(result, epistage.Plan):
        tables = result.tables
    else:
        tables = {"all": result.to_frame(), "curves": result.curves, "needs": result.needs}
    with speaking("zh"):
        chinese = result.findings + result.warnings
    texts = {name: table.to_csv() for name, table in tables.items()}
    return texts, result.findings, result.warnings, result.diagnostics, chinese


def test_a_pickled_result_is_the_same_in_this_process_and_a_new_one(case, tmp_path):
    _, result = case
    assert contents(pickle.loads(pickle.dumps(result))) == contents(result)
    (tmp_path / "result.pickle").write_bytes(pickle.dumps(result))
    script = "import pathlib, pickle; pickle.loads(pathlib.Path('result.pickle').read_bytes())"
    subprocess.run([sys.executable, "-c", script + ".save('there')"], cwd=tmp_path, check=True)
    result.save(tmp_path / "here")
    for path in (tmp_path / "here").rglob("*.*"):
        there = tmp_path / "there" / path.relative_to(tmp_path / "here")
        assert there.read_bytes() == path.read_bytes(), path.name


def test_a_result_retold_in_chinese_is_the_one_computed_in_chinese(case, tmp_path):
    make, result = case
    english = result.findings + result.warnings
    with speaking("zh"):
        native = make()
        assert (result.findings, result.warnings) == (native.findings, native.warnings)
        chinese = native.warnings
    assert native.findings + native.warnings == english
    assert not set(chinese) & set(english)
    page = unescape(result.save(tmp_path, lang="zh").read_text("utf-8"))
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["warnings"][-len(chinese) :] == chinese
    assert summary["diagnostics"][-1]["code"] == result.diagnostics[-1].code
    assert all(warning in page for warning in chinese)


@pytest.mark.parametrize(
    ("front_end", "ending"),
    [("cli", "a longer tail."), ("python", "a longer `tail`."), ("app", "is not counted.")],
)
def test_advice_names_a_study_key_only_where_it_can_be_given(makers, front_end, ending):
    (wave,) = (d for d in makers["given"][0]().diagnostics if d.code == "wave_beyond_tail")
    with advising(front_end):
        assert wave.message.endswith(ending)
