"""Tables as people save them: any delimiter, decimal mark, title rows, or row of units."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TextIO

import numpy as np
import pandas as pd

from ....errors import InputError
from ....text import TextFile
from ..recording import MOST_CHANNELS, MOST_TEXT_BYTES
from .blocks import joined, parse_block, text_blocks
from .header import MISSING, NUMERIC, Header, find_header, plain, usual_width

_HEAD_LINES = 300
_HEAD_CHARACTERS = 8_000_000
_ROWS_PER_BLOCK = 32_768


@dataclass(frozen=True)
class Table:
    """Named columns of cells. The frame's index holds line numbers, for messages.

    ``title`` has the lines above the rows, which may state a rate or a unit.
    """

    source: str
    names: list[str]
    units: list[str]
    cells: pd.DataFrame
    warnings: list[str]
    decimal_comma: bool = False
    title: Sequence[str] = ()

    def find(self, candidates: Sequence[str]) -> int | None:
        """The column of the first candidate name that the table has."""
        names = [plain(name) for name in self.names]
        return next((names.index(name) for name in candidates if name in names), None)

    def only(self, columns: Sequence[int]) -> Self:
        """Some of the columns, with a list of warnings of their own."""
        names = [self.names[c] for c in columns]
        units = [self.units[c] for c in columns]
        cells = self.cells.iloc[:, list(columns)]
        return replace(self, names=names, units=units, cells=cells, warnings=[])

    def texts(self, column: int) -> list[str]:
        return [_cell_text(cell) for cell in self.cells.iloc[:, column]]

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, not numbers with the odd slip."""
        cells = self.cells.iloc[:, column].dropna()
        if pd.api.types.is_numeric_dtype(cells):
            return False
        words = [text for text in map(_cell_text, cells[:1000]) if text.lower() not in MISSING]
        if 2 * len(cells) < len(self.cells) and any(":" in word for word in words):
            return True  # Events that fall on one sample, as OpenViBE's 770:781.
        return sum(bool(NUMERIC.fullmatch(word)) for word in words) * 2 < len(words)

    def numbers(self, column: int) -> np.ndarray:
        """A column as floats, NaN where empty. Any other cell is an error that names its line."""
        cells = self.cells.iloc[:, column]
        if not pd.api.types.is_numeric_dtype(cells):
            text = cells.fillna("").astype(str).str.strip().str.replace("−", "-")
            text = text.mask(text.str.lower().isin(MISSING))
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
        return self.fill(np.empty((len(self.cells), len(columns)), np.float32), columns)

    def fill(
        self, data: np.ndarray, columns: Sequence[int], places: list[int] | None = None
    ) -> np.ndarray:
        """Put ``numbers`` of several columns into a float32 matrix, or into some ``places`` of it."""
        # In blocks, since filling whole columns would miss the processor's cache on every value.
        for first in range(0, len(data), _ROWS_PER_BLOCK):
            rows = slice(first, first + _ROWS_PER_BLOCK)
            block = replace(self, cells=self.cells.iloc[rows])
            with np.errstate(over="ignore"):
                values = np.array([block.numbers(column) for column in columns], np.float32)
            values[np.isinf(values)] = np.nan  # Finite, but too large for float32.
            data[rows, places or slice(None)] = values.T
        return data


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else " ".join(str(cell).split())


