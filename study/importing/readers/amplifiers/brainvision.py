"""What MNE leaves out of a BrainVision recording: when each segment began, and if all is there."""

import datetime
import itertools
import re
from contextlib import suppress
from pathlib import Path

_SEGMENT = re.compile(r"(?m)^Mk\d+=New Segment,[^,]*,(\d+)(?:,[^,\n]*,[^,\n]*,\s*(\d{20}))?")
_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _setting(header: Path, key: str) -> str:
    found = re.search(rf"(?mi)^{key}=(.*)", header.read_text("utf-8", "replace"))
    return found[1].strip() if found else ""


def marker_file(header: Path) -> Path | None:
    named = header.parent / _setting(header, "MarkerFile")
    beside = header.with_suffix(header.suffix[:2] + "mrk")
    return next((path for path in (named, beside) if path.is_file()), None)


def pauses(markers: Path, sfreq: float) -> dict[int, float]:
    """The seconds lost before each segment's first sample; 0 where the times do not tell."""
    segments = sorted(
        (int(position) - 1, _moment(stamp))
        for position, stamp in _SEGMENT.findall(markers.read_text("latin-1"))
        if stamp
    )
    return {
        sample: max(began - earlier - (sample - before) / sfreq, 0.0) if began and earlier else 0.0
        for (before, earlier), (sample, began) in itertools.pairwise(segments)
    }


def _moment(stamp: str) -> float:
    with suppress(ValueError):
        return datetime.datetime.strptime(stamp + "Z", "%Y%m%d%H%M%S%f%z").timestamp()
    return 0.0


def lacks_samples(header: Path, data: Path, channels: int, samples: int) -> bool:
    """Whether the data ends within a sample, or before the length that the header states."""
    columns = channels + 1 if header.suffix == ".ahdr" else channels
    row = _BYTES.get(_setting(header, "BinaryFormat"), 0) * columns
    stated = _setting(header, "DataPoints")
    is_binary = _setting(header, "DataFormat") == "BINARY"
    if is_binary and row and data.stat().st_size % row:
        return True
    return stated.isdecimal() and int(stated) > samples
