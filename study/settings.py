"""Protocol, rig and recipe files: TOML checked against a model, with errors that name the key."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, get_args, get_origin

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .. import resources
from .errors import AmbiguousInput, InputError, nearest
from .storage.files import replace_file
from .text import read_text

MOST_BYTES = 1_000_000
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"})


class Section(BaseModel):
    """A table of settings. Keys and choices are taken in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        tidy = {}
        for written, value in content.items():
            key = re.sub(r"[\s-]+", "_", str(written).strip().lower())
            if key not in cls.model_fields:
                raise ValueError(f"'{written}' is no setting. {nearest(key, cls.model_fields)}")
            if key in tidy:
                raise ValueError(f"'{key}' is given twice. Keep one.")
            tidy[key] = _tidy_value(key, value, cls.model_fields[key].annotation)
        return tidy


def _tidy_value(key: str, value: Any, annotation: Any) -> Any:
    if get_origin(annotation) is tuple and isinstance(value, list):
        return [_tidy_value(key, item, get_args(annotation)[0]) for item in value]
    if not isinstance(value, str):
        return value
    if get_origin(annotation) is Literal:
        choices = {str(choice).lower(): choice for choice in get_args(annotation)}
        if value.strip().lower() not in choices:
            raise ValueError(f"'{key}' cannot be '{value}'. {nearest(value, choices)}")
        return choices[value.strip().lower()]
    return value.strip()


class SettingsFile(Section):
    """Settings that ship by name in ``resources/<folder>``, and that users copy and edit."""

    folder: ClassVar[str]
    name: str

    @classmethod
    def names(cls) -> list[str]:
        return list(resources.shipped(cls.folder))

    @classmethod
    def load(cls, source: "str | Path | Mapping[str, Any] | Self") -> Self:
        """Load a shipped file by its name, any file by its path, or the content of one."""
        if isinstance(source, Mapping):
            return cls.checked(source, "The settings")
        if not isinstance(source, str | Path):
            return source
        path = resources.shipped(cls.folder).get(str(source).lower(), Path(source))
        if not path.is_file():
            raise InputError(
                f"'{source}' is neither a file nor one of the shipped {cls.folder}. "
                + nearest(str(source), cls.names())
            )
        content = read_toml(path)
        named = any(key.strip().lower() == "name" for key in content)
        return cls.checked(content if named else {"name": path.stem} | content, path.name)

    @classmethod
    def checked(cls, content: Mapping[str, Any], source: str) -> Self:
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{source}: {explain(error)}") from None

    @property
    def is_shipped(self) -> bool:
        return self.name in self.names() and self == self.load(self.name)

    def changed(self, **changes: Any) -> Self:
        return self.checked(self.model_dump() | changes, self.name)

    def as_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))

    def save(self, path: Path) -> None:
        replace_file(path, self.as_toml())


def explain(error: ValidationError) -> str:
    first = error.errors()[0]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
    if first["type"] == "value_error":
        return (f"in '{key}', " if key else "") + first["msg"].removeprefix("Value error, ")
    if first["type"] == "missing":
        return f"'{key}' is missing. Add it."
    return f"'{key}' cannot be {str(first['input'])[:60]!r}. {first['msg']}."


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, MOST_BYTES)[0].replace("\xa0", " ")
    except AmbiguousInput:
        raise InputError(f"{path.name} is not UTF-8 text. Save it again as UTF-8.") from None
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Word processors and mail programs curl quotes.
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:80]
        fix = (
            "Write a path with / in place of each backslash."
            if re.search(r"Unescaped|hex value|Unicode scalar", str(error))
            else "Write key = value, with text in quotes and a point for decimals."
        )
        raise InputError(f"{path.name} is not valid TOML: {error}: '{line}'. {fix}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path.name} is nested too deeply or has an absurd number.") from None
