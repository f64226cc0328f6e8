"""A plan and its advice as one web page, to send to a colleague."""

import html
from collections.abc import Iterable

from .._core.audit import check_fit
from .._core.files import FilePath, replacing
from .._core.plan import Plan
from .._core.scenario import Scenario
from .._core.wording import counted, plain
from ..widgets._frame import Frame, Map
from ..widgets._pages import assets, stored_figure
from ..widgets._parts import plan_name, proof, results
from .advice.answer import Answer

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
section summary {{ margin: 0.5em 0; cursor: pointer }}
section table {{ border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }}
section :is(th, td) {{ padding: 0.2em 0.6em; border-bottom: 1px solid #8883; vertical-align: top }}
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
    name = plan_name(plan.method, plan)
    frame = Frame([Map(name, scenario, plan)], results([(name, plan)]), [proof(scenario, plan)])
    sizes = [counted(len(getattr(scenario, f"{part}s")), part) for part in ("node", "link", "item", "user")]
    parts: list[tuple[str, Plan | Answer]] = [("Summary", plan), *advice]
    page = _REPORT.format(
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
