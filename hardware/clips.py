"""A WAV file as a cue's sound."""

import io
import warnings
from dataclasses import dataclass, field

import numpy as np

from ..study.errors import InputError

LONGEST_S = 10.0


@dataclass(eq=False)
class Clip:
    """One channel, within ±1."""

    name: str
    samples: np.ndarray
    rate: int
    _resampled: dict[int, np.ndarray] = field(default_factory=dict)

    def at(self, rate: float) -> np.ndarray:
        """Resampled without delay, so that the first sample stays the onset."""
        from scipy.signal import resample_poly

        if (rate := round(rate)) not in self._resampled:
            self._resampled[rate] = resample_poly(self.samples, rate, self.rate).astype(np.float32)
        return self._resampled[rate]


def read_clip(name: str, content: bytes) -> Clip:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):  # It regrets the tags that editors add.
            rate, data = wavfile.read(io.BytesIO(content))
    except Exception:  # A damaged header raises nearly anything.
        raise InputError(f"{name} is no readable WAV file. Export it as 16-bit PCM WAV.") from None
    if not 8000 <= rate <= 192_000:
        raise InputError(f"{name} is sampled at {rate} Hz. Export it at 8 to 192 kHz.")
    if (seconds := len(data) / rate) > LONGEST_S:
        raise InputError(f"{name} lasts {seconds:.1f} s. Cut it to {LONGEST_S:g} s or less.")
    samples = data.astype(np.float64)
    if data.dtype.kind != "f":
        samples = samples / 2 ** (8 * data.itemsize - 1) - (data.dtype.kind == "u")
    samples = samples.mean(axis=1) if samples.ndim > 1 else samples
    if not (samples.any() and np.isfinite(samples).all()):
        raise InputError(f"{name} is silent or damaged. Record or export it again.")
    return Clip(name, samples.clip(-1, 1), rate)
