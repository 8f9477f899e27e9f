"""How an option is declared: once, for the function, the command, the window and the result."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import Field
from pydantic.fields import FieldInfo

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Display:
    """``labels`` names each choice in the window, or under None says what an empty box means.

    ``repeated_flag`` is a flag that may be given again and again, and a range takes two numbers.
    ``place`` is where the window puts the option: in the top row, among the settings, or nowhere.
    """

    labels: Mapping[Any, str] = field(default_factory=dict)
    metavar: str | None = None
    repeated_flag: str = ""
    is_range: bool = False
    place: Literal["top", "settings", "none"] = "settings"


def option(default: Any, title: str, description: str, **details: Any) -> Any:
    """A field of a settings model. ``details`` are ``Display``'s fields, and pydantic's limits."""
    limits = {key: details.pop(key) for key in ("ge", "le") if key in details}
    declared: Any = Field(default, title=title, description=description, **limits)
    declared.metadata.append(Display(**details))
    return declared


def recipe_option(shipped: Sequence[str]) -> Any:
    described, labels = f"One of {', '.join(shipped)}, or a file.", {name: name for name in shipped}
    return option("adaptive", "Recipe", described, labels=labels, place="top")


def display_of(declared: FieldInfo) -> Display:
    return next(item for item in declared.metadata if isinstance(item, Display))


def choices_of(annotation: Any) -> list[Any]:
    """The values that a type allows, if it lists them."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in choices_of(part)]


def typed_pair(given: Any) -> Any:
    """Two numbers from text such as ``8-30`` or ``0.5 to 2.5``."""
    if not isinstance(given, str):
        return given
    number = r"\s*(-?\d*\.?\d+)\s*"
    if not (found := re.fullmatch(rf"{number}(?:to|[-–;,\s]){number}(?:Hz|s)?", given)):
        raise ValueError(f"'{given}' is no range. Write two numbers, as in 0.5 to 2.5.")
    return found.groups()


def typed_list(given: Any) -> Any:
    """Names from text with commas; None if there are none."""
    if not given:
        return None
    names = given.split(",") if isinstance(given, str) else given
    return tuple(dict.fromkeys(str(name).strip() for name in names))


def takes_options(options: Mapping[str, FieldInfo]) -> Callable[[Function], Function]:
    """Let ``help`` and editors show a function's ``**options`` by name, with their defaults."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        study, *others, _ = signature.parameters.values()
        named = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declared.default)
            for name, declared in options.items()
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[study, *named, *others])
        return function

    return decorate
