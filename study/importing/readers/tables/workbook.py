"""Excel workbooks. Each sheet is read as the table that it would be if saved as text."""

import csv
import datetime
import io
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ..options import ReadOptions
from ..recording import MOST_CHANNELS, MOST_TEXT_BYTES, Recording, share_clock
from .events import looks_like_events, markers_in
from .samples import samples_in
from .table import Table, TableText

SUFFIXES = (".xlsx", ".xlsm")
_MOST_ROWS = 1_048_576


def read(path: Path, options: ReadOptions) -> Recording:
    sheets = options.wanted(_sheets(path))
    roles: dict[str, str | None] = dict(options.picked(sheets))
    tables = {name: sheets[name].table() for name in roles} or _tables(sheets)
    if not roles:
        roles = {name: "markers" if looks_like_events(t) else None for name, t in tables.items()}
        if len(set(roles.values())) < len(roles):
            raise _asking(path, sheets, options)
    parts = [
        markers_in(tables[name], options)
        if role == "markers"
        else samples_in(tables[name], replace(options, kind=role or options.kind))
        for name, role in sorted(roles.items(), key=lambda pair: pair[1] == "markers")
    ]
    notes = share_clock(parts) if len(parts) > 1 else []
    return Recording(
        [signals for part in parts for signals in part.signals],
        [marker for part in parts for marker in part.markers],
        notes + [warning for part in parts for warning in part.warnings],
        origin=parts[0].origin,
    )


def read_events(path: Path, options: ReadOptions) -> Recording:
    sheets = options.wanted(_sheets(path))
    picked = [name for name, role in options.picked(sheets).items() if role == "markers"]
    tables = [sheets[name].table() for name in picked] or list(_tables(sheets).values())
    if not picked and len(tables) > 1:
        tables = list(filter(looks_like_events, tables))
    if len(tables) != 1:
        raise _asking(path, sheets, options)
    return markers_in(tables[0], options)


def _asking(path: Path, sheets: dict[str, TableText], options: ReadOptions) -> InputError:
    sizes = {name: f"{sheet.lines - 1:,} rows" for name, sheet in sheets.items()}
    return options.asking(f"{path.name} has several sheets.", sizes)


def _tables(sheets: dict[str, TableText]) -> dict[str, Table]:
    """The sheets that hold a table, which a sheet of notes does not."""
    tables = {}
    errors = []
    for name, sheet in sheets.items():
        try:
            table = sheet.table()
        except InputError as error:
            errors.append(error)
            continue
        if len(sheets) == 1 or len(table.names) > 1:
            tables[name] = table
    if not tables:
        raise errors[0] if errors else InputError("No sheet holds a table. Check the workbook.")
    return tables


def _sheets(path: Path) -> dict[str, TableText]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_TEXT_BYTES:
            raise InputError(f"{path.name} unpacks to over 2 GB. Save the sheet as CSV.")
    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Many programs state them wrongly.
            writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                if number >= _MOST_ROWS:
                    raise InputError(f"{path.name} has more rows than Excel allows. Save it again.")
                writer.writerow(map(_cell_text, row[: MOST_CHANNELS + 1]))
            if text.getvalue().strip():
                source = f"{path.name} (sheet {sheet.title})"
                sheets[sheet.title] = TableText.of(source, text.getvalue(), [], "\t")
    return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell).split())
