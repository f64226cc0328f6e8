"""Copy the notebooks to a reader's folder, for `cdnlib notebooks`."""

import re
import sys
from pathlib import Path

from .._core.files import replacing
from .running import notebook_paths

_LINK_OUT_OF_THE_FOLDER = re.compile(rb"!?\[([^][]*)\]\(\.\./([^)#]*)[^)]*\)")


def copy_notebooks(folder: Path) -> None:
    """Copy the notebooks that `folder` lacks. One that is there is left alone."""
    for path in notebook_paths():
        target = Path(folder, path.name)
        if target.exists() or target.is_symlink():
            print(f"{target} exists, and is left as it is.", file=sys.stderr)
            continue
        with replacing(target) as draft:
            draft.write_bytes(_standing_alone(path.read_bytes()))


def _standing_alone(notebook: bytes) -> bytes:
    """A copy has no docs or source beside it, so a link to them becomes text that says where they are."""
    return _LINK_OUT_OF_THE_FOLDER.sub(rb"\1 (`\2` in the cdnlib repository)", notebook)
