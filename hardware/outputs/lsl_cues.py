"""The session's cues as an LSL marker stream, for LabRecorder and others."""

import uuid
from collections import deque
from typing import ClassVar

from pydantic import Field

from ..clock import TICK_S, Clock
from ..devices.lsl import OWN_SOURCE, clock_offset, load_lsl
from ..sound import Cue
from .interface import OutputSettings

_SLEPT_S = 0.03
"""The last of a wait is slept, which is more exact than a wait that can be woken."""


class LslCuesSettings(OutputSettings):
    title: ClassVar[str] = "LSL cue markers"

    name: str = Field(default="Grasplab cues", min_length=1, description="The stream's name.")


class CueOutlet:
    """Sends each cue at its onset, and stamps it with the onset that is logged."""

    def __init__(self, settings: LslCuesSettings, clock: Clock, are_visual: bool) -> None:
        self._clock = clock
        self._are_visual = are_visual
        lsl = load_lsl()
        source = OWN_SOURCE + uuid.uuid4().hex
        info = lsl.StreamInfo(settings.name, "Markers", 1, 0, "string", source)
        self._outlet = lsl.StreamOutlet(info)
        self._waiting: deque[tuple[Cue, str]] = deque()
        self._worker = clock.repeat("cue markers", self._step, last=self._send_due)

    def send(self, cue: Cue, label: str) -> None:
        self._waiting.append((cue, label))
        self._worker.wake()

    def close(self) -> None:
        self._worker.close(2)
        self._outlet = None

    def _onset(self, cue: Cue) -> float | None:
        """A tone's is known once it is on its way to the loudspeaker."""
        is_planned = cue.onset is None and self._are_visual and not cue.cancelled
        return cue.planned if is_planned else cue.onset

    def _step(self) -> float:
        wait = self._send_due()
        if wait < _SLEPT_S:
            self._clock.sleep(wait)
            wait = self._send_due()
        return max(wait - _SLEPT_S + TICK_S, TICK_S)

    def _send_due(self) -> float:
        """Returns the real seconds until the next cue may be due."""
        waits = [1.0]
        for _ in range(len(self._waiting)):
            cue, label = self._waiting.popleft()
            onset = self._onset(cue)
            now = self._clock()
            if onset is not None and onset <= now and self._outlet:
                stamp = onset / self._clock.speed + clock_offset(self._clock)
                self._outlet.push_sample([label], stamp)
            elif onset is not None or not cue.cancelled:
                self._waiting.append((cue, label))
                waits.append(max((onset or cue.planned) - now, 0) / self._clock.speed)
        return min(waits)
