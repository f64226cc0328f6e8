"""The words and signatures that the readers know. They are listed and explained in words.toml."""

import tomllib
from pathlib import Path

WORDS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
