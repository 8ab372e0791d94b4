import contextlib
import hashlib
import io
import json
import os
import pty
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from support import command, noisy_cases, sir_outbreak, sir_text

TABLES = ("parameters.csv", "trajectories.csv", "forecast.csv")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases).assign(region="=cmd").to_csv(
        "cases.csv"
    )
    (tmp_path / "mine.toml").write_text(sir_text())
    return tmp_path


def test_the_demo(here):
    outcome = command("demo")
    assert outcome.code == 0
    assert "reproduction number" in outcome.out
    assert "warning" not in outcome.out
    summary = json.loads((here / "results/demo/summary.json").read_text())
    region = summary["regions"]["all"]
    assert region["stages"][0]["r0"] > 1 > region["stages"][-1]["r0"]
    assert region["metrics"]["held_out"]["cases"]["n"] == 7
    assert all(warning in outcome.err for warning in summary["warnings"])
    cases = pd.read_csv("results/demo/trajectories.csv").query("series == 'cases'")
    assert cases.observed.max() < 6000
    assert cases.observed.sum() == pytest.approx(77_658 - 1975 * 59_804 / (59_804 - 13_332))


def test_the_results_folder(here):
    options = "--model mine.toml --stages 2021-03-26 --to 2021-04-13 --seed 7 --horizon 2w --out r"
    assert command("fit", "cases.csv", *options.split()).code == 0
    summary = json.loads((here / "r/summary.json").read_text())
    digest = hashlib.sha256((here / "cases.csv").read_bytes()).hexdigest()
    assert (summary["format"], summary["seed"], summary["input"]["sha256"]) == (1, 7, digest)
    assert [s["start"] for s in summary["regions"]["=cmd"]["stages"]] == [
        "2021-03-01",
        "2021-03-26",
    ]
    parameters, trajectories, forecast = (pd.read_csv(here / "r" / name) for name in TABLES)
    assert ",".join(parameters) == "region,stage,parameter,estimate,low,high,identifiable"
    assert ",".join(trajectories) == "region,date,series,observed,fitted,low,high,held_out"
    assert {*parameters.region, *trajectories.region, *forecast.location} == {"'=cmd"}
    assert len(forecast) == 2 * 23


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--model mine.toml --stages 2021-03-26 --set gamma=1/10,1/8 --bounds beta=0,inf --seed 3",
        "--backlog 2021-03-20=40,even --to 2021-03-25 --until 2021-04-01 --prior gamma=beta(9,50)",
        "--population 1e6 --from 2021-02-25 --weekday --likelihood poisson --method gaussian",
    ],
)
def test_the_resolved_study_gives_the_same_numbers_anywhere(here, options):
    assert command("fit", "cases.csv", "--out", "first", *options.split()).code == 0
    shutil.move("first", "moved")
    (here / "cases.csv").unlink()
    (here / "mine.toml").unlink()
    assert command("run", "moved/study.toml", "--out", "again").code == 0
    assert command("run", "again/study.toml", "--out", "again").code == 0
    for name in (*TABLES, "study.toml"):
        assert (here / "again" / name).read_text() == (here / "moved" / name).read_text(), name


def test_day_numbers_stand_where_dates_would(here):
    pd.read_csv("cases.csv")[["new_cases"]].rename_axis("day").to_csv("days.csv")
    assert command("fit", "days.csv", "--stages", 24, "--to", 40, "--out", "r").code == 0
    assert pd.read_csv("r/trajectories.csv").date.tolist() == list(range(50))
    assert pd.read_csv("r/forecast.csv").target_end_date[0] == 41


def test_a_failed_run_leaves_earlier_results_as_they_were(here):
    command("fit", "cases.csv", "--out", "r")
    before = {path: path.read_bytes() for path in (here / "r").rglob("*.*")}
    assert command("fit", "cases.csv", "--set", "gamma=-1", "--out", "r").code == 2
    assert {path: path.read_bytes() for path in (here / "r").rglob("*.*")} == before


