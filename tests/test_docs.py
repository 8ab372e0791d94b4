"""The manual's examples run, and its limits are the real ones."""

import ast
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epistage
from epistage import limits

import messages
from support import command

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("README*.md")), *sorted(ROOT.glob("docs/*.md"))]
COMMAND = re.compile("^epistage (.*)", re.MULTILINE)


def blocks(language):
    fence = re.compile(f"```{language}\n(.*?)```", re.DOTALL)
    return [block for page in PAGES for block in fence.findall(page.read_text("utf-8"))]


@pytest.fixture(autouse=True)
def _among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


@pytest.mark.filterwarnings("ignore::epistage.EpistageWarning")
@pytest.mark.parametrize("code", blocks("python"))
def test_python(code):
    """Each example gives something, and what its comment says, where a program can tell."""
    names, shown = {}, 0
    for statement in ast.parse(code).body:
        if not isinstance(statement, ast.Expr):
            exec(ast.unparse(statement), names)
            continue
        value, shown = eval(ast.unparse(statement), names), shown + 1
        claim = code.splitlines()[statement.end_lineno - 1].partition("  # ")[2]
        if ".save(" in (source := ast.unparse(statement)):
            assert Path(statement.value.args[0].value).exists(), source
        elif source.endswith(".plot()"):
            assert value.to_dict(validate=False)["vconcat"], source
        elif claim.startswith(("(", "[")):
            assert value == ast.literal_eval(claim), source
        elif days := re.search(r"array of (\d+) days", claim):
            assert value.shape == (int(days[1]),), source
        else:
            assert len(value) > 0, source
            assert isinstance(value, pd.DataFrame) or "DataFrame" not in claim, source
    assert shown


@pytest.mark.parametrize("block", [block for block in blocks("sh") if COMMAND.search(block)])
def test_commands(block):
    for line in COMMAND.findall(block):
        assert command(*shlex.split(line, comments=True)).code == 0, line


@pytest.mark.parametrize("text", blocks("toml"))
def test_model_and_study_files(text):
    Path("file.toml").write_text(text, "utf-8")
    arguments = ("fit", "cases.csv", "--model") if "[flows]" in text else ("run",)
    assert command(*arguments, "file.toml", "--out", "results").code == 0


def test_the_tutorial_tells_what_comes_out():
    """The stages are checked against the simulation's truth. The rest pins our own output."""
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    assert Path("riverside.toml").read_text("utf-8") in text
    assert command("read", "riverside.csv").err.removeprefix("warning: ") in text
    assert command("run", "riverside.toml", "--out", "out").code == 0
    stages = json.loads(Path("out/summary.json").read_bytes())["regions"]["all"]["stages"]
    assert stages[1]["start"] == "2024-02-12"
    for stage, truth in zip(stages, (2.8, 1.35), strict=True):
        assert stage["r0_low"] < truth < stage["r0_high"]
    deaths = pd.read_csv("out/scenarios.csv").query("series == 'deaths' and figure == 'total'")
    _, now, later = deaths.averted
    assert (now, now - later) == pytest.approx((1000, 140), rel=0.1)
    plan = pd.read_csv("out/calendar.csv").query("plan == 'optimal' and weight == 0.7")
    assert plan.level.tolist() == [1] * 9 + [0] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.parametrize("name", epistage.__all__)
def test_the_reference_names_all_that_is_public(name):
    text = (ROOT / "docs/reference.md").read_text("utf-8").partition("## Python")[2]
    listed = set(re.findall(r"`(?:Model\.)?(\w+)[`(]", text))
    public, found = {name}, getattr(epistage, name)
    if isinstance(found, type):
        members = {*dir(found), *getattr(found, "__dataclass_fields__", ())} - {*dir(BaseException)}
        public |= {member for member in members if not member.startswith("_")}
    assert public <= listed


LIMITS = {
    "bytes in a model": "DOCUMENT_BYTES",
    "characters": "EXPRESSION_LENGTH",
    "levels of nesting": "EXPRESSION_NESTING",
    "terms": "MODEL_OPERATIONS",
    "days in a run": "DAYS",
    "days in a forecast": "HORIZON_DAYS",
    "paths behind": "ENSEMBLE_PATHS",
    "steps": "STEPS_IN_A_DAY",
    "people": "WHOLE_PEOPLE",
    "values": "RESULT_VALUES",
    "quantiles": "FORECAST_VALUES",
    "days of delay": "DELAY",
    "days of a ramp": "RAMP",
    "random paths": "DRAWN_PATHS",
    "periods": "PLAN_PERIODS",
    "draws behind": "PLAN_DRAWS",
    "bytes in a data file or": "DATA_BYTES",
    "bytes in a data file when": "UNPACKED_BYTES",
    "bytes in a file given": "UPLOAD_BYTES",
    "rows": "DATA_ROWS",
    "columns": "DATA_COLUMNS",
    "cells": "DATA_CELLS",
    "tabs": "OPEN_TABS",
}
"""How a row of the manual begins, for each limit that is not named by the row's first word."""


def test_each_limit_in_the_manual_is_the_real_one():
    rows = re.findall(r"\| (.+) \| ([\d,]+) \|", (ROOT / "docs/limits.md").read_text("utf-8"))
    listed = {}
    for what, figure in rows:
        names = (name for start, name in LIMITS.items() if what.startswith(start))
        listed[next(names, what.split()[0].upper())] = int(figure.replace(",", ""))
    assert len(listed) == len(rows)
    assert listed == {name: value for name, value in vars(limits).items() if name.isupper()}


def test_the_manual_lists_every_diagnostic_with_its_severity():
    text = (ROOT / "docs/diagnostics.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.*?`) \| (info|warning|severe) \|", text, re.MULTILINE)
    listed = {(code, severity) for codes, severity in rows for code in re.findall(r"\w+", codes)}
    source = "".join(path.read_text("utf-8") for path in messages.SOURCE.rglob("*.py"))
    assert len(written := set(messages.diagnostics())) > 100
    assert written - listed == set()
    assert [code for code, _ in listed if f'"{code}"' not in source] == []


def test_the_paths_that_the_architecture_names_exist():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = [
        path.as_posix() + "/" * path.is_dir()
        for top in ("src", "tests", "benchmarks")
        for path in (ROOT / top, *(ROOT / top).rglob("*"))
    ]
    for name in re.findall(r"`([\w/]+(?:/|\.py))`", text):
        assert any(path.endswith(f"/{name}") for path in paths), name
