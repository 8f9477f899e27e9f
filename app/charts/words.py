"""Figures as text."""

import math


def number(value: float | None, form: str = ".3f") -> str:
    """A figure that may be missing, with a true minus sign and no signed zero."""
    if value is None or math.isnan(value):
        return "–"
    return format(value, form.replace(".", "z.")).replace("-", "−")


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, this leaves the capitals of "EEG" and "AUC"."""
    return text[:1].upper() + text[1:]