@dataclass(frozen=True)
class TableText:
    """A table's text, with its first rows split into cells. The rest is read when it is needed."""

    source: str
    open: Callable[[], TextIO]
    lines: int
    delimiter: str
    rows: list[list[str]]
    warnings: list[str]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Self:
        file = TextFile.check(path, MOST_TEXT_BYTES, encoding)
        return cls._with_head(path.name, file.open, file.lines, file.warnings, "")

    @classmethod
    def of(cls, source: str, text: str, warnings: list[str], delimiter: str = "") -> Self:
        content = text.encode()
        lines = text.count("\n") + text.count("\r") + 1

        def opened() -> TextIO:  # A StringIO would take four bytes for each character.
            return io.TextIOWrapper(io.BytesIO(content), "utf-8")

        return cls._with_head(source, opened, lines, warnings, delimiter)

    @classmethod
    def _with_head(
        cls, source: str, opened: Callable[[], TextIO], lines: int, warnings: list[str], mark: str
    ) -> Self:
        head = []
        left = _HEAD_CHARACTERS
        with opened() as file:
            while len(head) < _HEAD_LINES and (line := file.readline(left)):
                head.append(line.rstrip("\n\x1a"))
                left -= len(line)
        try:
            mark = mark or _delimiter(head)
            return cls(source, opened, lines, mark, [_split(line, mark) for line in head], warnings)
        except csv.Error:
            raise InputError(f"{source} is not a table. Save it as CSV or TSV.") from None

    @property
    def text(self) -> str:
        """All of it, for a file that has several tables."""
        with self.open() as file:
            return file.read().rstrip("\x1a")

    def table(self, header: Header | None = None, keep_empty_rows: bool = False) -> Table:
        """The columns that have a name, in the header that is given or else found."""
        names, units, first = header or find_header(self.source, self.rows)
        comma = self._has_decimal_commas(first)
        cells = joined(self._blocks(first, len(names), comma, keep_empty_rows), self.lines)
        if cells.empty:
            raise InputError(f"{self.source} has a header but no rows. Export it again.")
        kept = [column for column, name in enumerate(names) if name]
        for column in set() if header else set(range(1, len(names))) - set(kept):
            if cells.iloc[:, column].count():
                self.warnings.append(f"{self.source}: column {column + 1} has no name; left out.")
        names = [names[c] for c in kept]
        units = [units[c] for c in kept]
        title = [] if header else self.title(first)
        cells = cells if len(kept) == cells.shape[1] else cells.iloc[:, kept]
        return Table(self.source, names, units, cells, self.warnings, comma, title)

    def title(self, first: int) -> list[str]:
        """The lines before the first row of data, without their separators."""
        return [" ".join(" ".join(row).split()) for row in self.rows[:first]]

    def _text_from(self, first: int) -> Iterator[str]:
        with self.open() as file:
            for _ in range(first):
                file.readline()
            yield from text_blocks(file)

    def _blocks(
        self, first: int, named: int, comma: bool, keep_empty_rows: bool
    ) -> Iterator[pd.DataFrame]:
        body = self.rows[first:]
        line = first + 1
        if (width := max(named, *map(len, body), 1)) > 4 * MOST_CHANNELS:
            raise InputError(f"{self.source} is over the limit of {MOST_CHANNELS:,} channels.")
        for block in self._text_from(first):
            cells = parse_block(self.source, block, line, self.delimiter, width, comma)
            line += len(cells)
            unended = block[block.rfind("\n") + 1 :][:100_000]
            if unended.strip() and len(_split(unended, self.delimiter)) < usual_width(body):
                self.warnings.append(
                    f"{self.source} ends in the middle of a row, which was left out."
                )
                cells = cells.iloc[:-1]
            cells = cells if keep_empty_rows else _without_empty_rows(cells)
            if len(surplus := cells.iloc[:, named:].dropna(how="all")):
                raise InputError(
                    f"{self.source}, line {surplus.index[0]}: more cells than the header has "
                    "names. If commas are both decimal marks and separators, save with semicolons "
                    "or tabs."
                )
            yield cells.iloc[:, :named]

    def _has_decimal_commas(self, first: int) -> bool:
        cells = [cell.lower() for row in self.rows[first:] for cell in row]
        if any(re.fullmatch(r"[-+]?\d*\.\d+(e[-+]?\d+)?", cell) for cell in cells):
            return False
        if self.delimiter == ",":
            return any(re.fullmatch(r"[-+]?\d*,\d+(e[-+]?\d+)?", cell) for cell in cells)
        return any("," in text and re.search(r"\d,\d", text) for text in self._text_from(first))


def read_table(path: Path, encoding: str | None = None) -> Table:
    return TableText.read(path, encoding).table()


def _without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """Comment rows go too."""
    if not pd.api.types.is_numeric_dtype(cells.iloc[:, 0]):
        leading = cells.iloc[:, 0].fillna("").astype(str).str.strip()
        blank = (leading == "") & cells.iloc[:, 1:].isna().all(axis=1)
        cells = cells.loc[~(leading.str.startswith(("#", "%")) | blank)]
    return cells.dropna(how="all")


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _delimiter(head: Sequence[str]) -> str:
    if stated := re.fullmatch(r'"?sep=(.)"?', head[0].strip(" ") if head else ""):
        return stated[1]
    lines = [line for line in head if line.strip() and not line.startswith(("#", "%"))][-40:]
    # Commas come late, since they are also decimal marks.
    for delimiter in "\t;|, ":
        if usual_width([_split(line, delimiter) for line in lines]) > 1:
            return delimiter
    return ","
