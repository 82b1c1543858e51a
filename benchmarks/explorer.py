"""How soon the explorer answers, measured in the browser."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import report

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from browsing import CHROMIUM, Tab, chromium, serving

# From the user's input event to the second frame after the new data arrive, by when they are painted.
WATCH = """source => {
    window.delay = undefined
    let began
    for (const type of ["pointerup", "wheel", "keydown"])
        addEventListener(type, () => { began = performance.now() }, {once: true, capture: true})
    const arrived = () => {
        source.properties.data.change.disconnect(arrived)
        requestAnimationFrame(() => requestAnimationFrame(() => { window.delay = performance.now() - began }))
    }
    source.properties.data.change.connect(arrived)
}"""


def explorer() -> None:
    """Medians of seven actions on ricker-holling, in headless Chromium on the same two cores."""
    if not CHROMIUM:
        print("  skipped: no Chromium")
        return
    with serving() as address, chromium() as browser:
        tab = Tab(browser, address)

        def delay(plot: str, action: Callable[[int], None]) -> float:
            times = []
            for attempt in range(7):
                tab.wait_until_refined()
                tab.page.wait_for_timeout(1500)
                tab.page.evaluate(f"({WATCH})({tab.model(plot)}.renderers[0].data_source)")
                action(attempt)
                times.append(tab.page.wait_for_function("window.delay").json_value() / 1000)
            return float(np.median(times))

        def zoom(attempt: int) -> None:
            tab.page.mouse.move(*tab.place("chart", 12, 4))
            tab.page.mouse.wheel(0, 120 if attempt % 2 else -120)

        handle = tab.page.locator(".slider-alpha [role=slider]")
        report("the orbit after a click", delay("series", lambda k: tab.click("chart", 2 + 2 * k, 5)), "s", most=0.2)
        report(
            "a first chart after a slider moves", delay("chart", lambda k: handle.press("ArrowRight")), "s", most=0.3
        )
        report("a first chart after a zoom", delay("chart", zoom), "s", most=0.3)
