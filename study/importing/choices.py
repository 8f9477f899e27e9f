"""All that a user says about an import, for every file or for one, and the TOML file that keeps it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import TypeAdapter, ValidationError

from ..errors import InputError, nearest
from ..settings import read_toml
from ..storage.files import replace_file
from .parts import GivenParts
from .readers.options import ReadOptions

SLOTS = ("file", "kinematics", "emg", "events")
"""The files of one run, by the names of their arguments."""


def overridden(options: ReadOptions, by: ReadOptions) -> ReadOptions:
    answers: dict[str, Any] = options.answers() | by.answers()
    answers["pick"] = {**options.pick, **by.pick}
    return ReadOptions(**answers)


@dataclass(frozen=True)
class Choices:
    """``per_file`` is keyed by a slot, or by a file's name."""

    labels: Mapping[str, str] | None = None
    window: Sequence[float] | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    per_file: Mapping[str, ReadOptions] = field(default_factory=dict)
    parts: GivenParts | None = None

    @classmethod
    def of(
        cls,
        labels: Mapping[str, str] | None = None,
        window: Sequence[float] | None = None,
        per_file: Mapping[str, Mapping[str, Any]] | None = None,
        choices: str | Path | None = None,
        parts: GivenParts | None = None,
        **options: Any,
    ) -> Self:
        """From an import's arguments, which override those that the file ``choices`` keeps."""
        saved = cls.load(Path(choices)) if choices else cls()
        by_file = dict(saved.per_file)
        for key, given in (per_file or {}).items():
            by_file[key] = overridden(by_file.get(key, ReadOptions()), ReadOptions.from_text(given))
        shared = overridden(saved.options, ReadOptions.from_text(options))
        return cls(
            labels or saved.labels, window or saved.window, shared, by_file, parts or saved.parts
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        content = read_toml(path)
        try:
            labels = TypeAdapter(dict[str, str] | None).validate_python(content.pop("labels", None))
            window = TypeAdapter(tuple[float, float] | None).validate_python(
                content.pop("window", None)
            )
            parts = TypeAdapter(GivenParts | None).validate_python(content.pop("parts", None))
            per_file = {
                slot: ReadOptions.from_text(dict(content.pop(slot)))
                for slot in SLOTS
                if slot in content
            }
            return cls(labels, window, ReadOptions.from_text(content), per_file, parts)
        except (ValidationError, TypeError, ValueError):
            raise InputError(
                f"{path.name}: 'window' takes two numbers, 'parts' a text, and 'labels' and each "
                "file a table of texts."
            ) from None
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None

    def by_slot(self, paths: Mapping[str, Path]) -> dict[str, ReadOptions]:
        """A saved file may speak of slots that this run leaves empty."""
        slots = {path.name: slot for slot, path in paths.items()} | {slot: slot for slot in SLOTS}
        found: dict[str, ReadOptions] = {}
        for key, options in self.per_file.items():
            if key not in slots:
                raise InputError(
                    f"There are options for '{key}', which is none of the files. {nearest(key, slots)}"
                )
            found[slots[key]] = overridden(found.get(slots[key], ReadOptions()), options)
        return found

    def save(self, path: Path, paths: Mapping[str, Path]) -> None:
        """By slot and never by name, so that the file serves for other runs."""
        content = {"window": list(self.window) if self.window else None, "parts": self.parts}
        content |= self.options.answers()
        content |= {slot: options.answers() for slot, options in self.by_slot(paths).items()}
        content["labels"] = {str(code): task for code, task in (self.labels or {}).items()}
        try:
            replace_file(
                path, tomli_w.dumps({k: v for k, v in content.items() if v not in (None, {})})
            )
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another place."
            ) from None
