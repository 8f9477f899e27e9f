"""The arrays inside a MATLAB or HDF5 file, by their paths."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ..recording import MOST_VALUES

MOST_VARIABLES = 20_000
DEEPEST_NESTING = 32
# MATLAB's own stores, and FieldTrip's history, which nests once for each step of an analysis.
_PASSED_OVER = re.compile(r"^#|(^|/)(__|MATLAB_|H5PATH|cfg/previous|hdr/orig)")
Variables = Mapping[str, Any]


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Any]]:
    """HDF5 arrays stay on disk until they are used, and only inside this block.

    A cell's items are numbered from 1, unless all are single numbers or texts: then it is one
    array, as is each field of a list of such structures.
    """
    import h5py

    variables: dict[str, Any] = {}

    def add(name: str, value: Any) -> None:
        if _PASSED_OVER.search(name := name.lstrip("/")):
            return
        if len(variables) >= MOST_VARIABLES or name.count("/") > DEEPEST_NESTING:
            raise InputError(
                f"{path.name} is over the limit of {MOST_VARIABLES:,} variables or "
                f"{DEEPEST_NESTING} levels of nesting. Save the signals alone."
            )
        if isinstance(value, h5py.Dataset | h5py.Group):
            add(name, _attributes(value))
            value = _members(value) if isinstance(value, h5py.Group) else _content(value)
        if isinstance(value, h5py.Dataset):
            variables[name] = value
        elif isinstance(value, dict):
            for key, inner in value.items():
                add(f"{name}/{key}", inner)
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            items = list(value.flat if isinstance(value, np.ndarray) else value)
            add(name, _gathered(items))
        elif value is not None:
            variables[name] = np.asarray(value)

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            add("", file)
            yield variables
    else:
        add("", _load_matlab_5(path))
        yield variables


def shape_of(array: Any) -> tuple[int, ...]:
    """As MATLAB shows it, less the sides of 1. Version 7.3 stores the sides in reverse."""
    shape = tuple(size for size in array.shape if size != 1)
    return shape[::-1] if "MATLAB_class" in getattr(array, "attrs", ()) else shape


def values_of(array: Any) -> np.ndarray:
    """In that shape."""
    values = np.squeeze(array)
    return values.T if "MATLAB_class" in getattr(array, "attrs", ()) else values


def texts_of(array: Any) -> list[str]:
    return [_text(value) for value in np.ravel(array).tolist()]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip()


def _load_matlab_5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        for name, shape, kind in whosmat(file):
            if math.prod(shape) > (MOST_VARIABLES if kind in ("cell", "struct") else MOST_VALUES):
                raise InputError(f"{path.name} claims a size for '{name}' that is over the limit.")
        return loadmat(file, simplify_cells=True)


def _is_single(item: Any) -> bool:
    return np.isscalar(item) or (
        isinstance(item, np.ndarray) and item.size <= 1 and item.dtype != object
    )


def _gathered(items: Sequence[Any]) -> Any:
    if all(map(_is_single, items)):
        singles = [np.ravel(item)[0].item() if np.size(item) else math.nan for item in items]
        has_text = any(isinstance(single, str | bytes) for single in singles)
        return np.array([*map(_text, singles)] if has_text else singles)
    if all(isinstance(item, dict) and all(map(_is_single, item.values())) for item in items):
        return {key: [item.get(key, math.nan) for item in items] for key in items[0]}
    return {str(number): item for number, item in enumerate(items, 1)}


def _attributes(node: Any) -> dict[str, Any]:
    """Where HDF5 files keep their rates, names and units."""
    found = {}
    for key in node.attrs:
        if not _PASSED_OVER.search(key):
            value = np.asarray(node.attrs[key])
            if value.dtype.kind in "OSU":
                found[key] = np.array(texts_of(value))
            elif value.size == 1:
                found[key] = value
    return found


def _members(group: Any) -> dict[str, Any]:
    """Links are not followed: they may lead to other files on this computer."""
    import h5py

    return {
        key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)
    }


def _content(array: Any, in_cell: bool = False) -> Any:
    """MATLAB 7.3 keeps text as numbers, and a cell as references to its items."""
    import h5py

    if not isinstance(array, h5py.Dataset):
        return array
    # External and virtual data sets would read other files too.
    if array.external or array.is_virtual or array.shape is None:
        return None
    if array.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    if array.attrs.get("MATLAB_class") == b"char" and array.size < 100_000:
        return np.array(["".join(map(chr, line)).strip() for line in np.atleast_2d(array[()].T)])
    if h5py.check_ref_dtype(array.dtype):
        if in_cell or array.size > MOST_VARIABLES:
            return array if in_cell else None
        return [_content(array.file[item], True) for item in np.ravel(array[()]) if item]
    if array.size == 1:
        value = np.asarray(array[()])
        return np.array(texts_of(value)) if value.dtype == object else value
    return array
