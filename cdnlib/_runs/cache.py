"""Finished runs on disk, one file each, named by everything that decides the result."""

import io
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from pickle import PicklingError
from typing import Any

from .._core.errors import ScenarioError
from .._core.files import FilePath, bundled, replacing
from .._core.scenario import Scenario
from . import code
from .imports import on_disk
from .sources import as_compiled, digest, file_digest, used_by


def default_folder() -> Path:
    """$CDNLIB_CACHE, else `build/cache` in a checkout, else the user's cache folder."""
    from platformdirs import user_cache_path

    if chosen := os.environ.get("CDNLIB_CACHE"):
        return Path(chosen)
    return bundled("build", "cache") if bundled("Makefile").is_file() else user_cache_path("cdnlib")


def fingerprint(scenario: Scenario) -> str:
    return digest(scenario.to_dict())


def _pickled_values(measure: Callable[..., Any]) -> str:
    """All that a function holds, exactly. Sets are left out, since their order varies, but not their items."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if type(part) is Scenario:  # Its cached properties come and go, and decide nothing.
                return str, (fingerprint(part),)
            return super().reducer_override(part)

    pickled = io.BytesIO()
    Pickler(pickled).dump([part for part in used_by(measure) if not isinstance(part, set | frozenset)])
    return pickled.getvalue().hex()


class ResultCache:
    """The stored results of one way of measuring. `where` is a folder, True for the usual one, or False."""

    def __init__(self, where: bool | FilePath, measure: Callable[..., Any]) -> None:
        self.folder: Path | None = None
        if not where:
            return
        self.folder = Path(where) if isinstance(where, str | os.PathLike) else default_folder()
        self._code, self._files = code.version(), code.other_files(measure)
        self._sources = self._sources_now()
        try:
            self._version = digest(self._code, self._sources, as_compiled(measure), _pickled_values(measure))
        except (TypeError, PicklingError) as error:
            self._close(f"measure holds something that cannot be stored ({error})")
        if self._code is None:
            self.folder = None

    def _sources_now(self) -> list[str]:
        return [file_digest(on_disk(file)) for file in self._files]

    def load(self, run: object) -> dict[str, Any] | None:
        """A run's columns, or None if its entry is absent or damaged."""
        if self.folder is None:
            return None
        key = digest(self._version, run)
        try:
            check, columns = json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError, TypeError, RecursionError):
            return None
        return columns if check == digest(key, columns) else None

    def store(self, run: object, columns: dict[str, Any], made_by: str | None) -> None:
        """Keep a run, unless other code made it: a cluster may have another version, or a file was just saved."""
        if self.folder is None or made_by != self._code or self._sources_now() != self._sources:
            return
        key = digest(self._version, run)
        try:
            with replacing(self.folder / f"{key}.json") as draft:
                draft.write_text(json.dumps([digest(key, columns), columns]), encoding="utf-8")
        except ScenarioError as error:
            self._close(str(error))

    def _close(self, reason: str) -> None:
        warnings.warn(f"Runs are not being cached: {reason}", stacklevel=5)
        self.folder = None
