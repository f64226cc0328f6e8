"""The `cdnlib` command. Results go to standard output, and everything else to standard error."""

import argparse
import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from . import METHODS, Plan, Scenario, ScenarioError, _solvers
from ._core.decisions import LITERAL_MODEL
from ._core.errors import checked_seed, number, unknown
from ._core.files import replacing
from ._solvers.by_size import solve_by_size
from ._solvers.progress import waiting
from ._solvers.stopping import Budget, CtrlC
from ._solvers.tuning import Proof

_MAP_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input or a failed write, 130 after Ctrl-C, 143 after SIGTERM."""
    ctrl_c = CtrlC()
    with ctrl_c.heard():
        return _run(argv, ctrl_c)


def _run(argv: Sequence[str] | None, ctrl_c: CtrlC) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show every name.
    try:
        options = vars(_parser(ctrl_c).parse_args(argv))
        status: int = options.pop("command")(**options) or 0
        sys.stdout.flush()
    except ScenarioError as error:
        _tell(f"cdnlib: {error}")
        return 2
    except _solvers.FailedAudit as error:
        raise SystemExit(f"cdnlib: a fault of ours: {error}") from None
    except KeyboardInterrupt:
        _tell("cdnlib: interrupted")
        return 128 + ctrl_c.signal_number
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would complain again at exit.
        if isinstance(error, BrokenPipeError):  # The reader has left, as `head` does.
            return 141
        _tell(f"cdnlib: {error}")
        return 2
    return status


def _plan(
    ctrl_c: CtrlC,
    file: str,
    method: str | None,
    time_limit: float | None,
    seed: int,
    out: str | None,
    map_file: str | None,
    report: str | None,
    advice: bool,
    within_ms: float | None,
) -> int:
    checked_seed(seed, "--seed")
    for name, value in (("--time-limit", time_limit), ("--within-ms", within_ms)):
        if value is not None:
            number(name, value, high=float("inf"))
    if method is not None:
        _solvers.check_method(method)
    if map_file is not None and (kind := Path(map_file).suffix[1:].lower()) not in _MAP_FORMATS:
        raise ScenarioError(f"--map {map_file}: {unknown('picture format', kind, _MAP_FORMATS)}")
    _check_outputs([out, map_file, report], inputs=[file])
    with waiting("Reading"):
        scenario = Scenario.load(file)
    stream = sys.stderr if "/dev/stdout" in (out, report) else sys.stdout
    budget = Budget(ctrl_c=ctrl_c)
    plan = None
    answers, written = [], []
    try:
        if method == LITERAL_MODEL:  # It is `model.solve`, which Ctrl-C ends with no plan.
            with waiting(method):
                plan = _solvers.audited_plan(scenario, method, time_limit=time_limit)
        with ctrl_c.deferred():
            plan = plan or _solved(scenario, method, budget, seed, time_limit)
            written += [_write(out, plan.save), _write(map_file, partial(_draw, scenario, plan))]
            print(plan, file=stream, flush=True)
            if ctrl_c.was_pressed:
                _tell("This is the best plan so far" + (f", saved in {out}." if out and written[0] else "."))
            elif method is None and plan.status != "optimal":
                _tell(_how_to_search_longer(scenario, budget))
        if advice:
            from ._planner.advice.sections import sections

            for heading, answer in sections(scenario, plan, budget.spent, time_limit):
                answers.append((heading, answer))
                print(f"\n{answer}", file=stream, flush=True)
        if within_ms is not None:
            from .whatif import replicas_needed

            answer = replicas_needed(scenario, within_ms, method=method, time_limit=time_limit)
            answers.append(("Replicas needed", answer))
            print(f"\n{answer}", file=stream, flush=True)
    finally:
        if plan and report:
            with ctrl_c.deferred():
                from ._planner.report import write_report

                written.append(_write(report, lambda path: write_report(path, scenario, plan, answers)))
    return 0 if all(written) else 2


def _write(path: str | None, write: Callable[[str], None]) -> bool:
    """Whether it worked. If not, the result goes to the temporary folder, and the command carries on."""
    if path is None:
        return True
    try:
        with waiting("Writing"):
            write(path)
    except ScenarioError as error:
        _tell(f"cdnlib: {error}")
        with suppress(ScenarioError, OSError):
            write(spare := os.path.join(tempfile.mkdtemp(prefix="cdnlib-"), os.path.basename(path)))
            _tell(f"Saved it in {spare} instead.")
        return False
    return True


def _solved(
    scenario: Scenario, method: str | None, budget: Budget, seed: int, time_limit: float | None
) -> Plan:
    if method is None:
        _tell(f"No --method: using {_solvers.choose_method(scenario, budget)}, which suits this size.")
        return solve_by_size(
            scenario, budget, Proof.default_work, seed=seed, time_limit=time_limit, progress=True
        )
    shows_own_progress = method in ("milp", "refined")
    with nullcontext() if shows_own_progress else waiting(method):
        plan = _solvers.solve_by_name(
            scenario, method, budget, seed=seed, time_limit=time_limit, progress=True
        )
        return _solvers.audited(scenario, plan)


def _how_to_search_longer(scenario: Scenario, budget: Budget) -> str:
    from ._solvers.exact import compact
    from ._solvers.problem import Problem

    unproven = "This plan is not proven to be the best."
    if compact.variables(Problem(scenario, budget=budget)) > Proof.most_variables:
        return f"{unproven} The scenario is too large for milp, but another --seed may find a better one."
    return f"{unproven} To search longer, add --method milp --time-limit 600. Ctrl-C keeps the best so far."


def _draw(scenario: Scenario, plan: Plan, path: str) -> None:
    from . import plots

    with replacing(path) as draft:
        plots.network(scenario, plan).savefig(draft, format=Path(path).suffix[1:].lower(), dpi=200)


def _scenario(network: str, out: str, column: list[str], **options: object) -> None:
    from ._planner.reading import read_scenario
    from ._planner.reading.account import holding_back
    from ._planner.reading.dialects import SHELL, speaking
    from ._planner.reading.options import typed_columns

    _check_outputs([out], inputs=[network, *(options.get(name) for name in ("demand", "items", "sites"))])
    with speaking(SHELL), holding_back() as account, waiting("Reading"):
        scenario = read_scenario(network, columns=typed_columns(column), **options)  # type: ignore[arg-type]
    _tell("\n".join(account))
    scenario.save(out)
    _tell(f"Wrote {out}: {scenario!r}")


def _figures(out: Path | None, parameters: list[list[str]], only: str) -> None:
    from ._notebooks.figures import make_figures
    from ._notebooks.running import notebook_paths

    make_figures(notebook_paths(only), dict(parameters), out)


def _notebooks(folder: Path) -> None:
    from ._notebooks.copies import copy_notebooks

    copy_notebooks(folder)


def _check_outputs(outputs: Iterable[str | None], inputs: Iterable[object]) -> None:
    """Fail now, not after a long solve, and never write over an input."""
    taken = {os.path.realpath(path) for path in inputs if isinstance(path, str) and os.path.isfile(path)}
    for path in outputs:
        if path is None:
            continue
        target = Path(os.path.realpath(path))
        try:
            if Path(path).is_char_device() or Path(path).is_fifo():
                continue
            if str(target) in taken:
                raise ScenarioError(f"{path}: this command already uses that file. Choose another name.")
            if target.is_dir() or path.endswith(("/", os.sep)):
                raise ScenarioError(f"{path}: cannot be written: it is a folder")
            # Not tempfile, which on Windows goes on trying names in a folder that is closed to the user.
            probe = next(folder for folder in target.parents if folder.exists()) / f".{os.urandom(8).hex()}"
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            raise ScenarioError(f"{path}: cannot be written: {error.strerror}") from None
        taken.add(str(target))


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ScenarioError(f"{message}. See `{self.prog} --help`.")


def _parser(ctrl_c: CtrlC) -> argparse.ArgumentParser:
    parser = _Parser(prog="cdnlib", description="Place replica servers, fill their caches and assign load.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command, declare, summary in (
        ("figures", _figures, _figures_options, "run the notebooks and make the paper's figures"),
        ("notebooks", _notebooks, _notebooks_options, "copy the notebooks to a folder; never overwrites"),
        ("scenario", _scenario, _scenario_options, "make a scenario from your network and tables"),
        ("plan", partial(_plan, ctrl_c), _plan_options, "solve a scenario and print a summary of the plan"),
    ):
        options = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        options.set_defaults(command=command)
        declare(options)
    return parser


def _figures_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="default: figures, or under build if a parameter is changed")
    add("--only", default="", metavar="NN", help="run only the notebooks whose names start so, such as 04")
    pairs = {"nargs": 2, "action": "append", "default": [], "metavar": ("NAME", "VALUE")}
    add("-p", dest="parameters", help="set a notebook parameter, as in -p seeds 2", **pairs)  # type: ignore


def _notebooks_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def _plan_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="SCENARIO.json")
    methods = f"{', '.join(METHODS)}; default: milp or refined, by size, with a limited search"
    add("--method", metavar="M", help=methods)
    add("--time-limit", type=float, metavar="S", help="seconds for the plan, and as many again for --advice")
    add("--seed", type=int, default=0, metavar="N", help="for random caching and refined; default: 0")
    add("--out", metavar="PLAN.json", help="save the plan")
    add("--map", dest="map_file", metavar="FILE", help=f"draw the plan: {', '.join(_MAP_FORMATS)}")
    add("--report", metavar="FILE.html", help="write the plan and any advice as one page that works offline")
    add("--advice", action="store_true", help="say why load is unserved, what to upgrade, what failures cost")
    add("--within-ms", type=float, metavar="X", help="say how many replicas serve all at this mean latency")


def _scenario_options(parser: argparse.ArgumentParser) -> None:
    add, origins = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("network", metavar="NETWORK", help="cost239, a topohub name, a table, or GML, GraphML or JSON")
    origins("--origin", action="append", metavar="NODE", help="may repeat; default: the best-connected node")
    origins("--no-origin", dest="origin", action="store_const", const=[], help="only replicas hold content")
    add("--replicas", type=int, metavar="N", help="servers to place beside the origins; default: 3")
    add("--demand", metavar="FILE", help="node, item, load; a column for each item; or a log")
    add("--items", metavar="FILE", help="item, size; default: the sizes in the demand, else 1")
    add("--sites", metavar="FILE", help="node, and any of storage, processing, origin, candidate, lat, lon")
    for name, meaning in (
        ("--storage", "room in a replica, in the unit of the items' sizes"),
        ("--processing", "load that a replica can serve"),
        ("--origin-processing", "load that an origin can serve"),
        ("--link-capacity", "load that a link carries in each direction"),
    ):
        add(name, type=float, metavar="X", help=f"{meaning}, where no file gives it; default: no limit")
    add("--delay-ms", type=float, metavar="X", help="delay of each link for which nothing else gives one")
    add("--users", type=int, metavar="N", help="without --demand: users in the paper's workload; default: 60")
    add("--traffic", action="store_true", help="without --demand: spread users by the traffic matrix")
    add("--seed", type=int, default=0, metavar="N", help="without --demand: seed of the workload")
    roles = "a, b, delay_ms, km, capacity, node, item, load, size, skip or keep"
    meaning = f"the column or attribute that plays a role, such as {roles}; may repeat"
    add("--column", action="append", default=[], metavar="ROLE=NAME", help=meaning)
    add("--two-way", action="store_true", help="a link whose reverse is not listed runs both ways")
    add("--decimal", metavar="MARK", help='"." or ",": settles numbers such as 1,234')
    add("--encoding", metavar="NAME", help="code page of files that are not Unicode, such as cp1250")
    add("--out", required=True, metavar="SCENARIO.json", help="where to save the scenario")
