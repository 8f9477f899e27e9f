"""EDF and BDF, with EDF+'s annotations and pauses.

MNE would join the records of a discontinuous file, bring all channels to one rate, and take any
unit that it does not know for volts.
"""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....electrodes import standard_name
from ....errors import InputError
from ....events import Marker
from ....timing.timeline import Timeline
from ....units import known_unit
from ..options import ReadOptions, Role
from ..pauses import pauses_in_words, with_gaps
from ..recording import Recording, Signals, check_size
from ..roles import is_trigger
from ..values import holds_codes

SUFFIXES = (".edf", ".bdf")
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_TIME = re.compile(r"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?")


@dataclass(frozen=True)
class _Channel:
    """``cells`` are its bytes on disk: (records, samples in a record, bytes in a sample)."""

    name: str
    unit: str
    gain: float
    offset: float
    cells: np.ndarray

    def digital(self) -> np.ndarray:
        width = self.cells.shape[2]
        words = np.zeros((*self.cells.shape[:2], 4), np.uint8)
        words[..., 4 - width :] = self.cells
        return words.view("<i4").ravel() >> 8 * (4 - width)


def read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        head = file.read(256)
    seconds = _number(head[244:252]) or 1.0
    channels, cut_short = _channels(path, head, seconds)
    notes = [c for c in channels if c.name in ("EDF Annotations", "BDF Annotations")]
    by_count: dict[int, list[_Channel]] = {}
    for channel in channels:
        if channel.cells.size and not any(channel is note for note in notes):
            by_count.setdefault(channel.cells.shape[1], []).append(channel)
    stamps, markers = _annotations(notes)
    if not by_count:
        return with_gaps(Recording(markers=markers))
    pauses = {}
    if head[192:197] in (b"EDF+D", b"BDF+D"):
        pauses = _pauses(path, stamps, seconds, max(seconds / max(by_count), 0.002))
    groups = sorted(by_count.values(), key=lambda group: (-_electrodes(group), -len(group)))
    signals = [_signals(group, seconds, pauses) for group in groups]
    for group, found in zip(groups, signals, strict=True):
        # What is sampled at another rate than the EEG is seldom more of it.
        found.usual = options.kind or ("eeg" if group is groups[0] or _electrodes(group) else None)
    warnings = pauses_in_words(path.name, pauses)
    end = signals[0].timeline.span[1]
    if cut_short:
        warnings.append(cut_short_in_words(path, len(channels[0].cells) * seconds))
    markers = [marker for marker in markers if marker.time <= end + seconds]
    return with_gaps(Recording(signals, markers, warnings, _date(head)))


def cut_short_in_words(path: Path, seconds: float) -> str:
    return (
        f"{path.name} is cut short: only its first {seconds:.1f} s are there. If the recording "
        "was longer, copy it again."
    )


def _status_codes(values: np.ndarray) -> np.ndarray:
    """BioSemi keeps status above bit 15, and its unconnected trigger inputs read high."""
    codes = values.astype(np.int64) & 0xFFFF
    idle = np.bincount(codes).argmax()
    return np.where(codes == idle, 0, codes & ~np.bitwise_and.reduce(codes))


