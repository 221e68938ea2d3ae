"""Pictures that take minutes, or a browser. They are kept in the repository, and made again on request."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import fishabm
from docs.tools import PICTURES

COMMAND = [sys.executable, "-c", "from experiments._cli import main; main()"]
# The parts of a report, in the order in which docs/results.md numbers them.
PARTS = ("h1", ".answer", "h2:nth-of-type(1)", "h2:nth-of-type(2)", "h2:nth-of-type(2) ~ ul")
NUMBER_THEM = """parts => parts.forEach((selector, place) => {
    const top = document.querySelector(selector).getBoundingClientRect().top + scrollY;
    const style = `position: absolute; left: 8px; top: ${top}px; width: 32px; border-radius: 16px; text-align: center;
        font: bold 20px/32px sans-serif; color: white; background: #D55E00`;
    document.body.insertAdjacentHTML("beforeend", `<div style="${style}">${place + 1}</div>`);
})"""


def headline() -> None:
    """The default validation: its figures, and the top of its report."""
    with tempfile.TemporaryDirectory() as folder:
        fishabm.validate("first-response", seed=1, out=folder)
        pictures_of_report(Path(folder))


def pictures_of_report(folder: Path) -> None:
    for name in ("runs", "needed", "statistics"):
        shutil.copy(folder / f"figure-{name}.png", PICTURES / f"{name}.png")
    with _browser(1080, 768) as page:
        page.goto((folder / "report.html").as_uri())
        page.evaluate(NUMBER_THEM, list(PARTS))
        last = page.locator(PARTS[-1]).first.bounding_box()
        top = {"x": 0, "y": 0, "width": 1080, "height": last["y"] + last["height"] + 10}
        page.screenshot(path=PICTURES / "report.png", full_page=True, clip=top)


def reproduced(name: str) -> None:
    """One of our own figures of `fishabm reproduce`."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*COMMAND, "reproduce", name, "--seed", "1", "--out", folder], check=True)
        shutil.copy(Path(folder, f"{name}.png"), PICTURES)


def sources() -> None:
    """Where the main model's noise comes from."""
    model = fishabm.load(PICTURES.parents[1] / "examples" / "habitat_shift.py")
    with tempfile.TemporaryDirectory() as folder:
        fishabm.validate(model, [1e8], 4, seed=1, sources=True, judge=["number", "biomass", "food_nursery"], out=folder)
        shutil.copy(Path(folder, "figure-sources.png"), PICTURES / "sources.png")


def equilibria() -> None:
    """The food chain's steady states, and the runs that start on them."""
    line = "equilibria tritrophic --vary supply=5e-5:3.3e-4:15 --system-sizes 3e5,1e6,1e7 --replicates 40 --seed 1"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*COMMAND, *line.split(), "--out", folder], check=True)
        shutil.copy(Path(folder, "diagram.png"), PICTURES / "equilibria.png")


def app() -> None:
    """The fourth lesson, once it has made its point."""
    server = subprocess.Popen([*COMMAND, "app", "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True)
    try:
        with _browser(1366, 768) as page:
            page.goto(re.search(r"http\S+", server.stdout.readline())[0])
            seed = page.get_by_label("Seed", exact=True)
            seed.fill("1")
            seed.press("Enter")
            page.locator(".v-select", has_text="Lesson").click()
            page.get_by_role("option", name="An inherited trait").click()
            for name in ("To leaving smaller", "Play"):
                page.get_by_role("button", name=name).click()
            page.wait_for_function("parseFloat(document.querySelector('.census').innerText.slice(5)) > 80")
            for name in ("Pause", "Follow an adult", "Show the answer"):
                page.get_by_role("button", name=name).click()
            page.wait_for_timeout(2000)
            page.screenshot(path=PICTURES / "app.png")
    finally:
        server.kill()


@contextmanager
def _browser(width: int, height: int) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright  # it comes with the extra `test`

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(300_000)
        yield page
