"""A diagnostic is computed once, and worded for whoever reads it."""

import ast
import json
import re

import numpy as np
import pytest

import epistage
from epistage import diagnostics
from epistage.app import actions, views
from epistage.app.state import File
from epistage.app.tabs import Tab
from epistage.diagnostics import fit_checks
from epistage.language import say, speaking
from epistage.language.setting_names import advise, advising, setting

import messages
from support import codes, command, diagnostic, noisy_cases, quiet_fit, sir, sir_outbreak

CASES = noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases)
CASES.loc["2021-04-05"] *= 20


@pytest.mark.parametrize(
    ("given", "flag", "argument", "field"),
    [
        (("start",), "--from", "`start`", '"First day" in step 2'),
        (("method", "auto"), "--method auto", 'method="auto"', ""),
        (("quick", False), "--no-quick", "quick=False", ""),
        (("least_gain",), "--least-gain", "`least_gain`", ""),
        (
            ("columns", {"a b": "cases:new"}),
            '--column "a b=cases:new"',
            'columns={"a b": "cases:new"}',
            'the menu under "Correct it" in step 1',
        ),
    ],
)
def test_a_setting_is_a_flag_an_argument_or_a_field(given, flag, argument, field):
    advice = diagnostics.warning("any", say("1 day"), advise("Use {setting}.", setting(*given)))
    for front_end, name in (("cli", flag), ("python", argument), ("app", field)):
        with advising(front_end):
            assert advice.message == (f"1 day Use {name}." if name else "1 day")


def test_the_advice_works_when_it_is_followed_in_each_front_end(tmp_path):
    CASES.to_csv(file := tmp_path / "cases.csv")
    settings = {"population": 1e6, "quick": True}
    in_python = diagnostic(quiet_fit(file, "sir", **settings), "backlog").message
    followed = eval(f"dict({re.search(r'repairs=[^ ,]+', in_python)[0]})")
    assert "--" not in in_python
    assert "backlog" not in codes(quiet_fit(file, "sir", **settings, **followed))

    def listed(*options):
        usual = "--model", "sir", "--population", 1e6, "--quick", "--out", tmp_path / "out"
        assert command("fit", file, *usual, *options).code == 0
        summary = json.loads((tmp_path / "out/summary.json").read_bytes())
        assert summary["warnings"] == [each["message"] for each in summary["diagnostics"]]
        return {each["code"]: each for each in summary["diagnostics"]}

    backlog = listed()["backlog"]
    assert list(backlog) == ["code", "severity", "region", "message", "values"]
    assert (backlog["region"], backlog["values"]["date"]) == ("all", "2021-04-05")
    assert "backlog" not in listed(*re.search(r"--repair \w+", backlog["message"])[0].split())

    upload = File("cases.csv", file.read_bytes())
    page = Tab().act({}, lambda state: actions.upload(state, upload), views.body)
    (in_the_app,) = re.findall("<li>(On 2021-04-05.*)</li>", page)
    assert "--" not in in_the_app
    assert "&#34;Repairs&#34;" in in_the_app
    assert ">Repairs<" in page


@pytest.mark.parametrize(
    "settings",
    [
        {"end": "2021-03-15", "population": None, "quick": False, "method": "gaussian"},
        {"stages": "none", "likelihood": "poisson", "population": 1e9},
        {"end": "2021-03-25", "start": "2020-03-01", "stages": "none", "values": {"gamma": 7}},
        {"method": "weighted", "smoothing": 3, "stages": "none", "end": "2021-03-31"},
        {"bounds": {"beta": (0, 0.2)}, "method": "gd", "iterations": 3, "stages": "none"},
    ],
    ids=str,
)
def test_one_made_in_english_reads_as_if_made_in_chinese(settings):
    fit = quiet_fit(CASES, sir(), **{"population": 1e6, "quick": True} | settings)
    english = fit.warnings
    with speaking("zh"), advising("cli"):
        again = fit_checks.assessed(fit._assessment.estimate).diagnostics
        assert fit.warnings == [
            str(each._text if each.code != "backlog" else each.message) for each in again
        ]
        assert len(english) > 1
        assert set(english).isdisjoint(fit.warnings)


def test_they_are_computed_once(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fit_checks, "_CHECKS", [lambda fit: calls.append(fit) or []])
    fit = quiet_fit(CASES, sir(), population=1e6, quick=True)
    fit.save(tmp_path, lang="zh")
    assert (fit.warnings, "Warning" in repr(fit), len(calls)) == ([], False, 1)


def test_values_are_plain_json():
    made = diagnostics.severe("any", "", a=np.float64("nan"), b=np.arange(2), c=(np.True_, "x"))
    assert json.dumps(made.values) == '{"a": null, "b": [0, 1], "c": [true, "x"]}'
    assert isinstance(made, epistage.Diagnostic)


def test_no_function_that_makes_one_writes_a_flag_into_it():
    """A flag belongs in `setting`, or Python and the app would show it too."""
    makers = 0
    for path in messages.SOURCE.rglob("*.py"):
        for function in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(function, ast.FunctionDef):
                called = {
                    getattr(x.func, "id", "") for x in ast.walk(function) if isinstance(x, ast.Call)
                }
                if called & {"info", "warning", "severe"} and "InputError" not in called:
                    makers += 1
                    assert not re.search("--[a-z]", ast.unparse(function)), (
                        path.name,
                        function.name,
                    )
    assert makers > 30


def test_the_report_makes_no_diagnostic_and_needs_no_statistics():
    for path in (messages.SOURCE / "report").rglob("*.py"):
        source = path.read_text("utf-8")
        assert not re.search(r"\b(info|warning|severe)\(|scipy|linalg|np\.quantile", source), path
