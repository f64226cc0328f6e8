"""Writes reference.md from the docstrings: run `python docs/reference.py` after changing a public one."""

import importlib
import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

PAGE = Path(__file__).with_suffix(".md")
MODULES = [
    "cdnlib",
    "cdnlib.paper",
    "cdnlib.paper.model",
    "cdnlib.paper.algorithms",
    "cdnlib.mended",
    "cdnlib.whatif",
    "cdnlib.plots",
    "cdnlib.widgets",
    "cdnlib.experiment",
    "cdnlib.claims",
    "cdnlib.inside",
]
OPENING = """# Reference

These are the names that a program may rely on. In Python, `help(name)` shows the same text, with the types.

<!-- Written from the docstrings by `python docs/reference.py`. Edit those, and run it again. -->"""
WIDTH = 88  # Of a signature's line.
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)


def page():
    modules = [importlib.import_module(name) for name in MODULES]
    contents = " · ".join(f"[`{name}`](#{name.replace('.', '')})" for name in MODULES)
    blocks = [OPENING, contents]
    for module in modules:
        blocks += [f"## `{module.__name__}`", prose(module)]
        for name, value in public(module):
            blocks += entry(f"{module.__name__.rpartition('.')[2]}.{name}", value, "###")
    return "\n\n".join(filter(None, blocks)) + "\n"


def public(module):
    """The names in `__all__`. Without one, the functions and classes of the module."""
    homes = (module.__name__, "cdnlib._pyomo")  # The second is where `model.solve` is written.
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", "").startswith(homes)]
    for name in getattr(module, "__all__", own):
        if not name.startswith("_") and not inspect.ismodule(value := getattr(module, name)):
            yield name, value


def entry(name, value, level):
    blocks, short = [f"{level} `{name}`"], name.rpartition(".")[2]
    if isinstance(value, property | cached_property):
        return [*blocks, prose(value)]
    if not callable(value):
        return [*blocks, code(f"{short} = {value!r}")]
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        blocks.append(code(short + signature(value)))
    blocks.append(prose(value))
    for member, method in members(value) if inspect.isclass(value) else ():
        blocks += entry(f"{short}.{member}", method, "####")
    return blocks


def members(kind):
    """A class's documented methods and properties, with those that it inherits from another of ours."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("cdnlib")]
    for name in dict.fromkeys(name for base in ours for name in vars(base) if not name.startswith("_")):
        value = getattr(kind, name)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        if (is_method or isinstance(value, property | cached_property)) and value.__doc__:
            yield name, value


class Named(str):
    """A default that is a function, shown by its name and not its address."""

    __repr__ = str.__str__


def signature(function):
    """Without the types, whose spelling differs from one version of Python or pandas to the next."""
    parameters = [
        p.replace(
            annotation=p.empty,
            default=Named(p.default.__name__) if inspect.isfunction(p.default) else p.default,
        )
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def code(line):
    lines = textwrap.wrap(line, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *lines, "```"])


def prose(value):
    """A docstring as Markdown. A section such as `Args:` becomes a list, and other indented lines stay code."""
    text = SECTION.sub(as_list, inspect.cleandoc(value.__doc__ or ""))
    text = text.replace(":\n    ", ":\n\n    ")  # Markdown needs an empty line before code.
    return "\n".join(line if line.startswith("    ") else escaped(line) for line in text.strip().split("\n"))


def as_list(section):
    lines = ["Arguments:" if section[1] == "Args" else f"{section[1]}:", ""]
    for item in re.split(r"\n(?=\S)", textwrap.dedent(section[2]).strip()):
        item = re.sub(r"^[\w*, ]+(?=: )", lambda names: re.sub(r"[\w*]+", r"`\g<0>`", names[0]), item)
        lines.append("- " + re.sub(r"\n +", "\n  ", item))
    return "\n".join(lines) + "\n"


def escaped(line):
    """Outside backticks, these characters would start emphasis, HTML or mathematics."""
    return re.sub(r"(`[^`]*`)|[*<$]", lambda found: found[1] or "\\" + found[0], line)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
