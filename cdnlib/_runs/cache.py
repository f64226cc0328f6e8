"""Finished runs on disk, one file each, named by everything that decides the result."""

import hashlib
import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from pickle import PicklingError
from typing import Any

from .._core.errors import ScenarioError
from .._core.files import FilePath, bundled, replacing
from .._core.scenario import Scenario
from ..paper import algorithms, networks, workload

_PACKAGE = Path(__file__).resolve().parents[1]
_DECIDING = ("_core/*.py", "paper/*.py", "_solvers/**/*.py", "_runs/sweep.py", "claims/*.py", "mended.py")
_LIBRARIES = ("highspy", "pyomo", "numpy", "scipy")


def default_folder() -> Path:
    """$CDNLIB_CACHE, else `build/cache` in a checkout, else the user's cache folder."""
    from platformdirs import user_cache_path

    if chosen := os.environ.get("CDNLIB_CACHE"):
        return Path(chosen)
    return bundled("build", "cache") if bundled("Makefile").is_file() else user_cache_path("cdnlib")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def fingerprint(scenario: Scenario) -> str:
    return digest(scenario.to_dict())


def file_digests(paths: Iterable[Path]) -> dict[Path, str]:
    stats = {path: path.stat() for path in paths}
    return {path: _file_digest(path, stat.st_mtime_ns, stat.st_size) for path, stat in stats.items()}


@cache
def _file_digest(path: Path, changed: int, size: int) -> str:
    """Every run asks for every file, so each is read again only once its time or size has changed."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def _deciding_files(package: Path) -> list[Path]:
    return [path for pattern in _DECIDING for path in sorted(package.glob(pattern))]


_AS_IMPORTED = file_digests(_deciding_files(_PACKAGE))
_RULES = {owner: dict(vars(owner)) for owner in (algorithms, algorithms.Residual, networks, workload)}


def replaced_rule() -> str:
    """The name of a part of the paper's code that was replaced in this process, as a cell can do. Else empty."""
    now = {owner: vars(owner) for owner in _RULES}
    found = (name for owner, old in _RULES.items() for name in old if now[owner].get(name) is not old[name])
    return next((name for name in found if not name.startswith("__")), "")


def needs_restart() -> str:
    """A warning if one of cdnlib's files was saved after this process had loaded it. Otherwise it is empty."""
    for path, source in file_digests(filter(Path.exists, _deciding_files(_PACKAGE))).items():
        if _AS_IMPORTED.setdefault(path, source) != source:
            return (
                f"{path.relative_to(_PACKAGE.parent).as_posix()} was saved after it was loaded, so results may"
                " come from the old code. Restart Python, or the notebook's kernel."
            )
    return ""


def code_version() -> str | None:
    """A digest of the solvers, the metrics, the audit and the libraries under them. None after an edit."""
    edited = needs_restart() or replaced_rule()
    return None if edited else digest([*_AS_IMPORTED.values()], _library_versions())


@cache
def _library_versions() -> list[str]:
    from importlib.metadata import version

    return [version(name) for name in _LIBRARIES]


def own_files(measure: Callable[..., Any]) -> dict[Path, str]:
    """A digest of each of the reader's files that a function uses."""
    from .sources import own_file, used_by

    modules = [inspect.getmodule(p) for p in used_by(measure) if callable(p) or inspect.ismodule(p)]
    return file_digests(sorted({file for module in modules if (file := own_file(module))}))


def measure_version(measure: Callable[..., Any]) -> str:
    """A digest of a function as this process runs it, and of its files, which a new worker would run."""
    import cloudpickle

    from .sources import as_running, is_own, recipe, used_by

    # Sets are left out, since their order varies.
    parts = [part for part in used_by(measure) if not isinstance(part, set | frozenset)]
    running = [as_running(part) for part in parts if inspect.isfunction(part) and is_own(part)]
    return digest(recipe(measure), running, [*own_files(measure).values()], cloudpickle.dumps(parts).hex())


class ResultCache:
    """The stored results of one way of measuring. `where` is a folder, True for the usual one, or False."""

    def __init__(self, where: bool | FilePath, measure: Callable[..., Any]) -> None:
        self.folder: Path | None = None
        if not where:
            return
        self.folder = Path(where) if isinstance(where, str | os.PathLike) else default_folder()
        try:
            self.version = [code_version(), measure_version(measure)]
        except (TypeError, PicklingError) as error:
            self._close(f"measure holds something that cannot be stored ({error})")
            return
        if None in self.version:
            self.folder = None

    def load(self, run: object) -> dict[str, Any] | None:
        """A run's columns, or None if its entry is absent or damaged."""
        if self.folder is None:
            return None
        key = digest(self.version, run)
        try:
            check, columns = json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError, TypeError, RecursionError):
            return None
        return columns if check == digest(key, columns) else None

    def store(self, run: object, columns: dict[str, Any]) -> None:
        if self.folder is None:
            return
        key = digest(self.version, run)
        try:
            with replacing(self.folder / f"{key}.json") as draft:
                draft.write_text(json.dumps([digest(key, columns), columns]), encoding="utf-8")
        except ScenarioError as error:
            self._close(str(error))

    def _close(self, reason: str) -> None:
        warnings.warn(f"Runs are not being cached: {reason}", stacklevel=5)
        self.folder = None
