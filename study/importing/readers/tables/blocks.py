"""Parsing a table's rows a block at a time, so that a long file is never held as text."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TextIO

import numpy as np
import pandas as pd

from ....errors import InputError

_BLOCK_CHARACTERS = 2_000_000
_MOST_LINES_IN_A_CELL = 100


def text_blocks(file: TextIO) -> Iterator[str]:
    """Each ends with a whole row."""
    while block := file.read(_BLOCK_CHARACTERS) + file.readline():
        quotes = block.count('"')
        for line in islice(iter(file.readline, ""), _MOST_LINES_IN_A_CELL * (quotes % 2)):
            block = block + line
            quotes = quotes + line.count('"')
            if not quotes % 2:
                break
        yield block.rstrip("\x1a")


def parse_block(
    source: str, block: str, line: int, delimiter: str, width: int, decimal_comma: bool
) -> pd.DataFrame:
    """The cells of a block that starts at ``line``, with line numbers as their index."""
    # pandas checks rows against the first that it sees, so that one is of the right width.
    ruler = delimiter.join(["0"] * width)
    try:
        cells = pd.read_csv(
            io.BytesIO(f"{ruler}\n{block}".encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=["", "NaN", "nan", "n/a"],
            decimal="," if decimal_comma and delimiter != "," else ".",
            low_memory=False,
        ).iloc[1:]
    except (pd.errors.ParserError, ValueError, OverflowError) as error:

        def in_the_file(found: re.Match[str]) -> str:
            """pandas counts within the block: lines from 1, and rows from 0."""
            row = int(found[2]) - 1 if found[1] == "line" else int(found[2])
            return f"line {line + row - 1}"

        cause = re.sub(r"(line|row) (\d+)", in_the_file, str(error).split(":")[-1].strip())
        raise InputError(
            f"{source} has a broken row ({cause}). Mend that line, or export the table again."
        ) from None
    cells.index = pd.RangeIndex(line, line + len(cells))
    for column, kind in cells.dtypes.items():
        if not pd.api.types.is_numeric_dtype(kind) and _are_truths(cells[column]):
            cells[column] = cells[column].str.lower().map({"true": 1.0, "false": 0.0})
    return cells


def _are_truths(cells: pd.Series) -> bool:
    """Switches are numbers too. The first cells settle it for most columns of text."""
    return all(
        part.astype(str).str.lower().isin(("true", "false")).all() and len(part)
        for part in (cells.dropna()[:5], cells.dropna())
    )


def joined(blocks: Iterable[pd.DataFrame], most_rows: int) -> pd.DataFrame:
    """One frame. In a long table, only what may be a clock or a code keeps double precision."""
    blocks = (block for block in blocks if len(block))
    if len(first := list(islice(blocks, 2))) < 2:
        return first[0] if first else pd.DataFrame()
    columns = {name: np.empty(most_rows, _type_for(cells)) for name, cells in first[0].items()}
    lines = np.empty(most_rows, np.int64)
    count = 0
    for block in chain(first, blocks):
        rows = slice(count, count + len(block))
        for name, cells in block.items():
            if columns[name].dtype != object and not pd.api.types.is_numeric_dtype(cells):
                numbers = columns[name][:count]
                columns[name] = np.empty(most_rows, object)
                columns[name][:count] = numbers
            with np.errstate(over="ignore"):
                columns[name][rows] = cells.to_numpy()
        lines[rows], count = block.index, rows.stop
    index = pd.Index(lines[:count], copy=False)
    series = {n: pd.Series(c[:count], index, c.dtype, copy=False) for n, c in columns.items()}
    return pd.DataFrame(series, copy=False)


def _type_for(cells: pd.Series) -> type:
    if not pd.api.types.is_numeric_dtype(cells):
        return object
    values = cells.dropna().to_numpy(float)
    if not (quarter := len(values) // 4):
        return np.float64
    rises = values[-quarter:].min() >= values[:quarter].max()
    return np.float64 if rises or (values[1:] >= values[:-1]).mean() > 0.9 else np.float32
