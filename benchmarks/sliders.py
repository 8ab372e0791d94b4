"""The time from a slider's move to the new chart and figures, in Chromium."""

import os
import re
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

EXAMPLES = Path(__file__).parents[1] / "examples"
MOVE = """([id, value]) => new Promise((resolve) => {
    const slider = Object.assign(document.getElementById(id), { value });
    const began = performance.now();
    const painted = () => setTimeout(() => resolve(performance.now() - began));
    new MutationObserver(() => document.body.ariaBusy || requestAnimationFrame(painted))
        .observe(document.body, { attributeFilter: ["aria-busy"] });
    slider.dispatchEvent(new Event("input", { bubbles: true }));
})"""
MOVES = [
    (name, first + step * turn)
    for turn in range(8)
    for name, first, step in (("contacts", 95, -5), ("isolation", 5, 5), ("lead", -1, -2))
]


def settle(page: Page) -> None:
    page.locator("body:not([aria-busy])").wait_for(timeout=600_000)


def times(page: Page, file: Path, model: str, population: str, end: str) -> list[float]:
    with page.expect_response(re.compile("/upload")):
        page.set_input_files("#file", file)
    settle(page)
    page.click("#next")
    page.select_option("#model", model)
    settle(page)
    page.fill("#population", population)
    page.fill("#end", end)
    for button in ("#fit", "#to-what_if"):
        page.click(button)
        settle(page)
    return [page.evaluate(MOVE, move) for move in MOVES]


def main() -> None:
    cases = [(EXAMPLES / "riverside.csv", "seird", "800000", "")]
    if data := os.environ.get("EPISTAGE_DATA"):
        italy = Path(data) / "italy/dpc-covid19-ita-andamento-nazionale.csv"
        cases += [(italy, "quarantine", "6e7", "2020-06-29"), (italy, "seir", "6e7", "2021-02-23")]
    command = [sys.executable, "-m", "epistage", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.findall(r"http://\S+", server.stdout.readline())[0]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                for file, model, population, end in cases:
                    page = browser.new_page()
                    page.goto(address)
                    milliseconds = times(page, file, model, population, end)
                    median, worst = statistics.median(milliseconds), max(milliseconds)
                    print(f"{file.name} {model} {end}: median {median:.0f} ms, most {worst:.0f}")
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
