import json
import re
import zipfile
from contextlib import contextmanager

import pandas as pd
import pytest

from epistage.language.phrases import people

from browsing import browser
from support import command, noisy_cases, sir_outbreak, waves

HOSTILE = "<img src=x onerror=window.hit=1>"
NAMES = {"epistage", "seir", "seird", "seirr", "sir", "beta", "gamma", "sigma", "rho", "lognormal"}
NAMES |= {"SEIR", "RMSE", "MAPE", "SHA", "CSV", "Excel", "English", "COUNT", "zip", "csv"}
NAMES |= {"PNG", "SVG", "ISO", "MMWR", "hubverse", "SHARE"}


@pytest.fixture
def gbk(tmp_path):
    """Two regions' running totals. One column's header says nothing, and 7 April has a backlog."""
    cases = noisy_cases(sir_outbreak((0.3, 0.12), change=25).cases, dispersion=0.005).new_cases
    late = cases[:"2021-04-06"] * 2 // 5
    cases[late.index] -= late
    cases["2021-04-07"] += late.sum()
    rows = [
        f"{day.year}年{day.month}月{day.day}日,{region},{total // share}"
        for region, share in (("武汉", 3), (HOSTILE, 1))
        for day, total in cases.cumsum().items()
    ]
    path = tmp_path / "疫情日报.csv"
    path.write_bytes("\r\n".join(["日期,地区,本市数字", *rows]).encode("gbk"))
    return path


@contextmanager
def opened(server, **options):
    with browser(**options) as (context, requests):
        page = context.new_page()
        page.goto(server.address)
        yield page
    assert [url for url in requests if not url.startswith((server.address, "file:"))] == []


def by_id(page, name):
    return page.locator(f'[id="{name}"]')


def settled(page):
    page.locator("body:not([aria-busy])").wait_for()
    return by_id(page, "alert").inner_text()


def press(page, *names):
    for name in names:
        by_id(page, name).click()
        assert settled(page) == ""


def choose(page, name, value):
    by_id(page, name).select_option(value)
    assert settled(page) == ""


def upload(page, path):
    with page.expect_response(re.compile("/upload")):
        by_id(page, "file").set_input_files(path)
    return settled(page)


def download(page, name, folder):
    with page.expect_download() as started:
        press(page, f"get-{name}")
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def stages(page):
    return [field.input_value() for field in page.locator(".stage input").all()]


def check_screen(page, lang):
    """Names are text, a Chinese page has no English prose, and the app's advice no flags."""
    assert HOSTILE in page.locator("header, h1").first.inner_text()
    assert (page.locator("img").count(), page.evaluate("window.hit")) == (0, None)
    assert page.locator("html").get_attribute("lang") == {"en": "en", "zh": "zh-Hans"}[lang]
    prose = """() => {
        const body = document.body.cloneNode(true);
        const literal = "script, noscript, code, #model, .files button";
        body.querySelectorAll(literal).forEach(part => part.remove());
        const texts = document.createTreeWalker(body, NodeFilter.SHOW_TEXT), parts = [];
        while (texts.nextNode()) parts.push(texts.currentNode.data);
        return parts.join(" ");
    }"""
    text = re.sub(rf"{HOSTILE}|--\w+( \w+)?|SHA-256 \w+", "", page.evaluate(prose))
    english = set(re.findall("[A-Za-z]{3,}", text)) - NAMES
    assert bool(english) == (lang == "en"), english
    warnings = " ".join(page.locator("#page .warnings").all_inner_texts())
    assert not re.search(r"--\w|\w=|`", warnings.replace(HOSTILE, "")), "a flag or an argument"


