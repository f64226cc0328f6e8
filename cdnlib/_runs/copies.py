"""Copy the notebooks to a reader's folder, for `cdnlib notebooks`."""

import re
import sys
from pathlib import Path

from .._core.files import replacing
from .notebooks import notebook_paths

# A copy has no docs or source beside it, so a link to them becomes text that says where they are.
_LINK_OUT_OF_THE_FOLDER = re.compile(rb"!?\[([^][]*)\]\(\.\./([^)#]*)[^)]*\)")
_WHERE_IT_LED = rb"\1 (`\2` in the cdnlib repository)"


def copy_notebooks(folder: Path) -> None:
    """Copy the notebooks that `folder` lacks. One that is there is left alone."""
    for path in notebook_paths():
        target = Path(folder, path.name)
        if target.exists() or target.is_symlink():
            print(f"{target} exists, and is left as it is.", file=sys.stderr)
            continue
        with replacing(target) as draft:
            draft.write_bytes(_LINK_OUT_OF_THE_FOLDER.sub(_WHERE_IT_LED, path.read_bytes()))
