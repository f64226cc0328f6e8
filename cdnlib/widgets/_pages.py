"""Live figures on pages with no kernel: a widget with all its answers stored, and a plan as one file."""

import html
import json
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from .._core.audit import check_fit
from .._core.files import FilePath, replacing
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import counted, plain
from ..whatif._answer import Answer
from ._answers import Answers, name_of
from ._controls import Control
from ._encoding import Data, encoded
from ._frame import Frame, Map
from ._live import STYLE, Live, script
from ._parts import proof, results

_REPORT = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>{title}</title>
<script>
if (matchMedia("(prefers-color-scheme: dark)").matches) document.documentElement.dataset.theme = "dark";
</script>
<style>
html {{ font: 15px/1.5 system-ui, sans-serif; color: #1f2933; overflow-wrap: break-word }}
html[data-theme="dark"] {{ background: #14181e; color: #e6eaee; color-scheme: dark }}
body {{ max-width: 1050px; margin: 0 auto; padding: 8px 16px 40px }}
h1 {{ margin-bottom: 0; font-size: 1.6em }}
h2 {{ margin: 1.6em 0 0.4em; font-size: 1.15em }}
section {{ overflow-x: auto }}
section table {{ border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }}
section :is(th, td) {{ padding: 3px 16px 3px 0; border-bottom: 1px solid #8883; vertical-align: top }}
</style>
<h1>{title}</h1>
<p>{sizes}</p>
{figure}
{sections}
{assets}
</html>
"""


def write_report(
    path: FilePath, scenario: Scenario, plan: Plan, advice: Iterable[tuple[str, Answer]] = ()
) -> None:
    """One page that needs no network: the live map, the summary, and each piece of advice under its heading."""
    check_fit(scenario, plan)
    method = name_of(plan.method)
    frame = Frame(
        [Map(f"The plan by {method}", scenario, plan)], results([(method, plan)]), [proof(scenario, plan)]
    )
    sizes = [counted(len(getattr(scenario, f"{part}s")), part) for part in ("node", "link", "item", "user")]
    parts: list[tuple[str, Plan | Answer]] = [("Summary", plan), *advice]
    page = _REPORT.format(
        title=html.escape(f"Plan for {plain(scenario.name, 120)}" if scenario.name else "Plan"),
        sizes=f"{', '.join(sizes)}, and up to {counted(scenario.replicas, 'replica')}.",
        figure=_figure({}, [frame], ""),
        sections="\n".join(
            f"<h2>{html.escape(heading)}</h2>\n<section>{part._repr_html_()}</section>"
            for heading, part in parts
        ),
        assets=assets(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def assets() -> str:
    """What a page needs once, for all its figures."""
    return f'<style>\n{STYLE}</style>\n<script type="module">\n{script("page.js")}</script>'


def stored(widget: Live) -> str:
    """A widget as HTML, with a frame for every position of the controls that it offers there."""
    offered = {name: control.only(widget.stored.get(name, ())) for name, control in widget.controls.items()}
    controls = {name: offered[name] for name in widget.stored if len(offered[name].options) > 1}
    answers = Answers(remembered=10_000)
    frames = (
        widget.view(widget.settings | dict(zip(controls, values, strict=True)), answers)
        for values in product(*(control.values for control in controls.values()))
    )
    footnote = "These answers were computed ahead."
    if fixed := [str(control) for name, control in offered.items() if name not in controls]:
        footnote = f"These answers were computed ahead, with {', '.join(fixed).replace(': ', ' ')}."
    if any(offered[name].options != control.options for name, control in widget.controls.items()):
        footnote += " For every other setting, open the notebook with “make lab”."
    return _figure(controls, frames, footnote)


def _figure(controls: Mapping[str, Control], frames: Iterable[Frame], footnote: str) -> str:
    pool = _Pool()
    data = {
        "controls": [control.described() for control in controls.values()],
        "start": [control.index for control in controls.values()],
        "frames": [pool.packed(encoded(frame)) for frame in frames],
        "pool": pool.entries,
        "footnote": footnote,
    }
    # With every "<" escaped, no name can end the script.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        f'<div class="cdn-stored"><script type="application/json">{text}</script>'
        "<noscript>This figure needs JavaScript.</noscript></div>"
    )


class _Pool:
    """Frames have most of their parts in common, so each text, list and record is stored once."""

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self._places: dict[str, str] = {}
        self._seen: dict[int, tuple[Data, str]] = {}  # Holding a record keeps its id from being reused.

    def packed(self, value: Any) -> Any:
        """A number stays as it is. All else becomes its place in `entries`, as a string."""
        if isinstance(value, dict):
            if id(value) not in self._seen:
                record = {"o": [self.packed(part) for part in (list(value), *value.values())]}
                self._seen[id(value)] = value, self._place(record)
            return self._seen[id(value)][1]
        if isinstance(value, list | tuple):
            return self._place([self.packed(part) for part in value])
        return self._place(value) if isinstance(value, str) else value

    def _place(self, entry: Any) -> str:
        key = repr(entry)
        if key not in self._places:
            self._places[key] = str(len(self.entries))
            self.entries.append(entry)
        return self._places[key]
