"""A WAV file as a cue's sound."""

import io
import struct
import warnings
from dataclasses import dataclass, field

import numpy as np

from ..study.errors import InputError

LONGEST_S = 10.0
_SILENT = 0.001
_SIZE_UNKNOWN = 0x7FFF_0000
"""A program that streams a WAV cannot go back to its sizes, and leaves 0 or at least this."""
_OTHER_FORMATS = {
    (b"ID3", b"\xff\xfb", b"\xff\xf3", b"\xff\xe3"): "an MP3",
    (b"OggS",): "an Ogg",
    (b"fLaC",): "a FLAC",
    (b"FORM",): "an AIFF",
}
_EXPORT = "Export it as 16-bit PCM WAV."


@dataclass(eq=False)
class Clip:
    """One channel, within ±1."""

    name: str
    samples: np.ndarray
    rate: int
    _resampled: dict[int, np.ndarray] = field(default_factory=dict)

    def at(self, rate: float) -> np.ndarray:
        """Resampled without delay, so that the first sample stays the onset."""
        if (rate := round(rate)) not in self._resampled:
            # Not with scipy.signal: loading it as a session starts starves the sound stream.
            seconds = len(self.samples) // self.rate + 2  # Padded, so the end cannot wrap round.
            spectrum = np.fft.rfft(self.samples, seconds * self.rate) * (rate / self.rate)
            count = -(-len(self.samples) * rate // self.rate)
            samples = np.fft.irfft(spectrum, seconds * rate)[:count]
            self._resampled[rate] = samples.astype(np.float32)
        return self._resampled[rate]


def _with_true_sizes(name: str, content: bytes) -> bytes:
    """SciPy would play a file that is cut short, and finds nothing in one whose sizes are 0."""
    start = 20
    while content.startswith(b"RIFF") and start <= len(content):
        kind, size = struct.unpack_from("<4sI", content, start - 8)
        if kind == b"data":
            whole = int.from_bytes(content[4:8], "little")
            if size >= _SIZE_UNKNOWN or (size == 0 and not start < whole < _SIZE_UNKNOWN):
                size = len(content) - start
            if start + size > len(content):
                raise InputError(f"{name} is cut short. Copy or export it again.")
            riff = struct.pack("<4sI", b"RIFF", start + size - 8)
            data = struct.pack("<I", size)
            return riff + content[8 : start - 4] + data + content[start : start + size]
        start += 8 + size + size % 2
    return content


def read_clip(name: str, content: bytes) -> Clip:
    from scipy.io import wavfile

    for marks, other in _OTHER_FORMATS.items():
        if content.startswith(marks):
            raise InputError(f"{name} is {other} file, whatever its name. {_EXPORT}")
    content = _with_true_sizes(name, content)
    try:
        with warnings.catch_warnings(action="ignore"):  # It regrets the tags that editors add.
            rate, data = wavfile.read(io.BytesIO(content))
    except Exception:  # A damaged header raises nearly anything.
        raise InputError(f"{name} is compressed, damaged or no WAV file. {_EXPORT}") from None
    if not 8000 <= rate <= 192_000:
        raise InputError(f"{name} is sampled at {rate} Hz. Export it at 8 to 192 kHz.")
    if (seconds := len(data) / rate) > LONGEST_S:
        raise InputError(f"{name} lasts {seconds:.1f} s. Cut it to {LONGEST_S:g} s or less.")
    samples = data.astype(np.float64)
    if data.dtype.kind != "f":
        samples /= 2 ** (8 * data.itemsize - 1)
    if data.dtype.kind == "u":  # Unsigned samples rest at the middle of their range.
        samples -= 1
    if not _SILENT < (peak := abs(samples).max(initial=0)) < np.inf:
        raise InputError(f"{name} is silent or damaged. Record or export it again.")
    samples = samples.mean(axis=1) if samples.ndim > 1 else samples
    if abs(samples).max() < 0.05 * peak:
        raise InputError(f"the channels of {name} cancel each other. Export one of them alone.")
    # Floats may exceed full scale, and clipping those would turn a word into a loud buzz.
    return Clip(name, samples / max(peak, 1), rate)