@pytest.mark.parametrize(("lang", "locale"), [("en", "en-GB"), ("zh", "zh-CN")])
def test_all_six_steps(server, gbk, tmp_path, lang, locale):
    with opened(server, locale=locale) as page:
        assert upload(page, gbk) == ""
        assert "本市数字" in by_id(page, "columns").inner_text()
        choose(page, "columns.2", "cases:total")
        choose(page, "region", HOSTILE)
        assert "2021-04-07" in page.locator(".warnings").inner_text()
        by_id(page, "repairs.backlogs").check()
        check_screen(page, lang)

        press(page, "next")
        choose(page, "model", "sir")
        assert page.locator(".diagram text[font-size='16']").all_text_contents() == ["S", "I", "R"]
        by_id(page, "values.gamma").fill("1/10")
        by_id(page, "population").fill("1,000,000")
        press(page, "fit")
        (detected,) = stages(page)
        assert "2021-03-25" <= detected <= "2021-03-27"
        press(page, "add-stage", "add-stage")
        page.locator(".stage button").first.click()
        assert (settled(page), stages(page)[0]) == ("", detected)
        page.locator(".stage button").last.click()
        assert (settled(page), stages(page)) == ("", [detected])
        by_id(page, "stages.0").fill("2021-03-26")
        assert by_id(page, "stale").is_visible()
        press(page, "fit")
        assert not by_id(page, "stale").is_visible()
        check_screen(page, lang)

        press(page, "next", "forecast")
        finding = page.locator(".findings li").first.inner_text()
        first, second = map(float, re.findall(r"(\d\.\d\d) ?[(（]", finding))
        assert (first, second) == pytest.approx((3.0, 1.2), rel=0.1)
        assert page.locator(".chart svg.marks").count() >= 3
        check_screen(page, lang)

        press(page, "next")
        averted = [by_id(page, "averted-cases").inner_text().split()[0]]
        for slider, value in (
            ("contacts", 80),
            ("isolation", 20),
            ("diagnosis", 150),
            ("lead", -9),
        ):
            by_id(page, slider).fill(str(value))
            assert settled(page) == ""
            averted.append(by_id(page, "averted-cases").inner_text().split()[0])
        numbers = [int(text.replace(",", "")) for text in averted]
        assert numbers[0] == 0
        assert numbers == sorted(set(numbers))
        assert by_id(page, "lead-value").inner_text() == "2021-04-11"
        check_screen(page, lang)

        press(page, "next", "add-measure")
        for row, cells in enumerate([("口罩", "10", "30", "1"), (HOSTILE, "40", "", "20")]):
            for key, text in zip(("name", "least", "most", "cost"), cells, strict=True):
                by_id(page, f"measures.{row}.{key}").fill(text)
        by_id(page, "weight").fill("60")
        by_id(page, "periods").fill("2")
        press(page, "plan")
        assert HOSTILE in page.locator(".chart svg.marks").first.text_content()
        assert page.locator(".chart svg.marks").count() == 3
        check_screen(page, lang)

        press(page, "next")
        check_screen(page, lang)
        names = ("report.html", "study.toml", "results.zip", "scenarios.csv", "ensemble/study.toml")
        report, study, archive, table, ensemble = (download(page, n, tmp_path) for n in names)
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(report.as_uri())
        page.locator(".chart svg.marks").first.wait_for()
        assert finding in page.locator(".findings li").all_inner_texts()
        check_screen(page, lang)

    totals = pd.read_csv(table).query("series == 'cases' and figure == 'total'")
    assert people(totals.averted.iloc[-1]) == averted[-1]
    assert command("run", study, "--out", tmp_path / "again").code == 0
    assert command("run", ensemble, "--out", tmp_path / "again-ensemble").code == 0
    with zipfile.ZipFile(archive) as files:
        tables = [name for name in files.namelist() if name.endswith(".csv")]
        assert {"parameters.csv", "calendar.csv", "ensemble/forecast.csv"} < set(tables)
        for name in tables:
            again = tmp_path / f"again/{name}".replace("/ensemble/", "-ensemble/")
            assert files.read(name) == again.read_bytes(), name
        summary = json.loads((tmp_path / "again/summary.json").read_bytes())
        assert json.loads(files.read("summary.json")) == summary
    assert finding in summary["regions"][HOSTILE]["findings"]


