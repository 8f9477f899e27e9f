"""Tables as people save them: any delimiter, decimal mark, title rows, or row of units."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ....errors import InputError
from ....text import read_text
from ..recording import MOST_CHANNELS, MOST_TEXT_BYTES
from .header import NUMERIC, Header, find_header, plain, usual_width

_HEAD_LINES = 300
_ROWS_PER_BLOCK = 32_768
_MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "--", "#n/a", "#nv", "?", ".")


@dataclass(frozen=True)
class Table:
    """Named columns of cells. The frame's index holds line numbers, for messages."""

    source: str
    names: list[str]
    units: list[str]
    cells: pd.DataFrame
    warnings: list[str]
    decimal_comma: bool = False

    def find(self, candidates: Sequence[str]) -> int | None:
        """The column of the first candidate name that the table has."""
        names = [plain(name) for name in self.names]
        return next((names.index(name) for name in candidates if name in names), None)

    def only(self, columns: Sequence[int]) -> Self:
        """Some of the columns, with a list of warnings of their own."""
        names, units = [self.names[c] for c in columns], [self.units[c] for c in columns]
        cells = self.cells.iloc[:, list(columns)]
        return replace(self, names=names, units=units, cells=cells, warnings=[])

    def texts(self, column: int) -> list[str]:
        return [_cell_text(cell) for cell in self.cells.iloc[:, column]]

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, not numbers with the odd slip."""
        cells = self.cells.iloc[:, column].dropna()
        if pd.api.types.is_numeric_dtype(cells):
            return False
        words = [text for text in map(_cell_text, cells[:1000]) if text.lower() not in _MISSING]
        return sum(bool(NUMERIC.fullmatch(word)) for word in words) * 2 < len(words)

    def numbers(self, column: int) -> np.ndarray:
        """A column as floats, NaN where empty. Any other cell is an error that names its line."""
        cells = self.cells.iloc[:, column]
        if not pd.api.types.is_numeric_dtype(cells):
            text = cells.fillna("").astype(str).str.strip().str.replace("−", "-")
            text = text.mask(text.str.lower().isin(_MISSING))
            readable = text.str.replace(",", ".") if self.decimal_comma else text
            cells = pd.Series(pd.to_numeric(readable, errors="coerce"))
            if (wrong := cells.isna() & text.notna()).any():
                line = wrong.idxmax()
                raise InputError(
                    f"{self.source}, line {line}: '{str(text[line])[:40]}' under "
                    f"'{self.names[column]}' is not a number. Correct or empty the cell, and use "
                    "one decimal mark with no thousands separators."
                )
        values = cells.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def matrix(self, columns: Sequence[int]) -> np.ndarray:
        """``numbers`` of several columns, as float32 (rows, columns)."""
        data = np.empty((len(self.cells), len(columns)), np.float32)
        # In blocks, since filling whole columns would miss the processor's cache on every value.
        for first in range(0, len(data), _ROWS_PER_BLOCK):
            rows = slice(first, first + _ROWS_PER_BLOCK)
            block = replace(self, cells=self.cells.iloc[rows])
            with np.errstate(over="ignore"):
                data[rows] = np.array([block.numbers(column) for column in columns]).T
            data[rows][np.isinf(data[rows])] = np.nan  # Finite, but too large for float32.
        return data


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else " ".join(str(cell).split())


@dataclass(frozen=True)
class TableText:
    """A table's text, with its first rows split into cells."""

    source: str
    text: str
    delimiter: str
    rows: list[list[str]]
    warnings: list[str]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Self:
        return cls.of(path.name, *read_text(path, MOST_TEXT_BYTES, encoding))

    @classmethod
    def of(cls, source: str, text: str, warnings: list[str], delimiter: str = "") -> Self:
        head = [line.rstrip("\n") for line in islice(io.StringIO(text[:8_000_000]), _HEAD_LINES)]
        try:
            delimiter = delimiter or _delimiter(head)
            rows = [_split(line, delimiter) for line in head]
        except csv.Error:
            raise InputError(f"{source} is not a table. Save it as CSV or TSV.") from None
        return cls(source, text, delimiter, rows, warnings)

    def table(self, header: Header | None = None, keep_empty_rows: bool = False) -> Table:
        """The columns that have a name, in the header that is given or else found."""
        names, units, first = header or find_header(self.source, self.rows)
        body = self.rows[first:]
        comma = _has_decimal_commas([c for row in body for c in row], self.text, self.delimiter)
        cells = self._cells(first, max(len(names), *map(len, body), 1), comma)
        last_line = self.text[self.text.rfind("\n") + 1 :][:100_000]
        if last_line.strip() and len(_split(last_line, self.delimiter)) < usual_width(body):
            self.warnings.append(f"{self.source} ends in the middle of a row, which was left out.")
            cells = cells.iloc[:-1]
        cells = cells if keep_empty_rows else _without_empty_rows(cells)
        if len(surplus := cells.iloc[:, len(names) :].dropna(how="all")):
            raise InputError(
                f"{self.source}, line {surplus.index[0]}: more cells than the header has names. "
                "If commas are both decimal marks and separators, save with semicolons or tabs."
            )
        if cells.empty:
            raise InputError(f"{self.source} has a header but no rows. Export it again.")
        kept = [column for column, name in enumerate(names) if name]
        for column in set() if header else set(range(1, len(names))) - set(kept):
            if cells.iloc[:, column].count():
                self.warnings.append(f"{self.source}: column {column + 1} has no name; left out.")
        names, units = [names[c] for c in kept], [units[c] for c in kept]
        return Table(self.source, names, units, cells.iloc[:, kept], self.warnings, comma)

    def _cells(self, first: int, width: int, decimal_comma: bool) -> pd.DataFrame:
        if width > 4 * MOST_CHANNELS:
            raise InputError(f"{self.source} is over the limit of {MOST_CHANNELS:,} channels.")
        try:
            cells = pd.read_csv(
                io.BytesIO(self.text.encode()),
                sep=r"\s+" if self.delimiter == " " else self.delimiter,
                names=range(width),
                index_col=None,
                skiprows=first,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=["", "NaN", "nan", "n/a"],
                decimal="," if decimal_comma and self.delimiter != "," else ".",
                low_memory=False,
            )
        except (pd.errors.ParserError, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.source} has a broken row ({str(error).split(':')[-1].strip()}). "
                "Mend that line, or export the table again."
            ) from None
        cells.index = pd.RangeIndex(first + 1, first + 1 + len(cells))
        return cells


