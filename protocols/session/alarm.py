"""The faults that pause a session until they are mended."""

import math

from ...hardware.station import Station
from .block import Block
from .status import FROZEN_DISPLAY, NO_DISPLAY

_LATEST_CUE_S = 0.25
"""How long after a cue the window may take to draw it."""


class Alarm:
    """``text`` names every present fault, and ``since`` is when the first began, in real seconds."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self.text = ""
        self.since = 0.0
        self._lost_samples = False
        self.forget_display()

    def forget_display(self) -> None:
        """A display that never reports, as on the command line, is never missed."""
        self._drawn_at = math.inf
        self._display_fault = ""

    def display_is_shown(self, shown: bool) -> None:
        self._drawn_at = self._station.clock() if shown else math.inf
        self._display_fault = "" if shown else NO_DISPLAY

    def check(self, block: Block | None, needs_display: bool) -> str:
        """Interrupt the block at a new fault. Returns news of what has just been mended."""
        before = self.text
        problems = self._station.problems
        if block and (disk := block.recorder.problem):
            problems.append(f"{disk} Free some space.")
        if block and self._missed_a_cue(block):
            self._display_fault = FROZEN_DISPLAY
        if needs_display and self._display_fault:
            problems.append(self._display_fault)
        self.text = " ".join(problems)
        if self.text:
            is_lost = any(feed.silence for feed in self._station.feeds)
            self._lost_samples = is_lost or (self._lost_samples and bool(before))
        if self.text and not before:
            self.since = self._station.clock.real()
            if block:
                block.log("fault", text=self.text)
                block.interrupt(self.text)
        elif before and not self.text and block:
            block.log("recovered")
            if before == FROZEN_DISPLAY:
                return "The window froze and missed a cue, so the trial is repeated."
            if self._lost_samples:
                return "All is streaming again, and the gap is marked."
            return f"The fault has cleared ({before.partition('. ')[0].rstrip('.')})."
        return ""

    def _missed_a_cue(self, block: Block) -> bool:
        clock = self._station.clock
        overdue = clock() - _LATEST_CUE_S * clock.speed
        return any(self._drawn_at < onset < overdue for onset in block.onsets.values())
