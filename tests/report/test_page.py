from contextlib import contextmanager
from xml.etree import ElementTree

import pandas as pd
import pytest

import epistage
from epistage.model import catalog
from epistage.report.charts.flow_diagram import diagram

from browsing import browser
from support import noisy_cases, quiet_fit, quietly, sir, sir_outbreak, waves

HOSTILE = "</script><img src=x onerror=window.hit=1>'\"{{7*7}}"


@pytest.fixture(scope="module")
def fit():
    table = noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases).assign(region=HOSTILE)
    model = sir(
        name=HOSTILE, about=HOSTILE, flows={HOSTILE: "R -> S: 0"}, reports={HOSTILE: "infection"}
    )
    data = epistage.read(table, columns={"new_cases": f"{HOSTILE}:new"})
    backlog = {"date": "2021-03-20", "count": 5, "series": HOSTILE}
    options = {"stages": ["2021-03-26"], "end": "2021-04-13", "backlogs": [backlog]}
    return quiet_fit(data, model, population=1e6, **options)


@pytest.fixture(scope="module")
def report(fit, tmp_path_factory):
    return fit.save(tmp_path_factory.mktemp("results"), charts=["png", "svg", "pdf"])


@contextmanager
def opened(report, width=1200):
    """Open the page in Chromium, which must give no error and ask for nothing else."""
    with browser(viewport={"width": width, "height": 800}) as (context, requests):
        page = context.new_page()
        page.goto(report.as_uri())
        yield page
    assert requests == [report.as_uri()]


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_draws_offline_fits_its_window_and_keeps_names_as_text(report, width):
    with opened(report, width) as page:
        page.locator(".chart svg.marks").nth(2).wait_for()
        page.locator(".chart .mark-symbol.role-mark path").first.hover(force=True)

        assert "2021-03-02" in page.locator("#vg-tooltip-element.visible").inner_text()
        assert HOSTILE in page.locator("h1").inner_text()
        assert HOSTILE in page.locator(".chart .role-title-text").first.text_content()
        assert page.locator("h2").first.inner_text() == "Findings"
        assert page.locator("img").count() == 0
        assert page.evaluate("window.hit") is None
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".chart svg.marks").first.bounding_box()["width"] > 0.6 * min(
            width, 768
        )


def test_later_series_are_folded_and_drawn_when_opened(tmp_path):
    table = waves(4, 12)
    table = table.assign(new_recovered=table.new_cases // 2, new_tests=table.new_cases * 9)
    with opened(quietly(epistage.forecast, table).save(tmp_path)) as page:
        page.locator(".chart svg.marks").nth(11).wait_for()
        fold = page.locator("details", has=page.locator(".chart"))
        assert fold.locator("svg.marks").count() == 0
        fold.locator("summary").first.click()
        assert fold.locator("svg.marks").nth(3).bounding_box()["width"] > 200


@pytest.mark.parametrize("name", ["fit-1", "residuals-1", "repair-1", "flows"])
def test_charts_are_saved_in_three_formats(report, name):
    stem = report.parent / "charts" / name
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert HOSTILE in "".join(ElementTree.parse(stem.with_suffix(".svg")).getroot().itertext())


@pytest.mark.parametrize("horizon", ["10d", "3w"])
def test_plots_are_valid_and_show_the_forecasts_own_numbers(fit, horizon):
    forecast = fit.forecast(horizon)
    fit.plot(horizon).to_dict(validate=True)
    spec = forecast.plot().to_dict(validate=True)
    line = next(layer for layer in spec["vconcat"][0]["layer"] if layer["mark"]["type"] == "line")
    drawn = [row["y"] for row in line["data"]["values"]]
    median = forecast.to_frame().query("output_type_id == 0.5").value
    assert drawn == pytest.approx(median.tolist(), abs=0.5)


@pytest.mark.parametrize("name", catalog.names())
def test_a_diagram_has_every_compartment_and_flow(name):
    model = catalog.load(name)
    texts = list(ElementTree.fromstring(diagram(model)).itertext())[1:]
    assert sorted(texts) == sorted([*model.compartments, *(flow.name for flow in model.flows)])


def test_a_control_character_in_a_name_does_not_stop_the_charts(tmp_path):
    data = epistage.read(noisy_cases(sir_outbreak().cases), columns={"new_cases": "a\x01b:new"})
    quiet_fit(data, sir(reports={"a\x01b": "infection"})).save(tmp_path, charts=["svg", "png"])
    assert "New a b a day" in (tmp_path / "charts/fit-1.svg").read_text()


def test_scenarios_and_plans_keep_names_as_text(fit, tmp_path):
    needs = {HOSTILE: {"of": "I", "capacity": 100}}
    changed = quietly(fit.what_if, {HOSTILE: {"times": {"beta": 2}}}, needs=needs)
    measures = {HOSTILE: {"effect": 0.5, "cost": 1, "now": 1}}
    plan = quietly(fit.plan, measures, periods=2, needs=needs, unit=HOSTILE, resamples=100)
    for name, result in (("scenarios", changed), ("plan", plan)):
        result.plot().save(tmp_path / f"{name}.svg")
        with opened(result.save(tmp_path / name, charts=["svg"]), width=380) as page:
            page.evaluate("document.querySelectorAll('main details').forEach(x => x.open = true)")
            page.wait_for_function(
                "[...document.querySelectorAll('figure.chart')].every(x => x.querySelector('svg'))"
            )
            assert page.evaluate("window.hit") is None
            assert page.locator("img").count() == 0
            assert HOSTILE in page.inner_text("main")
            assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_page_of_many_regions_sorts_filters_and_keeps_names_as_text(tmp_path):
    cases = noisy_cases(sir_outbreak().cases)
    parts = [cases.assign(region=HOSTILE), (cases // 3).assign(region="Small")]
    parts += [cases.assign(region=f"Quiet {number}", new_cases=0) for number in range(2000)]
    quietly(epistage.fit_regions, pd.concat(parts), tmp_path, "sir", population=1e6)
    with opened(tmp_path / "report.html") as page:

        def names():
            return page.locator("#regions tbody td:first-child").all_inner_texts()

        assert (names()[:2], len(names())) == ([HOSTILE, "Small"], 100)
        page.get_by_role("button", name="Region").click()
        page.get_by_role("button", name="Region").click()
        assert names()[:2] == ["Small", "Quiet 999"]
        page.get_by_label("Find").fill("IMG")
        page.get_by_role("button", name=HOSTILE).click()
        assert "The reproduction number" in page.inner_text(".opened")
        page.get_by_label("Find").fill("")
        page.get_by_label("Show").select_option("too few cases")
        assert page.inner_text("#shown") == "100 of 2,000"
        assert (page.evaluate("window.hit"), page.locator("img").count()) == (None, 0)


def test_a_fit_made_in_english_is_saved_in_chinese_with_the_same_tables(fit, report, tmp_path):
    with opened(fit.save(tmp_path, lang="zh")) as page:
        page.locator(".chart svg.marks").nth(2).wait_for()
        assert page.locator("h2").first.inner_text() == "主要发现"
        assert "已按已报告数的比例分摊" in page.locator("main").text_content()
        assert page.evaluate("window.hit") is None
    for name in ("parameters.csv", "trajectories.csv", "forecast.csv"):
        assert (tmp_path / name).read_bytes() == report.with_name(name).read_bytes()
