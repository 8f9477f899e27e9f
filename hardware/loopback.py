"""Measuring how late tones are heard, with a cable or a microphone from output to input."""

import time
from contextlib import closing
from typing import Any

import numpy as np

from ..study.progress import Progress, silent
from .clips import Clip
from .devices.interface import DeviceError
from .sound import Cue, SampleClock, Sound, Speaker, load_sounddevice, open_stream, tone

_APART_S = 0.6  # From one tone to the next.
_TONES_PER_ROUND = 8
_MOST_ROUNDS = 10
_AGREEMENT_S = 0.0003  # It ends once the last two rounds' delays have an SD within this.


class Listener:
    """Records the default input, and knows when each block came in."""

    def __init__(self) -> None:
        sounddevice = load_sounddevice()
        self._blocks: list[np.ndarray] = []
        self._origins: list[tuple[float, float]] = []
        self._has_times = False
        try:
            self._stream = open_stream(sounddevice, "input", "", self._keep)
        except (sounddevice.PortAudioError, ValueError) as error:
            raise DeviceError(f"No sound input opens ({error}). Connect one.") from None
        self._clock = SampleClock(self._stream.samplerate)
        self._latency = self._stream.latency
        self._stream.start()

    def _keep(self, block: np.ndarray, frames: int, times: Any, status: Any) -> None:
        now = time.perf_counter()
        behind = times.currentTime - times.inputBufferAdcTime
        is_timed = times.inputBufferAdcTime != 0 and 0 <= behind < 1
        self._has_times |= is_timed
        self._clock.note(
            now - (behind if is_timed else self._latency), frames, status.input_overflow
        )
        self._origins.append((now, self._clock.origin))
        self._blocks.append(block[:, 0].copy())

    def close(self) -> None:
        self._stream.close(ignore_errors=True)

    def heard(self, name: str, around: float, clip: Clip | None = None) -> float | None:
        """When a tone or a clip began, searching from 0.1 s before ``around`` to 0.35 s after."""
        from scipy.signal import correlate, hilbert

        if self._blocks and not self._has_times:
            raise DeviceError(
                "The sound input's driver gives no times, so no delay can be measured. "
                "Make another input the system's default."
            )
        rate = self._clock.rate
        origin = next((origin for at, origin in self._origins if at > around + 0.2), None)
        if origin is None:
            return None
        template = clip.at(rate) if clip else tone(name, rate)
        first = max(round((around - 0.1 - origin) * rate), 0)
        sound = np.concatenate(self._blocks)[first : first + round(0.45 * rate) + len(template)]
        if len(sound) <= len(template):
            return None
        match = abs(correlate(sound, hilbert(template), "valid"))
        start = int(match.argmax())
        loudness = np.linalg.norm(sound[start : start + len(template)]) * np.linalg.norm(template)
        return origin + (first + start) / rate if match[start] > 0.5 * loudness > 0 else None


def _lateness(speaker: Speaker, listener: Listener, clip: Clip | None) -> np.ndarray:
    """Heard minus logged onset, in seconds, of one round of tones."""
    start = time.perf_counter() + speaker.lead
    cues = [Cue("prepare", start + n * _APART_S, clip=clip) for n in range(_TONES_PER_ROUND)]
    for cue in cues:
        speaker.play(cue)
    time.sleep(cues[-1].planned + 1.0 - time.perf_counter())
    pairs = [(listener.heard(cue.name, cue.onset, clip), cue.onset) for cue in cues if cue.onset]
    late = [heard - logged for heard, logged in pairs if heard is not None]
    if len(late) < _TONES_PER_ROUND / 2:
        raise DeviceError(
            f"Only {len(late)} of {_TONES_PER_ROUND} tones were heard. Connect the output to the "
            "input, or hold a microphone to the speaker, and turn the volume up."
        )
    return np.array(late)


def measure_delay(
    settings: Sound, progress: Progress = silent, clip: Clip | None = None
) -> tuple[float, float]:
    """The ``delay`` for a rig's sound, and the SD of the tones, or of a clip, around it.

    A sound server takes a while to learn a new stream's timing, so rounds of tones are played
    until the last two agree.
    """
    undelayed = settings.model_copy(update={"delay": 0.0})
    with closing(Speaker(undelayed)) as speaker, closing(Listener()) as listener:
        time.sleep(3)
        rounds = []
        while len(rounds) < 3 or (
            len(rounds) < _MOST_ROUNDS and np.concatenate(rounds[-2:]).std() > _AGREEMENT_S
        ):
            progress(len(rounds) / _MOST_ROUNDS, "Playing tones")
            rounds.append(_lateness(speaker, listener, clip))
    late = np.concatenate(rounds[-2:])
    return float(np.median(late)), float(late.std())