def test_the_keyboard_alone_will_do_on_a_phone_sized_screen(server):
    def reach(name):
        for _ in range(80):
            if page.evaluate("document.activeElement.id") == name:
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {name}")

    keys = [("example", "Enter"), ("repairs.backlogs", "Space"), ("next", "Enter")]
    keys += [("population", "Enter"), ("next", "Enter"), ("next", "Enter")]
    keys += [("contacts", "ArrowLeft"), ("next", "Enter"), ("example-measures", "Enter")]
    keys += [("plan", "Enter"), ("next", "Enter")]
    with opened(server, viewport={"width": 380, "height": 700}) as page:
        for name, key in keys:
            reach(name)
            page.keyboard.press(key)
            assert settled(page) == ""
            assert page.evaluate("document.documentElement.scrollWidth") <= 380, name
            unnamed = "x => x.filter(f => !f.labels.length && !f.ariaLabel).map(f => f.id)"
            assert page.locator("input:visible, select:visible").evaluate_all(unnamed) == []
        reach("get-study.toml")
        with page.expect_download() as started:
            page.keyboard.press("Enter")
        study = started.value.path().read_text()
    assert all(part in study for part in ('"backlogs"', "beta = 0.95", "Masks (example)"))


def test_errors_are_the_command_lines_and_nothing_typed_is_lost(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (unclear := tmp_path / "unclear.csv").write_text(
        "date,new cases\n" + "".join(f"{day:02}/03/2021,{day * day}\n" for day in range(1, 13))
    )
    with opened(server) as page:
        assert upload(page, unclear) == command("read", unclear.name).err.strip()
        choose(page, "reading.date_order", "dmy")
        press(page, "next")
        by_id(page, "population").fill("100")
        by_id(page, "values.sigma").fill("1/3")
        by_id(page, "fit").click()
        options = ("--date-order", "dmy", "--population", 100, "--out", "results")
        assert settled(page) == command("fit", unclear.name, *options).err.strip()
        assert page.evaluate("document.activeElement.id") == "alert"

        press(page, "language")
        assert by_id(page, "heading").inner_text() == "模型与阶段"
        assert by_id(page, "values.sigma").input_value() == "1/3"
        by_id(page, "fit").click()
        assert settled(page) == command("fit", unclear.name, *options, "--lang", "zh").err.strip()


def test_two_tabs_keep_apart_and_a_fit_can_be_cancelled(server, tmp_path):
    waves(1, 150).to_csv(long := tmp_path / "long.csv", index=False)
    with opened(server) as first:
        assert upload(first, long) == ""
        second = first.context.new_page()
        second.goto(server.address)
        assert second.locator("#columns").count() == 0
        press(second, "example", "next")

        press(first, "next")
        assert "long.csv" in first.locator("header").inner_text()
        choose(first, "model", "quarantine")
        by_id(first, "fit").click()
        by_id(first, "task").filter(has_text="Finding the stages").wait_for()
        press(first, "cancel")
        assert by_id(first, "to-forecast").is_disabled()
        assert by_id(first, "model").input_value() == "quarantine"

        press(second, "fit")
        assert "seird, fitted from 2020-01-25" in second.locator("main").inner_text()


def test_a_dropped_file_is_read_unless_it_is_too_large(server):
    drop = """parts => {
        const dataTransfer = new DataTransfer();
        const content = parts.map(part => part.length ? part : new Uint8Array(part));
        dataTransfer.items.add(new File(content, "dropped.csv"));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    with opened(server) as page:
        page.evaluate(drop, ["date,new_cases\n2021-03-01,4\n2021-03-02,5\n"])
        assert settled(page) == ""
        page.evaluate(drop, [100_000_001])
        assert "100,000,001 bytes, but the limit is 100,000,000" in settled(page)
        assert "From 2021-03-01 to 2021-03-02" in page.locator("main").inner_text()


def test_a_slider_that_moves_late_does_not_undo_a_click(server):
    """Within one script, all but the first of these must wait their turn."""
    script = """ids => ids.map(id => document.getElementById(id)).forEach(control => {
        if (control.type !== "range") return control.click();
        control.stepDown();
        control.dispatchEvent(new Event("input", { bubbles: true }));
    })"""
    with opened(server) as page:
        press(page, "example", "next", "fit")
        for controls in (["next", "contacts"], ["contacts", "next", "contacts"]):
            press(page, "to-what_if")
            page.evaluate(script, controls)
            assert (settled(page), by_id(page, "heading").inner_text()) == ("", "The plan")
