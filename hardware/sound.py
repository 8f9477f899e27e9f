"""Cue tones on one stream that stays open, scheduled by sample and stamped as they leave."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal
from weakref import WeakSet

import numpy as np
from pydantic import Field

from ..study.settings import Section
from .clips import Clip
from .devices.interface import DeviceError

# Each differs in pitch and in rhythm: Hz, and the start and length of each beep in seconds.
_TONES = {
    "prepare": (440, [(0, 0.12)]),
    "go": (880, [(0, 0.25)]),
    "switch": (1175, [(0, 0.12)]),
    "stop": (587, [(0, 0.07), (0.12, 0.07)]),
}
BUFFER_S = 0.15
"""Cues are planned ahead, so a long buffer delays none, and it rides out a busy computer."""
_RAMP_S = 0.003
_ESTIMATES_KEPT = 80
_speakers: "WeakSet[Speaker]" = WeakSet()


class Sound(Section):
    """The ``[sound]`` table of a rig."""

    cues: Literal["tones", "visual"] = "tones"
    device: str = ""
    volume: float = Field(default=0.4, gt=0, le=1, title="Volume (0 to 1)")
    delay: float = Field(
        default=0, ge=-1, le=1, title="Delay (s)", description="How late tones are heard."
    )


class NoSound(DeviceError):
    """There is no working sound device."""


def tone(name: str, rate: float) -> np.ndarray:
    frequency, beeps = _TONES[name]
    times = np.arange(round(sum(beeps[-1]) * rate)) / rate
    envelope = sum(
        (np.minimum(times - start, start + length - times) / _RAMP_S).clip(0, 1)
        for start, length in beeps
    )
    return (np.sin(2 * np.pi * frequency * times) * envelope).astype(np.float32)


def load_sounddevice() -> Any:
    try:
        import sounddevice
    except Exception as error:  # OSError without the library, PortAudioError without a server.
        raise NoSound(f"Sound cannot start ({error}). Install PortAudio (libportaudio2).") from None
    return sounddevice


def find_devices_again() -> None:
    """PortAudio lists devices only as it starts. Ending it frees every stream, so none may play."""
    sounddevice = load_sounddevice()
    if not _speakers:
        sounddevice.stop()
        for step in (sounddevice._terminate, sounddevice._initialize):
            with suppress(sounddevice.PortAudioError):
                step()


def open_stream(sounddevice: Any, kind: str, name: str, callback: Any) -> Any:
    """An ``"input"`` or ``"output"``, through WASAPI where it opens: Windows' default lacks times."""
    stream = sounddevice.InputStream if kind == "input" else sounddevice.OutputStream
    usual = {"channels": 1, "dtype": "float32", "latency": BUFFER_S, "callback": callback}
    for api in sounddevice.query_hostapis():
        device = f"{name} {api['name']}" if name else api[f"default_{kind}_device"]
        if "WASAPI" in api["name"] and device != -1:
            # A name that includes its host API matches nothing here, and is opened below.
            with suppress(sounddevice.PortAudioError, ValueError):
                mixing = sounddevice.WasapiSettings(auto_convert=True)
                return stream(device=device, extra_settings=mixing, **usual)
    return stream(device=name or None, **usual)


