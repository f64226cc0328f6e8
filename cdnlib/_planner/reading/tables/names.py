"""Names of nodes and items: finding a known one, and noticing two that may be one."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

from ...._core.errors import ScenarioError, quoted, unknown
from ...._core.scenario import LIMITS
from ...._core.wording import plain, some
from .notes import doubt
from .text import fold

_LONGEST_TYPED = 40  # Longer names are pasted or generated.
_SHORTEST_WORD = 5  # Shorter words often differ by one letter on purpose: Bern and Bonn, east and west.


class Names:
    """Known ids, found by their exact spelling or else regardless of letter case."""

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self.kind, self.ids = kind, dict.fromkeys(ids)
        self._alike: dict[str, list[str]] = {}
        for name in self.ids:
            self._alike.setdefault(fold(name), []).append(name)

    def __contains__(self, name: str) -> bool:
        return name in self.ids or fold(name) in self._alike

    def find(self, name: str) -> str:
        if name in self.ids:
            return name
        alike = self._alike.get(fold(name), [])
        if len(alike) > 1:
            raise ScenarioError(f"{quoted(name)} may be {quoted(alike[0])} or {quoted(alike[1])}")
        if not alike:
            raise unknown(self.kind, name, self.ids)
        return alike[0]


def one_spelling(place: str, names: list[str]) -> dict[str, str]:
    """For each spelling of a node, the most usual one in any letter case."""
    spellings = Counter(names)
    usual: dict[str, str] = {}
    for spelling, _ in spellings.most_common():
        usual.setdefault(fold(spelling), spelling)
    node = {spelling: usual[fold(spelling)] for spelling in spellings}
    if others := [f"{spelling} as {node[spelling]}" for spelling in node if node[spelling] != spelling]:
        doubt(place, f"names that differ only in letter case are one node: read {some(others, 3)}")
    return node


def doubt_alike(place: str, names: Collection[str]) -> None:
    """Warn of names that differ only in accents, in punctuation or by one slip in a word."""
    if len(names) > LIMITS["nodes"]:  # A catalogue of this size is not typed.
        return
    sharing: dict[str, dict[str, None]] = defaultdict(dict)
    for name in names:
        for slip in _slips(name):
            sharing[slip][name] = None
    groups = dict.fromkeys(tuple(group) for group in sharing.values() if len(group) > 1)
    if pairs := [" and ".join(map(plain, group)) for group in groups]:
        shown = "; ".join(pairs[:10]) + (f"; and {len(pairs) - 10:,} more" if pairs[10:] else "")
        doubt(place, f"these names look alike, but are kept apart. Is one mistyped? {shown}")


def _slips(name: str) -> Iterator[str]:
    """A name's bare letters and numbers, and those with one letter dropped or two swapped."""
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters)  # The A of RouterA is a word.
    words = re.findall(r"[^\W\d_]+|\d+(?:\W\d+)*", fold(spaced))
    yield "".join(words) or name
    for at, word in enumerate(words if len(name) <= _LONGEST_TYPED else ()):
        before, after = "".join(words[:at]), "".join(words[at + 1 :])
        for cut in range(len(word) if word.isalpha() else 0):
            if len(word) >= _SHORTEST_WORD:
                yield before + word[:cut] + word[cut + 1 :] + after
            elif len(word) == _SHORTEST_WORD - 1 and cut:
                yield before + word[: cut - 1] + word[cut] + word[cut - 1] + word[cut + 1 :] + after