def _text(field: bytes) -> str:
    field = (
        field.replace(b"\x83\xca", b"u") if field.startswith(b"\x83\xcaV") else field
    )  # Shift JIS µ
    try:
        return field.decode("utf-8")
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _word(field: bytes) -> str:
    return _text(field.partition(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    return float(_word(field).replace(",", "."))


def _channels(path: Path, head: bytes, seconds: float) -> tuple[list[_Channel], bool]:
    """The channels, and whether the file ends before its last record does."""
    count = int(_number(head[252:256]))
    width = 3 if head[0] == 0xFF else 2
    check_size(path, count, 0, 1.0)
    with path.open("rb") as file:
        file.seek(256)
        fields = [[file.read(size) for _ in range(count)] for size in _FIELD_BYTES]
    sizes = [int(_number(field)) for field in fields[8]]
    start = 256 * (count + 1)
    claimed = int(_number(head[236:244]))
    records, rest = divmod(path.stat().st_size - start, sum(sizes) * width)
    if records < 1:
        raise InputError(f"{path.name} holds no samples. Copy or export it again.")
    check_size(path, count, records * sum(sizes) // count, float(np.median(sizes)) / seconds)
    body = np.memmap(path, np.uint8, "r", start, (records, sum(sizes), width))
    channels = []
    for place, cells in enumerate(np.split(body, np.cumsum(sizes)[:-1], axis=1)):
        low, high, least, most = (_number(field[place].strip() or b"0") for field in fields[3:7])
        gain = (high - low or 1) / (most - least or 1)
        name = _word(fields[0][place])
        unit = _word(fields[2][place])
        channels.append(_Channel(name, unit, gain, low - least * gain, cells))
    # A recorder that never goes back to its header leaves the count at -1 or 0.
    return channels, records < claimed if claimed > 0 else rest > 0


def _electrodes(channels: list[_Channel]) -> int:
    return sum(standard_name(channel.name.partition("-")[0]) is not None for channel in channels)


def _signals(channels: list[_Channel], seconds: float, pauses: dict[int, float]) -> Signals:
    records, each, width = channels[0].cells.shape
    data = np.empty((records * each, len(channels)), np.float32)
    units = []
    codes = {}
    stated = dict[int, Role]()
    # An unknown unit is one such as % or bpm, unless a whole montage shares it.
    oddly_spelt = len(channels) > 3 and len({channel.unit for channel in channels}) < 3
    oddly_spelt &= not any(known_unit(channel.unit) for channel in channels)
    for column, channel in enumerate(channels):
        digital = channel.digital()
        unit = known_unit(channel.unit)
        data[:, column] = physical = digital * channel.gain + channel.offset
        if is_trigger(channel.name) and holds_codes(digital & 0xFFFF):
            is_status = width == 3 and channel.name.lower() == "status"
            data[:, column] = whole = digital & 0x1FFFF if is_status else np.round(physical)
            codes[column] = _status_codes(whole) if width == 3 else whole
            unit = "a.u."
        elif channel.unit and not (unit or oddly_spelt or _electrodes([channel])):
            stated[column] = "other"
            unit = channel.unit
        units.append(unit or "")
    sfreq = each / seconds
    lost = {record * each: pause for record, pause in pauses.items()}
    timeline = Timeline.paused(len(data), sfreq, lost)
    return Signals(data, [c.name for c in channels], units, sfreq, timeline, None, stated, codes)


def _annotations(channels: list[_Channel]) -> tuple[dict[int, float], list[Marker]]:
    """When each record starts, and the markers, in seconds from the first record."""
    stamps: dict[int, float] = {}
    found = []
    for channel in channels:
        for record, cells in enumerate(np.asarray(channel.cells)):
            for entry in filter(None, cells.tobytes().split(b"\0")):
                first, *texts = _text(entry).split("\x14")
                if not (time := _TIME.fullmatch(first)):
                    continue
                if keeps_time := texts[:1] == [""]:
                    stamps.setdefault(record, float(time[1]))
                for text in filter(None, texts):
                    # Nihon Kohden runs the next entry on from the one that keeps time.
                    if (keeps_time or re.search(r"\.\d{6}", text)) and (
                        run_on := _TIME.fullmatch(text)
                    ):
                        time = run_on
                    else:
                        found.append((float(time[1]), text, float(time[2] or 0)))
    # MNE writes an annotation once for each channel that it concerns.
    of_channels = dict.fromkeys(
        (t, text.partition("@@")[0], d) for t, text, d in found if "@@" in text
    )
    found = sorted(
        [*(note for note in found if "@@" not in note[1]), *of_channels], key=lambda n: n[0]
    )
    return stamps, [Marker(time - stamps.get(0, 0.0), *rest) for time, *rest in found]


def _pauses(path: Path, stamps: dict[int, float], seconds: float, slack: float) -> dict[int, float]:
    """The seconds lost before each record that starts late."""
    pauses = {}
    origin = stamps.get(0, 0.0)
    for record, stamp in sorted(stamps.items()):
        late = stamp - origin - record * seconds
        if late < -seconds / 2:
            raise InputError(f"{path.name} has records whose times do not rise. Export it again.")
        if late > slack * 0.99:
            pauses[record] = late
            origin = origin + late
    return pauses


def _date(head: bytes) -> datetime.date | None:
    with suppress(ValueError):
        day, month, year = map(int, re.findall(rb"\d+", head[168:176]))
        full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168])
        return datetime.date(
            int(full[1]) if full else year + (2000 if year < 85 else 1900), month, day
        )
    return None
