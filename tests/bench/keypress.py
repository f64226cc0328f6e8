"""From a key press on the explorer's slider to its new picture, in JupyterLab in a real browser."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from ..browser.driver import NO_BROWSER, ROOT, Shown, chromium, lab, new_browser, new_page, running

NOTEBOOK, SLIDER, PRESSES = "04_link_capacity.ipynb", "Link capacity", 14
PAUSE_MS = 500  # Long enough for the exact solver to start, so that each press also has to interrupt it.

# Both ends are timed by the browser. The caption changes last, and then the pictures must still be decoded.
STOPWATCH = """box => {
    window.elapsed = new Promise((resolve, reject) => document.addEventListener('keydown', press => {
        new MutationObserver(async (_, observer) => {
            observer.disconnect();
            await Promise.allSettled([...box.querySelectorAll('img')].map(picture => picture.decode()));
            requestAnimationFrame(() => resolve(performance.now() - press.timeStamp));
        }).observe(box.querySelector('.cdn-caption'), {childList: true, subtree: true});
        setTimeout(() => reject(new Error('no new picture came')), 30000);
    }, {once: true, capture: true}));
}"""


def measure():
    """The median in seconds, with the paper's heuristic, as the slider goes from its lowest value upwards."""
    if not chromium():
        raise RuntimeError(NO_BROWSER)
    with tempfile.TemporaryDirectory() as folder, new_browser() as browser:
        shutil.copy(ROOT / "notebooks" / NOTEBOOK, folder)
        with lab(Path(folder), page := new_page(browser)), running(page, NOTEBOOK):
            widget, seconds = Shown(page, SLIDER), []
            widget.press(SLIDER, "Home")
            widget.wait_for(f"{SLIDER}: 1", finished=True)
            for _ in range(PRESSES):
                widget.box.evaluate(STOPWATCH)
                widget.press(SLIDER)
                seconds.append(page.evaluate("() => elapsed") / 1000)
                page.wait_for_timeout(PAUSE_MS)
    return median(seconds)


if __name__ == "__main__":
    print(f"{measure():.3f} s")