class SampleClock:
    """The host time of a sound stream's frame 0.

    Each callback gives an estimate that is late by however long Python kept it waiting, so a low
    quantile of the recent ones is taken.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.frames = 0
        self._origins: deque[float] = deque(maxlen=_ESTIMATES_KEPT)

    def note(self, first_frame_time: float, frames: int, slipped: bool) -> None:
        if slipped:
            self._origins.clear()
        self._origins.append(first_frame_time - self.frames / self.rate)
        self.frames += frames

    @property
    def settled(self) -> bool:
        return len(self._origins) >= 8

    @property
    def origin(self) -> float:
        origins = sorted(self._origins)
        return origins[len(origins) // 5]


@dataclass
class Cue:
    """``onset`` is set once the cue is given: when it was heard, as well as is known."""

    name: str
    planned: float
    onset: float | None = None
    cancelled: bool = False
    first_frame: int | None = None
    clip: Clip | None = None
    """Heard in place of the tone."""


def play_now(cues: Sequence[Cue], volume: float) -> None:
    """Play cues that are planned in seconds from now, without timing them or waiting."""
    sounddevice = load_sounddevice()
    try:
        rate = sounddevice.query_devices(kind="output")["default_samplerate"]
        sounds = [
            (round(cue.planned * rate), cue.clip.at(rate) if cue.clip else tone(cue.name, rate))
            for cue in cues
        ]
        track = np.zeros(max(start + len(samples) for start, samples in sounds), np.float32)
        for start, samples in sounds:
            track[start : start + len(samples)] += volume * samples
        sounddevice.play(track, rate)
    except (sounddevice.PortAudioError, ValueError) as error:
        raise NoSound(f"No sound device opens ({error}).") from None


class Speaker:
    """Between tones it plays silence, so that no device goes to sleep."""

    def __init__(self, settings: Sound) -> None:
        sounddevice = load_sounddevice()
        self._delay = settings.delay
        self._cues: deque[tuple[Cue, np.ndarray]] = deque()
        self._volume = settings.volume
        self.trusts_driver = True
        self._called = time.perf_counter()
        _speakers.add(self)
        try:
            self._stream = open_stream(sounddevice, "output", settings.device, self._fill)
        except (sounddevice.PortAudioError, ValueError) as error:
            _speakers.discard(self)
            raise NoSound(f"No sound device opens ({error}).") from None
        self.rate = self._stream.samplerate
        self._latency = self._stream.latency
        self._tones = {name: settings.volume * tone(name, self.rate) for name in _TONES}
        self._clock = SampleClock(self.rate)
        try:
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise NoSound(f"The sound device does not start ({error}).") from None
        deadline = time.perf_counter() + 8
        while self._clock.frames < 1.5 * self.rate or not self._clock.settled:
            if time.perf_counter() > deadline:
                self.close()
                raise NoSound("The sound device opens but does not play.")
            time.sleep(0.02)

    @property
    def lead(self) -> float:
        """How far ahead a cue must be planned to be on time."""
        return 2 * self._latency + max(self._delay, 0) + 0.05

    @property
    def problem(self) -> str | None:
        silent = time.perf_counter() - self._called > 0.8
        return "The sound device has stopped. Plug it in again." if silent else None

    def play(self, cue: Cue) -> None:
        samples = self._volume * cue.clip.at(self.rate) if cue.clip else self._tones[cue.name]
        self._cues.append((cue, samples))

    def close(self) -> None:
        self._stream.close(ignore_errors=True)
        _speakers.discard(self)

    def _fill(self, output: np.ndarray, frames: int, times: Any, status: Any) -> None:
        self._called = time.perf_counter()
        ahead = times.outputBufferDacTime - times.currentTime
        self.trusts_driver = 0 < ahead < 1  # Some drivers report no time, or a meaningless one.
        first = self._clock.frames
        leaves = self._called + (ahead if self.trusts_driver else self._latency)
        self._clock.note(leaves, frames, bool(status.output_underflow))
        output.fill(0)
        for _ in range(len(self._cues)):
            cue, samples = self._cues.popleft()
            if self._mix(cue, samples, output[:, 0], first):
                self._cues.append((cue, samples))
        output.clip(-1, 1, out=output)  # A long sound may overlap the next tone.

    def _mix(self, cue: Cue, samples: np.ndarray, output: np.ndarray, first: int) -> bool:
        """Add the part of a tone that falls in this buffer; returns whether more is to come."""
        if cue.first_frame is None:
            origin = self._clock.origin + self._delay
            start = max(round((cue.planned - origin) * self.rate), first)
            if cue.cancelled or start >= first + len(output):
                return not cue.cancelled
            cue.first_frame = start
            cue.onset = origin + start / self.rate
        played = first - (cue.first_frame or 0)
        part = samples[max(played, 0) : played + len(output)]
        place = max(-played, 0)
        output[place : place + len(part)] += part
        return played + len(output) < len(samples)
