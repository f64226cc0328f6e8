"""From bytes to text: the one place that knows how people save it."""

import codecs
import json
import re
import unicodedata
from collections.abc import Collection

import numpy as np

from ...._core.errors import ScenarioError, quoted, unknown
from .dialects import setting
from .notes import doubt

# Windows' Western, Central European, Cyrillic, Greek, Turkish and Baltic pages; then DOS, Mac and East Asia.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
_CODE_PAGES += ["cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950"]
_DECLARED = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def decode(raw: bytes, place: str, encoding: str | None, known: Collection[str] = ()) -> str:
    """A file's text. If it is not Unicode, `encoding` or the `known` names settle its code page."""
    marked = json.detect_encoding(raw)  # Byte-order marks, and UTF-16 and UTF-32 without one.
    declared = _DECLARED.match(raw)
    named = encoding or (declared[1].decode() if declared else None)
    try:
        text = raw.decode(marked)
    except UnicodeDecodeError as error:
        where = f"{place}, line {len(raw[: error.start + 1].splitlines())}"
        if marked != "utf-8" or b"\0" in raw or (not named and _mostly_utf8(raw)):
            raise ScenarioError(f"{where}: this is not text, or it is damaged, or mixes encodings") from None
        text = _decode_as(named, raw, where) if named else _decode_by_guess(raw, where, known)
    if "\0" in text:
        raise ScenarioError(f"{place}: this is not text, or it is damaged")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _mostly_utf8(raw: bytes) -> bool:
    text = raw.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd")


def check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        b"a".decode(encoding, "ignore")
    except (LookupError, TypeError, ValueError):
        raise unknown("encoding", encoding, _CODE_PAGES) from None


def _decode_as(encoding: str, raw: bytes, where: str) -> str:
    try:
        return raw.decode(encoding)
    except (LookupError, UnicodeError):
        remedy = f"Name the code page with {setting('encoding')}"
        raise ScenarioError(f"{where}: not {encoding} text. {remedy}") from None


def _decode_by_guess(raw: bytes, where: str, known: Collection[str]) -> str:
    cells = re.findall(rb"[ -+\--:<-\xff]+", raw[:2_000_000])  # Between separators and line ends.
    sample = b"\n".join([cell for cell in dict.fromkeys(cells) if not cell.isascii()][:500])
    telling = [fold(name) for name in known if not name.isascii()][:3000]

    def misfit(page: str) -> tuple[bool, int, int]:
        text = sample.decode(page, "replace")
        folded, words = fold(text), re.findall(r"[^\0-@]+", text)
        return "\ufffd" in text, -sum(name in folded for name in telling), sum(map(_oddness, words))

    page = min(_CODE_PAGES, key=misfit)
    text = _decode_as(page, raw, where)
    example = re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", sample.decode(page, "replace"))
    reading = f", which gives {quoted(example[0])}" if example else ""
    remedy = f"name the code page with {setting('encoding')}"
    doubt(where, f"this is not UTF-8, so it was read as {page}{reading}. If that is wrong, {remedy}")
    return text


def _oddness(word: str) -> int:
    """The signs of a wrong code page: symbols or mixed alphabets in a word, and runs of accented letters."""
    if word.isascii() or len(word) == 1:
        return 0
    alphabets = {unicodedata.name(letter, "?").split()[0] for letter in word if letter.isalpha()}
    symbols = sum(not (letter.isascii() or letter.isalpha() or letter in "’–—\xa0") for letter in word)
    run = "LATIN" in alphabets and re.search(r"[^\0-\x7f]{4}", word) is not None
    capital = not (word.isupper() or word[1:] == word[1:].lower())
    mixed = len(alphabets) > 1 and not alphabets <= {"CJK", "HIRAGANA", "KATAKANA"}
    return symbols + mixed + run + capital + ("HALFWIDTH" in alphabets)


def tidy(cell: object) -> str:
    """A cell as a name: as typed, less stray spaces."""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        cell = int(cell)  # Spreadsheets and DataFrames turn the id 7 into 7.0.
    name = str(cell)
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    return " ".join(name.split())


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace("’", "'")
