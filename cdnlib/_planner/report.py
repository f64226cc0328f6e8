"""A plan and its advice as one web page, to send to a colleague."""

import html
from collections.abc import Iterable
from pathlib import Path
from string import Template

from .._core.audit import check_fit
from .._core.files import FilePath, replacing
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import counted, plain
from ..widgets._as_html import assets, stored_figure
from ..widgets._frame import Frame, Map
from ..widgets._results import plan_name, results_table, what_is_proven
from .advice.answer import Answer

_REPORT = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))


def write_report(
    path: FilePath, scenario: Scenario, plan: Plan, advice: Iterable[tuple[str, Answer]] = ()
) -> None:
    """One page that needs no network: the live map, the summary, and each piece of advice under its heading."""
    check_fit(scenario, plan)
    name = plan_name(plan.method, plan)
    frame = Frame(
        [Map(name, scenario, plan)], results_table([(name, plan)]), [what_is_proven(scenario, plan)]
    )
    sizes = [counted(len(getattr(scenario, f"{part}s")), part) for part in ("node", "link", "item", "user")]
    parts: list[tuple[str, Plan | Answer]] = [("Summary", plan), *advice]
    page = _REPORT.substitute(
        title=html.escape(f"Plan for {plain(scenario.name, 120)}" if scenario.name else "Plan"),
        sizes=f"{', '.join(sizes)}, and up to {counted(scenario.replicas, 'replica')}.",
        figure=stored_figure({}, [((), frame)]),
        sections="\n".join(section(heading, part) for heading, part in parts),
        assets=assets(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def section(heading: str, part: Plan | Answer) -> str:
    body = part._repr_html_()
    return f'<h2>{html.escape(heading)}</h2>\n<section style="overflow-x: auto">{body}</section>'
