"""The errors that a user can put right."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Self


class InputError(Exception):
    """Bad input. The message names the cause and the fix, and is shown without a traceback."""


class Advice(str):
    """A warning, or an error's message, whose remedy is an option of the command.

    As a text it ends in ``command``. The window has a control instead, and shows ``in_window``.
    """

    in_window: str

    def __new__(cls, opening: str, command: str = "", window: str = "") -> Self:
        advice = super().__new__(cls, opening + command)
        advice.in_window = opening + window
        return advice


def window_wording(message: str | Exception) -> str:
    """A warning or an error, naming the window's controls where it has such a wording."""
    text = message.args[0] if isinstance(message, Exception) and message.args else message
    return text.in_window if isinstance(text, Advice) else str(message)


def quoting(opening: str, error: Exception, closing: str = "") -> Advice:
    """An error within a longer message, which keeps both of its wordings."""
    return Advice(opening, command=f"{error}{closing}", window=window_wording(error) + closing)


class AmbiguousInput(InputError):
    """Input with several readings. The window asks; the command line names the option."""

    def __init__(
        self, question: str, option: str, choices: Sequence[str] = (), form: str | None = None
    ) -> None:
        self.slot = "file"
        self.question = question
        self.option = option
        self.choices = tuple(choices)
        self._values = "|".join(self.choices) or "VALUE" if form is None else form
        flag = f"--{option.replace('_', '-')} {self._values}".strip()
        super().__init__(f"{question} Say so with {flag}.")

    def about(self, slot: str, among_others: bool) -> Self:
        """The same question, of one of a run's files."""
        self.slot = slot
        option = self.option.replace("_", "-")
        if among_others and option != "pick":
            self.args = (f"{self} For this file alone: --for {slot}:{option}={self._values}.",)
        return self


def nearest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid word closest to a wrong one, or else lists them."""
    by_lower_case = {option.lower(): option for option in valid}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {listing(by_lower_case.values(), 20) or '(there are none)'}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short so that a message stays readable."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(number: int, noun: str) -> str:
    """``1 trial``, ``2 trials``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
