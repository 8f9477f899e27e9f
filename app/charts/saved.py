"""The tables of a study's stored results and decoders."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...decoding.stored import AnySummary
from ...widgets.plots.chart import Table
from .breakdowns import source_in_words
from .headline import about, figures, method_name


def _name_or_time(summary: AnySummary) -> str:
    """Until it is renamed, a result is named after its time."""
    is_unnamed = re.fullmatch(r"(\d{8}-\d{6}-\w{4})?", summary.name or "")
    return summary.created[:16].replace("T", " ") if is_unnamed else summary.name or ""


def decoder_table(decoders: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        (
            saved["name"],
            saved.get("created", "")[:16].replace("T", " "),
            method_name(saved["settings"]),
            saved["scores"].get("verdict", ""),
        )
        for saved in decoders
    ]
    note = "Every decoder stored in this study, newest first, with the verdict on its training."
    return Table("Saved decoders", note, ("Name", "Saved", "Method", "Verdict"), rows)


def _credit(summary: AnySummary, is_out_of_date: bool) -> str:
    text = source_in_words(summary)
    if summary.simulated:
        text += ", simulated"
    if is_out_of_date:
        text += ", out of date"
    return text


def result_table(summaries: Sequence[AnySummary], out_of_date: Sequence[bool]) -> Table:
    shown = [figures(summary)[:4] for summary in summaries]
    labels = [figure.label for figure in shown[0]] if shown else []
    header = ("Name", "Settings", *labels, "Credited")
    rows = [
        (
            _name_or_time(summary),
            about(summary),
            *(figure.value for figure in main_figures),
            _credit(summary, is_out_of_date),
        )
        for summary, main_figures, is_out_of_date in zip(summaries, shown, out_of_date, strict=True)
    ]
    note = "Every result stored in this study, newest first. Click one to open it."
    return Table("Saved results", note, header, rows)