def read_table(path: Path, encoding: str | None = None) -> Table:
    return TableText.read(path, encoding).table()


def _without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """Comment rows go too."""
    if not pd.api.types.is_numeric_dtype(cells.iloc[:, 0]):
        leading = cells.iloc[:, 0].fillna("").astype(str).str.strip()
        blank = (leading == "") & cells.iloc[:, 1:].isna().all(axis=1)
        cells = cells.loc[~(leading.str.startswith("#") | blank)]
    return cells.dropna(how="all")


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _delimiter(head: Sequence[str]) -> str:
    if stated := re.fullmatch(r'"?sep=(.)"?', head[0].strip(" ") if head else ""):
        return stated[1]
    lines = [line for line in head if line.strip() and not line.startswith("#")][-40:]
    # Commas come late, since they are also decimal marks.
    for delimiter in "\t;|, ":
        if usual_width([_split(line, delimiter) for line in lines]) > 1:
            return delimiter
    return ","


def _has_decimal_commas(cells: Sequence[str], text: str, delimiter: str) -> bool:
    if any(re.fullmatch(r"[-+]?\d*\.\d+(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in cells):
        return False
    if delimiter == ",":
        return any(re.fullmatch(r"[-+]?\d*,\d+(e[-+]?\d+)?", cell.lower()) for cell in cells)
    return bool(re.search(r"\d,\d", text))
