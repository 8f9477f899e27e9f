"""The grounds on which a channel was given its role."""

from enum import Enum


class Why(Enum):
    """Each value is what the user reads, by way of ``Channel.why_in_words``."""

    PICKED = "as you said"
    STATED = "as the file states"
    NAME = "by its name"
    UNIT = "by its unit"
    FILE_KIND = "by the file's kind"
    LIKE_NEIGHBOURS = "like the channels beside it"
    LABELS = "its name says labels"
    LIKE_CODES = "it holds a few repeated codes"
    REPEATS_LABELS = "it repeats the labels"
    ANALOGUE_TRIGGER = "a trigger by name, but analogue"
    TEXT = "it is text"
    CLOCK = "it counts, or is a clock"
    GRAVITY = "it measures gravity"
    UNITLESS = "it has no unit, unlike the joints"
    CONSTANT = "it never changes"
    NOT_FROM_THIS_FILE = "{kind} is not taken from this file"
    ASSUMED = "assumed, as it moves smoothly"
    NAMELESS = "its heading settles nothing"
    NOISY = "it is no movement: EEG or EMG?"
    UNKNOWN = "it is unlike the channels beside it"


OPEN = (Why.NAMELESS, Why.NOISY, Why.UNKNOWN)
"""These settle no role, so the user is asked."""
