"""The manual's examples run, and its limits are the real ones."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epistage
from epistage import limits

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
    names = {}
    exec(code, names)
    assert names["epistage"] is epistage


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
        members = {*vars(found), *getattr(found, "__dataclass_fields__", ())}
        public |= {member for member in members if not member.startswith("_")}
    assert public <= listed


def test_limits():
    listed = re.findall(r"\| ([\d,]+) \|", (ROOT / "docs/limits.md").read_text("utf-8"))
    real = [f"{value:,}" for name, value in vars(limits).items() if name.isupper()]
    assert sorted(listed) == sorted(real)
