"""Results and decoders in a study: JSON beside ``.npz`` arrays, so opening one runs no code."""

import math
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, unquote

import numpy as np

from ..errors import InputError, nearest
from .files import new_folder, patiently, read_json, roomy, write_json
from .spool import Spool
from .store import FORMAT_VERSION, Study, check_format, natural_order

LONGEST_NAME = 60
MOST_ARRAY_BYTES = 8_000_000_000


def plain_data(value: Any) -> Any:
    """The same content in JSON's own types, with null for NaN."""
    match value:
        case np.ndarray() | np.generic():
            return plain_data(value.tolist())
        case Mapping():
            return {str(key): plain_data(item) for key, item in value.items()}
        case list() | tuple():
            return [plain_data(item) for item in value]
        case float() if not math.isfinite(value):
            return None
    return value


@dataclass(frozen=True)
class ItemStore:
    """Named items of one kind. Each appears whole by one rename, so saving needs no lock."""

    folder: Path
    kind: str

    @classmethod
    def results(cls, study: Study) -> Self:
        return cls(study.path / "results", "result")

    @classmethod
    def decoders(cls, study: Study) -> Self:
        return cls(study.path / "decoders", "decoder")

    @classmethod
    def holding(cls, item: Path, kind: str) -> tuple[Self, str]:
        """The store that holds an item's folder, and the item's name there."""
        item = item.resolve()
        return cls(item.parent, kind), unquote(item.name.removeprefix(f"{kind}-"))

    def place(self, name: str) -> Path:
        # Escaping keeps any name one harmless folder name on every system.
        escaped = quote(name, safe="").replace(".", "%2E")
        if not name.strip() or len(name) > LONGEST_NAME or len(escaped) > 3 * LONGEST_NAME:
            raise InputError(f"A {self.kind} needs a name of 1 to {LONGEST_NAME} characters.")
        return roomy(self.folder / f"{self.kind}-{escaped}")

    def names(self) -> list[str]:
        found = roomy(self.folder, 0).glob(f"{self.kind}-*/{self.kind}.json")
        names = (unquote(path.parent.name.removeprefix(f"{self.kind}-")) for path in found)
        return sorted(names, key=natural_order)

    def check_free(self, name: str) -> None:
        self.place(name)
        if name.casefold() in (taken.casefold() for taken in self.names()):
            raise InputError(f"The study already has a {self.kind} '{name}'. Choose another name.")

    def save(self, name: str, record: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        self.check_free(name)
        with new_folder(self.place(name)) as draft:
            write_json(
                draft / f"{self.kind}.json", plain_data({**record, "format": FORMAT_VERSION})
            )
            _write_npz(draft / "arrays.npz", arrays)

    def rename(self, name: str, new: str) -> None:
        self.record(name)
        if new.casefold() != name.casefold():
            self.check_free(new)
        patiently(self.place(name).rename, self.place(new))

    def delete(self, name: str) -> None:
        """The record goes first, so that an item which is half deleted is not listed."""
        patiently((self.place(name) / f"{self.kind}.json").unlink, True)
        patiently(shutil.rmtree, self.place(name))

    def record(self, name: str) -> dict[str, Any]:
        path = self.place(name) / f"{self.kind}.json"
        if not path.is_file():
            raise InputError(
                f"The study has no {self.kind} '{name}'. {nearest(name, self.names())}"
            )
        record = read_json(path)
        check_format(record.pop("format", None), f"The {self.kind} '{name}'")
        return record

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        path = self.place(name) / "arrays.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                if sum(item.file_size for item in stored.zip.infolist()) > MOST_ARRAY_BYTES:
                    raise ValueError("it unpacks to more than 8 GB")
                return dict(stored)
        except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} cannot be read ({error}). Compute it again.") from None


def _write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    """As ``np.savez``, which would need each spool whole in memory."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                if isinstance(values, Spool):
                    values.write(file)
                else:
                    np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)
