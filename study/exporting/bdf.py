"""Writing BDF, which holds 24 bits a sample. BIDS takes EMG only as that or as 16-bit EDF."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

_FULL_SCALE = 2**23 - 1
_COARSEST_STEP = 0.01
"""Of a channel's median change from one sample to the next."""
_RECORDS_PER_WRITE = 8


def _ranges(data: np.ndarray) -> np.ndarray:
    """Each channel's largest size, rounded up to fit a header field."""
    peaks = np.array([np.fmax.reduce(abs(channel), initial=1e-5) for channel in data.T], float)
    return np.where(peaks < 1, np.ceil(peaks * 1e5) / 1e5, np.ceil(peaks))


def holds(data: np.ndarray) -> bool:
    """Whether nothing that matters is lost. BDF has no NaN, and a wild sample coarsens the rest."""
    missing = np.isnan(data)
    ranges = _ranges(data)
    if (missing != missing[:, :1]).any() or ranges.max() >= 1e7:
        return False
    for channel, step in zip(data.T, ranges / _FULL_SCALE, strict=True):
        changes = abs(np.diff(channel))
        changes = changes[changes > 0]
        if 2 * np.count_nonzero(_COARSEST_STEP * changes < step) > len(changes):
            return False
    return True


def labels_for(names: Sequence[str]) -> list[str]:
    """The names if the header can hold them all, else numbers."""
    fit = all(re.fullmatch(r"\w[\w.()+-]{0,15}", name, re.ASCII) for name in names)
    return list(names) if fit else [f"EMG{n}" for n in range(1, len(names) + 1)]


def _record(sfreq: float, length: int) -> tuple[int, str]:
    """The samples and seconds of a record: true to the rate, then with the least padding."""
    counts = np.arange(int(sfreq / 10) + 1, int(2 * sfreq) + 2)
    seconds = np.round(counts / sfreq, 6)
    drift = np.round(abs(counts / seconds / sfreq - 1), 10)
    best = np.lexsort((abs(seconds - 1), -length % counts, counts / seconds != sfreq, drift))[0]
    return int(counts[best]), f"{seconds[best]:.6f}"[:8]


def write(
    path: Path, data: np.ndarray, sfreq: float, labels: Sequence[str], units: Sequence[str]
) -> int:
    """Returns the number of samples written. Zeros stand for NaN, and fill the last record."""
    each, seconds = _record(sfreq, len(data))
    ranges = _ranges(data)
    count = len(labels)
    records = -(-len(data) // each)  # Rounded up.
    tops = [np.format_float_positional(r, trim="-") for r in ranges]
    fields = [  # The values, and the width of each in bytes.
        (["BIOSEMI"], 7),
        (["X X X X"], 80),  # Subject
        (["Startdate X X X X"], 80),  # Recording
        (["01.01.85", "00.00.00"], 8),  # Start date and time
        ([256 * (count + 1)], 8),  # Bytes in the header
        (["24BIT"], 44),
        ([records, seconds], 8),
        ([count], 4),
        (labels, 16),
        ([""] * count, 80),  # Transducers
        ([unit.replace("µ", "u") for unit in units], 8),
        ([f"-{top}" for top in tops], 8),  # Physical minima
        (tops, 8),  # Physical maxima
        ([-_FULL_SCALE] * count, 8),  # Digital minima
        ([_FULL_SCALE] * count, 8),  # Digital maxima
        ([""] * count, 80),  # Filters
        ([each] * count, 8),  # Samples in a record
        ([""] * count, 32),  # Reserved
    ]
    header = "".join(str(value)[:size].ljust(size) for values, size in fields for value in values)
    with path.open("wb") as file:
        file.write(b"\xff" + header.encode("ascii", "replace"))
        for first in range(0, len(data), step := each * _RECORDS_PER_WRITE):
            block = np.rint(data[first : first + step] * (_FULL_SCALE / ranges))
            block = np.pad(np.where(np.isnan(block), 0, block), ((0, -len(block) % each), (0, 0)))
            words = block.reshape(-1, each, count).transpose(0, 2, 1).astype("<i4", order="C")
            file.write(words.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    return records * each
