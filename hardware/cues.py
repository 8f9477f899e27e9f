"""Giving cues at planned times: as tones or on screen, and to a trigger box or LSL as well."""

import queue
import threading
from contextlib import suppress

from .clips import Clip
from .clock import Clock
from .devices.interface import DeviceError, open_serial
from .outputs.lsl_cues import CueOutlet, LslCuesSettings
from .rig import Trigger
from .sound import Cue, Sound, Speaker, find_devices_again

TRIGGER_CODES = {"prepare": 1, "switch": 2, "stop": 3}
FIRST_GO_CODE = 11
_PULSE_S = 0.01


class TriggerBox:
    """Sends one raw byte at each cue."""

    def __init__(self, settings: Trigger, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._port = open_serial(settings.port, settings.baud)
        self.problem: str | None = None
        self._due: queue.SimpleQueue[tuple[Cue, int] | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="trigger", daemon=True)
        self._thread.start()

    def send(self, cue: Cue, code: int) -> None:
        self._due.put((cue, code))

    def close(self) -> None:
        self._closing.set()
        self._due.put(None)
        self._thread.join()
        self._port.close()

    def _run(self) -> None:
        self._clear()
        while due := self._due.get():
            cue, code = due
            while (wait := cue.planned - self._clock()) > 0 and not cue.cancelled:
                if self._closing.is_set():
                    return
                self._clock.sleep(min(wait / self._clock.speed, 0.02))
            if not cue.cancelled:
                self._write(code)
                self._clear()

    def _clear(self) -> None:
        if self._settings.latches:
            self._clock.sleep(_PULSE_S)
            self._write(0)

    def _write(self, code: int) -> None:
        try:
            self._port.write(bytes([code]))
        except OSError:
            self.problem = "The trigger box is gone. Plug it in again."
            while self.problem and not self._closing.wait(0.5):
                with suppress(DeviceError, OSError):
                    self._port.close()
                    self._port = open_serial(self._settings.port, self._settings.baud)
                    self.problem = None


class Cues:
    """``speaker`` is None where cues are visual; those count as given at their planned times."""

    def __init__(self, sound: Sound | None, trigger: Trigger | None, clock: Clock) -> None:
        self._sound = sound
        self._clock = clock
        self._stopped_at: float | None = None
        self._outlets: list[CueOutlet] = []
        self.speaker = Speaker(sound) if sound else None
        try:
            self._trigger = TriggerBox(trigger, clock) if trigger else None
        except DeviceError:
            self._trigger = None
            self.close()
            raise
        self._pending: list[Cue] = []

    def publish(self, settings: LslCuesSettings) -> None:
        self._outlets.append(CueOutlet(settings, self._clock, self.speaker is None))

    @property
    def lead(self) -> float:
        return max(0.2, self.speaker.lead if self.speaker else 0.0)

    @property
    def problems(self) -> list[str]:
        return [part.problem for part in (self.speaker, self._trigger) if part and part.problem]

    @property
    def manner(self) -> str:
        """How cues are given, in the words of the event log."""
        if self.speaker is None:
            return "visual"
        return "tone" if self.speaker.trusts_driver else "tone, estimated"

    def plan(
        self,
        name: str,
        at: float,
        task_number: int | None = None,
        clip: Clip | None = None,
        label: str = "",
    ) -> None:
        """A cue without a task sends no trigger, and one without a label no marker."""
        self._pending.append(cue := Cue(name, at, clip=clip))
        if self.speaker:
            self.speaker.play(cue)
        if self._trigger and task_number is not None:
            self._trigger.send(cue, TRIGGER_CODES.get(name, FIRST_GO_CODE + task_number))
        for outlet in self._outlets if label else ():
            outlet.send(cue, label)

    def cancel(self) -> None:
        for cue in self._pending:
            cue.cancelled = True

    def given(self) -> list[Cue]:
        """The cues given since the last call."""
        now = self._clock()
        if self.speaker is None:
            for cue in self._pending:
                cue.onset = cue.planned if cue.planned <= now and not cue.cancelled else None
        elif self._sound and self.speaker.problem:
            self._reopen(self._sound, self.speaker, now)
        else:
            self._stopped_at = None
        done = [cue for cue in self._pending if cue.onset is not None]
        self._pending = [cue for cue in self._pending if cue not in done and not cue.cancelled]
        return done

    def _reopen(self, sound: Sound, stopped: Speaker, now: float) -> None:
        """Only after a wait, in which the session hears of the fault and ends the trial."""
        self._stopped_at = now if self._stopped_at is None else self._stopped_at
        if now - self._stopped_at > 2:
            self._stopped_at = None
            with suppress(DeviceError):
                stopped.close()
                find_devices_again()
                self.speaker = Speaker(sound)

    def close(self) -> None:
        for part in (self.speaker, self._trigger, *self._outlets):
            if part:
                part.close()
