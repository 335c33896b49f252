"""The playground against momentlib on the same fields, and the page's frames during a drag.

It needs a built book and Chromium. The page and the library take turns, so that a busy machine
slows them alike.
"""

import shutil
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from momentlib.examples import obstacles
from momentlib.examples.obstacles import Disc
from tests.browser.conftest import PROGRAMS

PAGE = Path(__file__).resolve().parents[1] / "_build" / "html" / "book" / "playground.html"
EIGHT = tuple(Disc((-8.5 + i, 0.9 * (-1) ** i), 0.7 + 0.05 * i) for i in range(8))
FIELDS = {
    "No pillar": (),
    "Test 1": obstacles.TEST_1,
    "Test 2": obstacles.TEST_2,
    "The gate": (Disc((-5, 0.8)), Disc((-5, -0.8))),
    "Eight pillars": EIGHT,
}
ROUNDS = 15

# From the change of address to the new cost on the page, so messages and drawing count too.
TIME_A_SOLVE = """fragment => new Promise(done => {
    const cost = document.querySelector("[data-part=cost]");
    const start = performance.now();
    const observer = new MutationObserver(() => {
        if (!cost.dataset.cost) return;
        observer.disconnect();
        done([performance.now() - start, +cost.dataset.cost]);
    });
    observer.observe(cost, { attributes: true });
    history.replaceState(null, "", fragment);
    dispatchEvent(new Event("hashchange"));
})"""
RECORD = """() => {
    const record = (window.record = { frames: [], answers: 0 });
    const tick = () => record.frames.push(performance.now()) && requestAnimationFrame(tick);
    requestAnimationFrame(tick);
    const cost = document.querySelector("[data-part=cost]");
    new MutationObserver(() => record.answers++).observe(cost, { childList: true });
}"""


def address(discs):
    return "#discs=" + ";".join(f"{d.centre[0]},{d.centre[1]},{d.radius}" for d in discs)


def solves(page):
    print(f"\nOne solve, median of {ROUNDS}    page  momentlib   ratio (aim: at most 1)")
    for name, discs in FIELDS.items():
        times = np.empty((1 + ROUNDS, 2))
        for row in times:
            row[0], cost = page.evaluate(TIME_A_SOLVE, address(discs))
            start = time.perf_counter()
            solution = obstacles.solve(discs)
            row[1] = 1e3 * (time.perf_counter() - start)
            assert np.isclose(cost, solution.cost, rtol=1e-5), "not the same answer"
        ours, theirs = np.median(times[1:], axis=0)
        print(f"  {name:<20}{ours:7.0f} ms{theirs:8.0f} ms{ours / theirs:8.2f}")


def frames(page, act):
    """The milliseconds between frames while `act` runs, and the answers shown a second."""
    page.reload()
    page.wait_for_selector("[data-cost]")
    page.evaluate("MathJax.startup.promise")
    page.evaluate(RECORD)
    act()
    record = page.evaluate("record")
    gaps = np.diff(record["frames"])
    return gaps, 1e3 * record["answers"] / gaps.sum()


def dragging(page):
    def drag():
        box = page.locator(".playground-pillar .rim").nth(3).bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        for angle in np.linspace(0, 6 * np.pi, 240):
            page.mouse.move(x + 80 * np.sin(angle), y + 60 * (np.cos(angle) - 1))
        page.mouse.up()

    page.evaluate(TIME_A_SOLVE, address(EIGHT))
    idle, _ = frames(page, lambda: page.wait_for_timeout(3000))
    busy, rate = frames(page, drag)
    print("\nTime between frames        median    longest")
    for name, gaps in {"At rest": idle, "Dragging one of eight": busy}.items():
        print(f"  {name:<21}{np.median(gaps):7.0f} ms{gaps.max():8.0f} ms")
    ratio = np.median(busy) / np.median(idle)
    print(
        f"  Dragging makes a frame {ratio:.1f}× as long (aim: 1), with {rate:.0f} answers a second"
    )


def main():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None or not PAGE.exists():
        print("The playground was not measured: it needs Chromium on PATH, and `make book`.")
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        print(f"The playground in Chromium {browser.version}")
        page = browser.new_page(viewport={"width": 1360, "height": 1000})
        page.goto(PAGE.as_uri())
        page.wait_for_selector("[data-cost]")
        solves(page)
        dragging(page)


if __name__ == "__main__":
    main()