def test_simulate(here):
    options = "--days 3 --population 100 --set beta=0 --change 2:gamma=1/2 --engine daily --paths 2"
    table = pd.read_csv(io.StringIO(command("simulate", "mine.toml", *options.split()).out))
    assert ",".join(table) == "path,day,S,I,R"
    assert table.path.tolist() == [0] * 4 + [1] * 4
    assert table.I.tolist() == pytest.approx([10, 9, 8.1, 4.05] * 2)
    assert command("simulate", "mine.toml", *options.split(), "--out", "r").out == ""
    pd.testing.assert_frame_equal(pd.read_csv("r/simulation.csv"), table)


def test_r0():
    outcome = command("r0", "seir", "--set", "beta=2/7")
    assert json.loads(outcome.out) == {"value": pytest.approx(2), "formula": "beta/gamma"}


def test_models():
    names = {line.split()[0] for line in command("models").out.splitlines()}
    assert {"sir", "seir", "seird", "seirr"} <= names
    assert "dI/dt = alpha * E - gamma * I" in command("models", "seirr").out


def test_read(here):
    assert command("read", "cases.csv").out.startswith(
        "date,region,series,kind,value\n2021-03-02,'=cmd,cases,new,"
    )


@pytest.mark.parametrize(
    "arguments", ["models", "r0 --population 1e5", "simulate --days 5 --population 1e5"]
)
def test_a_forgotten_division_is_a_warning(here, arguments):
    (here / "mine.toml").write_text(sir_text(flows={"infection": "S -> I: beta * S * I"}))
    outcome = command(*arguments.split(), "mine.toml")
    assert outcome.code == 0
    assert outcome.err.startswith('warning: mine.toml, flow "infection"')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate sir --days 9 --population 99 --set bta=1", 'Did you mean "beta"'),
        ("simulate sir --days 9 --population 99 --set beta", "NAME=VALUE"),
        ("simulate sir --days 9 --population 9", "more than N"),
        ("simulate sir --days 9 --population nan", "out of range"),
        ("simulate sir --days 9999999999 --population 99", "limit"),
        ("simulate sir --days 9 --population 99 --paths 9999999999", "limit"),
        ("simulate sir --days 9 --population 99 --change beta=1", "30:beta"),
        ("r0 missing.toml", "cannot be read"),
        ("fit missing.csv --out r", "cannot be read"),
        ("fit cases.csv --out cases.csv", "not a folder"),
        ("fit cases.csv --out r --backlog 2021-03-20=1,234", "no commas"),
        ("fit cases.csv --out r --charts gif", "'png'"),
        ("fit cases.csv --out r --horizon soon", "28d"),
        ("run dmeo --out r", 'Did you mean "demo"'),
        ("run mine.toml --out r", "unknown key"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(here, arguments, message):
    outcome = command(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith("error: ")
    assert message in outcome.err
    assert not (here / "r").exists()


def test_a_misspelt_key_in_a_study_is_named(here):
    (here / "s.toml").write_text('[data]\nfile = "cases.csv"\n[[fit.backlogs]]\ndat = 1\ncount = 1')
    assert command("run", "s.toml", "--out", "r").err == (
        'error: s.toml, fit.backlogs: unknown key "dat"\nDid you mean "date"?\n'
    )


def test_a_terminal_shows_progress_bars(here):
    reader, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "epistage", "fit", "-", "--out", "r"]
    environment = os.environ | {"TERM": "xterm"}
    with (here / "cases.csv").open() as cases:
        process = subprocess.Popen(arguments, stdin=cases, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while part := os.read(reader, 65536):
            shown += part
    os.close(reader)
    assert process.wait() == 0
    assert "Finding the intervals" in shown.decode()
    assert "━" in shown.decode()


def test_help_loads_no_heavy_library():
    script = "import sys, epistage.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "pydantic"}),
        (["demo"], {"altair", "loky", "scipy.optimize", "scipy.signal", "scipy.stats", "sympy"}),
    ],
)
def test_a_command_imports_nothing_slow_that_it_does_not_use(arguments, unwanted, tmp_path):
    python = [sys.executable, "-X", "importtime", "-m", "epistage"]
    done = subprocess.run([*python, *arguments], cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported, imported & unwanted) == (0, True, set())
