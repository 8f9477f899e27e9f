"""A study's stored results as spreadsheets."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..storage.items import ItemStore
from ..storage.store import Study
from .spreadsheet import csv_bytes


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    """Plain values, and lists of them, such as an interval or a band, between semicolons."""
    cells = {key: value for key, value in row.items() if not isinstance(value, dict | list)}
    for key, values in row.items():
        if isinstance(values, list) and not any(isinstance(v, dict | list) for v in values):
            cells[key] = "; ".join(map(str, values))
    return cells


def _headline(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A leaky split's scores go in columns of their own, beside the honest ones."""
    leaky = {f"leaky_{key}": value for key, value in (summary.get("leaky") or {}).items()}
    return _flat(summary) | _flat(summary.get("honest") or {}) | leaky | _flat(summary["settings"])


def write_results(folder: Path, study: Study) -> int:
    """One table of all results, and for each result one table per breakdown."""

    def write(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
        columns = list(dict.fromkeys(key for row in rows for key in row))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(csv_bytes([columns, *([row.get(key) for key in columns] for row in rows)]))

    store = ItemStore.results(study)
    summaries = {name: store.record(name) for name in store.names()}
    for name, summary in summaries.items():
        compared = {f"recipe_{k}": rows for k, rows in (summary.get("same_folds") or {}).items()}
        for key, rows in (summary | compared).items():
            if isinstance(rows, list) and rows and isinstance(rows[0], dict) and key.isidentifier():
                marked = [_flat(row) | {"simulated": summary["simulated"]} for row in rows]
                write(folder / store.place(name).name / f"{key}.csv", marked)
    if summaries:
        write(folder / "results.csv", [_headline(summary) for summary in summaries.values()])
    return len(summaries)
