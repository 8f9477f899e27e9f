"""The arrays inside a MATLAB or HDF5 file, by their paths."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .recording import MOST_CHANNELS, MOST_VALUES

MOST_VARIABLES = 20_000
DEEPEST_NESTING = 32


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Any]]:
    """HDF5 arrays stay on disk until they are used, and only inside this block."""
    import h5py

    variables: dict[str, Any] = {}

    def add(name: str, value: Any) -> None:
        if len(variables) >= MOST_VARIABLES or name.count("/") > DEEPEST_NESTING:
            raise InputError(
                f"{path.name} is over the limit of {MOST_VARIABLES:,} variables or "
                f"{DEEPEST_NESTING} levels of nesting. Save the signals alone."
            )
        if isinstance(value, h5py.Dataset):
            # External and virtual data sets would read other files on this computer.
            if not (name.startswith("#") or value.external or value.is_virtual or not value.shape):
                variables[name] = _matlab_texts(value)
            elif value.shape == () and not value.external:
                variables[name] = np.asarray(value[()])
        elif isinstance(value, dict):
            for key, inner in value.items():
                if not key.startswith("__"):
                    add(f"{name}/{key}".lstrip("/"), inner)
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            items = list(value.flat if isinstance(value, np.ndarray) else value)
            if all(isinstance(item, str) for item in items):
                variables[name] = np.array(items, str)
            else:
                add(name, {str(number): item for number, item in enumerate(items, 1)})
        elif not isinstance(value, Mapping):
            variables[name] = np.asarray(value)

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            file.visititems(add)
            yield variables
    else:
        add("", _load_matlab_5(path))
        yield variables


def _load_matlab_5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        for name, shape, kind in whosmat(file):
            if math.prod(shape) > (MOST_VARIABLES if kind in ("cell", "struct") else MOST_VALUES):
                raise InputError(f"{path.name} claims a size for '{name}' that is over the limit.")
        return loadmat(file, simplify_cells=True)


def _matlab_texts(array: Any) -> Any:
    """MATLAB 7.3 keeps text as numbers, and a list of names as references to them."""

    def text(characters: Any) -> str:
        return "".join(map(chr, np.ravel(characters)))

    def is_text(candidate: Any) -> bool:
        return candidate.attrs.get("MATLAB_class") == b"char" and candidate.size < 100_000

    if is_text(array):
        return np.array([text(line).strip() for line in np.atleast_2d(array[()].T)])
    if array.attrs.get("MATLAB_class") == b"cell" and array.size <= MOST_CHANNELS:
        cells = [array.file[reference] for reference in array[()].flat]
        if all(map(is_text, cells)):
            return np.array([text(cell) for cell in cells])
    return array
