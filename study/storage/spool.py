"""Large arrays that are made in parts and stored whole, without ever being whole in memory."""

import threading
import weakref
from collections import UserDict
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

_MOST_BYTES_IN_MEMORY = 4_000_000


class Spool:
    """Blocks of rows, given by any thread in any order, and joined in the order of their places."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._starts = dict[int, int]()
        self._rows = 0

    def put(self, place: int, rows: np.ndarray) -> None:
        with self._lock:
            self._starts[place] = self._file.seek(0, 2)
            np.lib.format.write_array(self._file, rows, allow_pickle=False)
            self._rows += len(rows)
            self._header = np.lib.format.header_data_from_array_1_0(np.ascontiguousarray(rows))

    def joined(self) -> np.ndarray:
        return np.concatenate(list(self._blocks()))

    def write(self, file: IO[bytes]) -> None:
        """As one ``.npy`` file."""
        shape = (self._rows, *self._header["shape"][1:])
        np.lib.format.write_array_header_1_0(file, self._header | {"shape": shape})
        for block in self._blocks():
            file.write(block.tobytes())

    def _blocks(self) -> Iterator[np.ndarray]:
        for _, start in sorted(self._starts.items()):
            with self._lock:
                self._file.seek(start)
                block = np.lib.format.read_array(self._file)
            yield block


class Arrays(UserDict[str, Any]):
    """Arrays by name. A spool is joined when it is first asked for."""

    def __getitem__(self, name: str) -> np.ndarray:
        if isinstance(value := self.data[name], Spool):
            value = self.data[name] = value.joined()
        return value
