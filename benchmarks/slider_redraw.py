"""From a slider's move to the frame that shows the reef's new diagram, against the library's time for that diagram."""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import continuation as ct

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from running_server import CHROMIUM_FLAGS, Server

WARM_UP, MOVES, MOST_RATIO = 3, 15, 2
FOLD = 0.295846827921284  # the total mortality, mu + f, at the reef's fold
# A timer that is set during a frame fires once that frame is painted.
MOVE = """async (slider) => {
    const plot = document.querySelector("#diagram .plot");
    const began = performance.now();
    slider.stepUp(3);
    slider.dispatchEvent(new Event("input"));
    await new Promise((resolve) => plot.once("plotly_react", resolve));
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const fold = plot.data.find((trace) => trace.name === "fold").x[0];
    return [(performance.now() - began) / 1000, slider.previousSibling.valueAsNumber, fold];
}"""


def library_seconds(mortality: float) -> float:
    model = ct.load_model("reef-feedback").replace(parameters={"mu": mortality})
    began = time.perf_counter()
    ct.trace_diagram(model, {"f": (0, 0.5)})
    return time.perf_counter() - began


def main() -> int:
    if not (chromium := shutil.which("chromium")):
        sys.exit("This benchmark needs chromium on the PATH.")
    pairs, right = [], True
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "data")) as server, sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS).new_page()
        page.goto(server.url)
        page.locator("#diagram table").wait_for(timeout=120_000)
        for _ in range(WARM_UP + MOVES):
            # Each value is new, so no result is reused.
            seconds, mortality, fold = page.get_by_role("slider", name="mu Natural").evaluate(MOVE)
            right &= abs(fold + mortality - FOLD) < 1e-9
            page.wait_for_timeout(300)  # so that the browser is idle while the library is timed
            pairs.append((seconds, library_seconds(mortality)))
    redraw, library = map(statistics.median, zip(*pairs[WARM_UP:], strict=True))
    print(f"slider to picture: {redraw:.3f} s\ntrace_diagram:     {library:.3f} s")
    print(f"ratio {redraw / library:.2f} (at most {MOST_RATIO})")
    return int(redraw / library > MOST_RATIO or not right)


if __name__ == "__main__":
    sys.exit(main())
