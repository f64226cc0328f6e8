"""Sliders, steppers and menus. The browser draws them, and gives a position as the index of each one's option."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import traitlets

from .._core.errors import ScenarioError, quoted


class Control(traitlets.HasTraits):
    """Set `value` to move it from Python."""

    value = traitlets.Any()

    def __init__(self, kind: str, label: str, options: Iterable[tuple[str, Any]], value: Any) -> None:
        self.kind = kind
        self.label = label
        self.options = list(options)  # Each has the words to show, and its value.
        super().__init__(value=value)

    @traitlets.validate("value")
    def _among_options(self, proposal: Any) -> Any:
        return self.checked(proposal.value)

    def checked(self, value: Any) -> Any:
        if value not in self.values:
            raise ScenarioError(f"{self.label} has no option {quoted(value)}")
        return value

    @property
    def values(self) -> list[Any]:
        return [value for _, value in self.options]

    @property
    def index(self) -> Any:
        return self.values.index(self.value)

    def at(self, index: Any) -> Any:
        """The value at a position that the browser gives."""
        return self.options[min(index, len(self.options) - 1)][1]

    def indices(self) -> list[Any]:
        """Every position."""
        return list(range(len(self.options)))

    def only(self, values: Collection[Any]) -> "Control":
        """A copy that offers just these values, and the present one."""
        kept = [(words, value) for words, value in self.options if value in (self.value, *values)]
        # A slider would suggest that there is something between two far values.
        two_of_many = len(kept) == 2 and len(self.options) > 2
        return Control("menu" if two_of_many else self.kind, self.label, kept, self.value)

    def described(self, folded: bool = False) -> dict[str, Any]:
        """The control as view/controls.js draws it."""
        options = [words for words, _ in self.options]
        return {"kind": self.kind, "label": self.label, "options": options, "folded": folded}

    def __str__(self) -> str:
        words, _ = self.options[self.index]
        return f"{self.label}: {words}"


def _number(value: float | None) -> str:
    return "no limit" if value is None else f"{value:.10g}"


def slider(label: str, values: Iterable[Any], value: Any, words: Callable[[Any], str] = _number) -> Control:
    """A slider over `values`, and over `value` too, so that a setting is never rounded or cut off."""
    options = list(values)
    if value not in options:
        options = sorted([*options, value], key=lambda option: (option is None, option))
    return Control("slider", label, [(words(option), option) for option in options], value)


def stepper(label: str, count: int, value: int) -> Control:
    """A slider with buttons to go back, play and go on."""
    return Control("stepper", label, [(str(step), step) for step in range(count)], value)


def menu(label: str, options: Mapping[str, Any], value: Any) -> Control:
    return Control("menu", label, options.items(), value)
