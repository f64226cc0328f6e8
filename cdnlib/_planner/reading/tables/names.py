"""Names of nodes and items: finding a known one, and settling whether two spellings are one name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ...._core.errors import ScenarioError, quoted, unknown
from ...._core.wording import some
from ..text import fold, tidy
from .table import Table, first_true

_SHORTEST_MISTYPED = 5  # Shorter words often differ by one letter on purpose: Bern and Born.
_STRUCK_LETTERS = str.maketrans("øłđı", "oldi")  # Unicode does not take these apart.
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


class Names:
    """Known ids, found by their exact spelling or else regardless of letter case."""

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self.kind = kind
        self.ids = dict.fromkeys(ids)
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


def as_typed(table: Table, role: str, known: Names | None = None) -> np.ndarray:
    """Each row's name, which must be among the `known` ones if there are any."""

    def read(cell: object) -> str:
        if not (name := tidy(cell)):
            raise ScenarioError(
                f"{role} is empty. Fill it in, or delete the row if it is a total or a remark"
            )
        return known.find(name) if known else name

    return table.each(role, read)


def read_names(table: Table, role: str, known: Names | None) -> np.ndarray:
    names = as_typed(table, role, known)
    return names if known else one_spelling(table, names[:, None])[:, 0]


def one_spelling(table: Table, names: np.ndarray) -> np.ndarray:
    """Names that differ only in letter case get their most usual spelling. `names` has a row for each of the table's.

    Those that differ only in accents or punctuation stop the reading.
    """
    codes, spellings = pd.factorize(names.ravel())
    usual: dict[str, str] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        usual.setdefault(fold(spellings[code]), spellings[code])

    bare: dict[str, str] = {}
    for name in usual.values():
        for form in (name, fold(name).translate(_UMLAUTS)):
            other = bare.setdefault(_bare(form), name)
            if other != name:
                _ask_if_one(table, names, name, other)

    if len(usual) == len(spellings) or table.options.says("keep", "case"):
        return names
    meant = [usual[fold(spelling)] for spelling in spellings]
    changes = [f"{typed} as {name}" for typed, name in zip(spellings, meant, strict=True) if typed != name]
    remedy = f"To keep them apart, give {table.advice(keep='case')}"
    table.say(f"letter case does not count, so read {some(changes, 3)}. {remedy}")
    return np.array(meant, dtype=object)[codes].reshape(names.shape)


def refuse_slips(table: Table, names: np.ndarray) -> None:
    """A name that is used only once, and is one slip of the finger away from another, may be that other."""
    uses = Counter(names.ravel())
    seen: dict[str, str] = {}
    for name in uses:
        for slip in _slips(name):
            other = seen.setdefault(slip, name)
            if fold(other) != fold(name) and 1 in (uses[name], uses[other]):
                _ask_if_one(table, names, *sorted([name, other], key=uses.__getitem__))


def _ask_if_one(table: Table, names: np.ndarray, name: str, other: str) -> None:
    if not table.options.says("keep", "spellings"):
        raise table.stop(
            f"{quoted(name)} may be {quoted(other)}. If so, spell them alike. If all such names differ on purpose,"
            f" give {table.advice(keep='spellings')}",
            first_true((names == name).any(axis=1)),
        )


def _bare(name: str) -> str:
    """A name without its accents, and without any punctuation but that between digits."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(name)))
    return re.sub(r"(?<!\d)[-\s.,'_]|[-\s.,'_](?!\d)", "", letters.translate(_STRUCK_LETTERS)) or name


def _slips(name: str) -> Iterator[str]:
    """A name, and each that it becomes if a long word loses a letter. The A of RouterA is a word of its own."""
    yield fold(name)
    for word in re.finditer(rf"[^\W\d_][^\W\d_A-Z]{{{_SHORTEST_MISTYPED - 1},}}", name[:100]):
        for cut in range(word.start() + 1, word.end()):
            yield fold(name[:cut] + name[cut + 1 :])


def refuse_repeats(table: Table, role: str, names: np.ndarray) -> None:
    is_repeat = pd.Index(names).duplicated()
    if is_repeat.any():
        raise table.stop(
            f"the {role} {quoted(names[first_true(is_repeat)])} is repeated", first_true(is_repeat)
        )
