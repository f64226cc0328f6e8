"""From a key press on the explorer's slider to its new picture, in a real browser: in JupyterLab and on the site."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from ..browser.driver import (
    NO_BROWSER,
    ROOT,
    Shown,
    build_site,
    chromium,
    from_disk,
    lab,
    new_browser,
    new_page,
    running,
)

NOTEBOOK, SLIDER, PRESSES = ROOT / "notebooks/04_link_capacity.ipynb", "Link capacity", 14
PAUSE_MS = 500  # Long enough for the exact solver to start, so that each press also has to interrupt it.

# Both ends are timed by the browser. A task queued from an animation frame runs once that frame is painted.
STOPWATCH = """box => {
    const body = box.querySelector('.cdn-body');
    window.elapsed = new Promise((resolve, reject) => document.addEventListener('keydown', press => {
        new MutationObserver((_, observer) => {
            if (body.getAttribute('aria-busy') === 'true') return;
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - press.timeStamp)));
        }).observe(body, {attributeFilter: ['aria-busy']});
        setTimeout(() => reject(new Error('no new picture came')), 30000);
    }, {once: true, capture: true}));
}"""


def median_seconds(page):
    """With the paper's heuristic, as the slider goes from its lowest value upwards."""
    widget, seconds = Shown(page, SLIDER), []
    widget.step(SLIDER, to=1, key="Home")
    widget.wait(finished=True)
    for _ in range(PRESSES):
        widget.box.evaluate(STOPWATCH)
        page.keyboard.press("ArrowRight")
        seconds.append(page.evaluate("() => elapsed") / 1000)
        page.wait_for_timeout(PAUSE_MS)
    return median(seconds)


def measure():
    """In JupyterLab."""
    if not chromium():
        raise RuntimeError(NO_BROWSER)
    with tempfile.TemporaryDirectory() as folder, new_browser() as browser:
        shutil.copy(NOTEBOOK, folder)
        with lab(Path(folder), page := new_page(browser)), running(page, NOTEBOOK.name):
            return median_seconds(page)


def measure_site():
    """On the same notebook's page, built afresh."""
    if not chromium():
        raise RuntimeError(NO_BROWSER)
    with tempfile.TemporaryDirectory() as folder, new_browser() as browser:
        (notebooks := Path(folder, "notebooks")).mkdir()
        shutil.copy(NOTEBOOK, notebooks)
        Path(folder, "README.md").write_text("# cdnlib\n")
        site = build_site(Path(folder), strict=False)  # The notebook's links to other pages lead nowhere.
        with from_disk(browser, site / "notebooks" / f"{NOTEBOOK.stem}.html") as page:
            return median_seconds(page)


if __name__ == "__main__":
    print(f"JupyterLab {measure():.3f} s, site {measure_site():.3f} s")
