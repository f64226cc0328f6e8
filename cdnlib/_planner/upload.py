"""A form that reads a reader's own files and shows their plan and the advice."""

import os
import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as ui

from .._core.errors import ScenarioError, quoted
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import MATH_OFF, as_html
from ..widgets._explorer import explorer
from ..widgets._front_ends import Bundle, output_for
from .advice.sections import sections
from .reading import read_scenario
from .reading.account import holding_back
from .reading.dialects import Dialect, Pairs, speaking, typed_pair
from .reading.options import typed_columns
from .report import section

_FILES = {"network": "Network", "demand": "Demand", "items": "Items", "sites": "Sites"}
_NUMBERS = {  # Each field's label, and what an empty one means.
    "replicas": ("Replicas", "3"),
    "storage": ("Replica storage", "no limit"),
    "processing": ("Replica processing", "no limit"),
    "origin_processing": ("Origin processing", "no limit"),
    "link_capacity": ("Link capacity", "no limit"),
    "delay_ms": ("Delay (ms)", "for links without one"),
}
_WORDS = {
    "network": ("Network by name", "sndlib/polska"),
    "origin": ("Origin", "best-connected node"),
    "decimal": ("Decimal mark", "from the files"),
    "encoding": ("Encoding", "UTF-8 or UTF-16"),
    "columns": ("Columns", "km=Distance"),
}
_TWO_WAY = "Every link runs both ways"
_AS_READ = "<p>The rest is about your scenario as it was read, and does not follow the sliders.</p>"


def upload() -> ui.Widget:
    """Upload a network and tables, and get a plan and advice. The widget keeps the `scenario` and the `plan`."""
    if int(ui.__version__.split(".")[0]) < 8:
        return ui.HTML("The form needs ipywidgets 8. Name your files in the notebook's first cell instead.")
    return _Upload()


class _Upload(ui.VBox):
    def __init__(self) -> None:
        self.scenario: Scenario | None = None
        self.plan: Plan | None = None
        self.files = {role: ui.FileUpload(description=label) for role, label in _FILES.items()}
        look = {"style": {"description_width": "125px"}, "layout": {"width": "290px"}}
        self.fields = {
            name: ui.Text(description=label, placeholder=empty, **look)
            for name, (label, empty) in {**_WORDS, **_NUMBERS}.items()
        }
        self.two_way = ui.Checkbox(description=_TWO_WAY, indent=False, layout={"width": "auto"})
        self.read = ui.Button(description="Read and plan", button_style="primary")
        self.clear = ui.Button(description="Forget the files")
        self.message = ui.HTML(_dom_classes=MATH_OFF.split())
        self.result = ui.VBox()
        self.read.on_click(self._on_read)
        self.clear.on_click(self._on_clear)
        uploads = list(self.files.values())
        settings = [*self.fields.values(), self.two_way]
        buttons = [self.read, self.clear]
        for control in uploads + settings:
            control.observe(self._on_change, "value")
        boxes = [ui.Box(row, layout={"flex_flow": "row wrap"}) for row in (uploads, settings, buttons)]
        super().__init__([*boxes, self.message, self.result])

    def _chosen(self) -> str:
        return ", ".join(f"{_FILES[role]}: {b.value[0]['name']}" for role, b in self.files.items() if b.value)

    def _say(self, lines: list[str], error: str = "") -> None:
        alarm = f'<b style="color: #d32f2f">{as_html(error)}</b>' if error else ""
        self.message.value = "<br>".join(filter(None, [*map(as_html, lines), alarm]))

    def _on_clear(self, _: object) -> None:
        for button in self.files.values():
            button.value = ()
        self._on_change(None)

    def _on_change(self, _: object) -> None:
        """Results never stay under settings that they do not belong to."""
        self.scenario, self.plan, self.result.children = None, None, []
        self._say([self._chosen()])

    def _on_read(self, _: object) -> None:
        self._on_change(None)
        self._say(["Reading and solving … To stop, interrupt the kernel."])
        error = ""
        with TemporaryDirectory() as folder, speaking(_FORM), holding_back() as account:
            try:
                self.scenario = read_scenario(**self._arguments(Path(folder)))
                self._show_plan(self.scenario)
            except BaseException as fault:  # An interrupt too. From a button, it would reach only the log.
                error = str(fault) if isinstance(fault, ScenarioError) else f"{type(fault).__name__}: {fault}"
        scratch = re.compile(re.escape(folder + os.sep) + rf"\w+{re.escape(os.sep)}")
        self._say([self._chosen(), *(scratch.sub("", line) for line in account)], scratch.sub("", error))

    def _show_plan(self, scenario: Scenario) -> None:
        figure = explorer(scenario=scenario, method="refined", time_limit=None)
        self.plan = plan = figure.frame.maps[0].plan
        page = ui.HTML(_AS_READ + section("Summary", plan))
        self.result.children = [figure, page]
        for heading, answer in sections(scenario, plan, plan._work):
            page.value += section(heading, answer)

    def _arguments(self, folder: Path) -> dict[str, Any]:
        given: dict[str, Any] = {name: f.value.strip() for name, f in self.fields.items() if f.value.strip()}
        for name in _NUMBERS.keys() & given.keys():
            try:
                given[name] = float(given[name])
            except ValueError:
                wrong = f"{_NUMBERS[name][0]} must be a number such as 1200.5, not {quoted(given[name])}"
                raise ScenarioError(wrong) from None
        try:
            words = shlex.split(given.get("columns", ""))
        except ValueError:
            raise ScenarioError("In Columns, a quotation mark is never closed.") from None
        pairs = [word for word in words if word != "--column"]  # It may be pasted from a command.
        given.update(columns=typed_columns(pairs), two_way=self.two_way.value)
        for role, button in self.files.items():
            for file in button.value:
                safe_name = re.sub(r"[/\\:\0]", "_", file["name"]).strip(".")
                given[role] = folder / role / (safe_name or role)
                given[role].parent.mkdir()
                given[role].write_bytes(file["content"])
        if self.files["network"].value and self.fields["network"].value.strip():
            raise ScenarioError("There are two networks. Empty Network by name, or forget the files.")
        if "network" not in given:
            raise ScenarioError("Upload a network, or name one.")
        return given

    def _repr_mimebundle_(self, **options: Any) -> Bundle:
        hint = "This form needs a running kernel. To use it, choose Run → Run All Cells."
        return output_for(super()._repr_mimebundle_(**options), hint)

    def __repr__(self) -> str:
        return (
            "With a running kernel, this is a form for uploading your own network, demand, items and sites."
        )


def _in_columns(pairs: Pairs) -> str:
    return f"{' '.join(typed_pair(*pair) for pair in pairs)} in the field Columns"


def _in_its_field(name: str, value: str | bool | None) -> str:
    if name == "two_way":
        return f"a tick in the box {quoted(_TWO_WAY)}"
    if name in _FILES:
        return f"the button {_FILES[name]}"
    label, _ = {**_WORDS, **_NUMBERS}[name]
    return ("" if value is None else f"{quoted(value)} in ") + f"the field {label}"


_FORM = Dialect(_in_columns, _in_its_field)
