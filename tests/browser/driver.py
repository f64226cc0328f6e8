"""JupyterLab and Voilà on loopback, a headless Chromium, and a widget as its user sees it."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
PATIENCE_MS = 120_000
NO_BROWSER = "no chromium on PATH: install it to run the widgets in a browser"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAB_OPTIONS = [
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--allow-root",
]
LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "extensionmanager-extension/plugin": {"enabled": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # Otherwise cells out of sight are not there.
}

expect.set_options(timeout=PATIENCE_MS)


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def new_browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def new_page(browser, width=1400, **options):
    page = browser.new_page(viewport={"width": width, "height": 900}, **options)
    page.set_default_timeout(PATIENCE_MS)
    return page


@contextmanager
def server(folder, module, *options):
    """Serve `folder`, with settings of its own. Yields the address, with the token."""
    home, token = folder / ".home", secrets.token_hex(16)
    for plugin, settings in LAB_SETTINGS.items():
        file = home / "lab/user-settings/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(settings))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    app = "Voila" if module == "voila" else "ServerApp"
    place = [f"--{app}.ip=127.0.0.1", f"--port={port}", f"--{app}.port_retries=0", "--no-browser"]
    secret = f"--token={token}" if module == "voila" else f"--IdentityProvider.token={token}"
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    with (home / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", module, *place, secret, *options],
            cwd=folder,
            env={**os.environ, **dict.fromkeys(folders, str(home))},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        _wait_for(port, process, home / "log")
        yield f"http://127.0.0.1:{port}/{'' if module == 'voila' else 'lab'}?token={token}"
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _wait_for(port, process, log):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise RuntimeError(f"the server did not start:\n{log.read_text()}")


@contextmanager
def lab(folder, page):
    with server(folder, "jupyterlab", *LAB_OPTIONS) as address:
        page.goto(address)
        page.wait_for_function("() => window.jupyterapp")
        page.evaluate("() => jupyterapp.restored.then(() => null)")
        yield
        page.close()


@contextmanager
def running(page, notebook):
    """Open a notebook in the lab and Run All. Its kernel ends afterwards."""
    page.evaluate(
        """async path => {
            const panel = window.panel = await jupyterapp.commands.execute('docmanager:open', {path});
            await panel.context.ready;
            await panel.sessionContext.ready;
            await panel.sessionContext.session.kernel.info;
            jupyterapp.shell.activateById(panel.id);
            await jupyterapp.commands.execute('notebook:run-all-cells');
        }""",
        notebook,
    )
    try:
        assert not page.locator("[data-mime-type='application/vnd.jupyter.error']").all_inner_texts()
        yield
    finally:
        page.evaluate("async () => { await panel.sessionContext.shutdown(); panel.dispose() }")


def save_and_reopen(page):
    """Save the running notebook, shut its kernel down, close it and open it again."""
    page.evaluate(
        """async () => {
            const path = panel.context.path;
            await panel.context.save();
            await panel.sessionContext.shutdown();
            panel.dispose();
            await new Promise(resolve => setTimeout(resolve));
            window.panel = await jupyterapp.commands.execute('docmanager:open', {path});
            await panel.context.ready;
        }"""
    )


class Shown:
    """A live figure on the page, among those that have a control with this label in sight."""

    def __init__(self, page, label=None, place=0):
        self.page = page
        having = label and page.get_by_label(label, exact=True).filter(visible=True)
        self.box = page.locator(".cdn-figure", has=having).nth(place)
        expect(self.box.locator(".cdn-body")).to_be_visible()
        self.box.scroll_into_view_if_needed()

    def control(self, label):
        return self.box.get_by_label(label, exact=True)

    def step(self, label, to, key="ArrowRight"):
        self.control(label).press(key)
        expect(self.control(label)).to_have_attribute("aria-valuetext", str(to))
        self.wait()

    def drag(self, label, through):
        """Without a pause, through these shares of the slider's length."""
        self.control(label).hover()
        track = self.control(label).bounding_box()
        self.page.mouse.down()
        for share in through:
            self.page.mouse.move(
                track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=8
            )
        self.page.mouse.up()

    def choose(self, label, option):
        self.control(label).first.select_option(label=option)
        self.wait()

    def wait(self, finished=False):
        """Until the frame is for the controls' position, and perhaps has all its answers."""
        expect(self.box.locator(".cdn-body")).to_have_attribute("aria-busy", "false")
        if finished:
            expect(self.box.locator(".cdn-waiting")).to_have_count(0)
        assert not self.box.locator(".cdn-error").all_inner_texts()

    def columns(self):
        """The table, as each column's cells under its heading."""
        rows = self.box.locator(".cdn-numbers").evaluate(
            "box => [...box.querySelectorAll('tr')].map(row => [...row.cells].map(cell => cell.textContent))"
        )
        return {heading: cells for heading, *cells in zip(*rows, strict=True)}

    def node(self, scenario, name):
        number = [node.id for node in scenario.nodes].index(name)
        return self.box.locator(f".cdn-map [data-node='{number}'] circle").first

    def details(self):
        return self.box.locator(".cdn-details").first.inner_text()


def numbers(plan):
    latencies = (plan.mean_latency_ms, plan.latency_per_served_ms)
    return [f"{round(plan.unserved_ratio, 9):.2%}", *(f"{round(latency, 9):.2f} ms" for latency in latencies)]


@contextmanager
def from_disk(browser, file, **options):
    """A page that must raise no error, and ask for nothing but files."""
    page, faults = new_page(browser, **options), []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    page.goto(file.as_uri())
    yield page
    page.close()
    assert not faults


def write_notebook(path, *cells):
    """The first cell is prose. The site runs the others."""
    code = [new_code_cell(source, metadata={"tags": ["live"]}) for source in cells[1:]]
    notebook = nbformat.v4.new_notebook(cells=[new_markdown_cell(cells[0]), *code])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def build_site(source, strict=True):
    """As `make site` does, from another folder's README and notebooks."""
    folders = ["--conf-dir", ROOT / "docs/site", "--doctree-dir", source / "trees", source, source / "site"]
    options = ["--fail-on-warning"] if strict else []
    built = subprocess.run(
        [sys.executable, "-m", "sphinx", "--quiet", *options, *folders], capture_output=True
    )
    assert built.returncode == 0, built.stderr.decode()
    return source / "site"
