"""BCI2000's ``.dat``. MNE's reader ignores the gains, offsets and channel names."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....streams import MICROVOLT
from ....timing.timeline import Timeline
from ....units import TO_MICROVOLTS, known_unit
from ..codes import code_markers
from ..options import ReadOptions
from ..recording import Recording, Signals, check_size, first_text

SUFFIXES = (".dat",)
_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D*)")
_CLOCKS = re.compile(r"SourceTime|StimulusTime|Running|Recording|__pad\d*")
_MOST_HEADER_BYTES = 50_000_000
_MOST_STATES = 1000


def recognises(path: Path) -> bool:
    return "HeaderLen=" in first_text(path)[:100]


def read(path: Path, options: ReadOptions) -> Recording:
    sizes = dict(re.findall(r"(\w+)=\s*(\S+)", first_text(path).partition("\n")[0]))
    start = int(sizes["HeaderLen"])
    width = int(sizes["SourceCh"])
    state_bytes = int(sizes.get("StatevectorLen") or sizes["StateVectorLength"])
    body = path.stat().st_size - start
    if not (0 < start <= _MOST_HEADER_BYTES and 0 <= state_bytes < body):
        raise InputError(f"{path.name} ends before its samples begin. Copy it again.")
    with path.open("rb") as file:
        states, parameters = _definitions(file.read(start).decode("latin-1"))
    sfreq = _quantity(parameters["SamplingRate"][0], {"": 1, "hz": 1, "khz": 1000})
    check_size(path, width, 0, sfreq)
    value = _TYPES[sizes.get("DataFormat", "int16")]
    row = np.dtype([("values", value, (width,)), ("states", "u1", (state_bytes,))])
    count, torn = divmod(body, row.itemsize)
    check_size(path, width, count, sfreq)
    if not count:
        raise InputError(f"{path.name} holds no samples. Copy it again.")
    rows = np.fromfile(path, row, count, offset=start)

    gains, offsets = (_listed(parameters, name) for name in ("SourceChGain", "SourceChOffset"))
    if min(len(gains), len(offsets)) < width:
        raise InputError(f"{path.name} lacks a gain or an offset for some channels. Copy it again.")
    data = rows["values"].astype(np.float32)
    with np.errstate(all="ignore"):
        data -= np.array([_quantity(text, {"": 1}) for text in offsets[:width]], np.float32)
        data *= np.array([_microvolts(text) for text in gains[:width]], np.float32)
    names = [*_listed(parameters, "ChannelNames"), *[""] * width][:width]
    signals = Signals.even(data, names, [MICROVOLT] * width, sfreq, usual=options.kind or "eeg")
    warnings = [f"{path.name} is cut short at {count / sfreq:.1f} s."] if torn else []
    return Recording([signals], _state_markers(rows["states"], states, sfreq), warnings)


def _definitions(header: str) -> tuple[dict[str, tuple[int, int]], dict[str, list[str]]]:
    """Each state's first bit and length, and each parameter's words."""
    states = {}
    parameters = {}
    for line in header.split("\n")[1:]:
        match line.partition("//")[0].split():
            case [_, _, name, *words] if name.endswith("="):
                parameters[name[:-1]] = words
            case [name, length, _, byte, bit] if (length + byte + bit).isdecimal():
                states[name] = (8 * int(byte) + int(bit), int(length))
    return states, parameters


def _listed(parameters: dict[str, list[str]], name: str) -> list[str]:
    """A list starts with its length, or with its labels in brackets."""
    head, *words = parameters.get(name) or ["0"]
    if head in "{[":
        length = words.index("}" if head == "{" else "]")
        words = words[length + 1 :]
    else:
        length = int(head)
    return ["" if word == "%" else unquote(word, "latin-1") for word in words[:length]]


def _quantity(text: str, factors: dict[str, float]) -> float:
    found = _QUANTITY.fullmatch(text)
    if not found or found[2].lower() not in factors:
        raise ValueError(f"'{text[:20]}' is no number")
    return float(found[1]) * factors[found[2].lower()]


def _microvolts(text: str) -> float:
    unit = re.sub(r".*[\d.]", "", text)
    return _quantity(text, {unit.lower(): TO_MICROVOLTS[known_unit(unit) or unit or MICROVOLT]})


def _state_markers(
    vectors: np.ndarray, states: dict[str, tuple[int, int]], sfreq: float
) -> list[Marker]:
    timeline = Timeline.even(len(vectors), sfreq)
    markers = []
    for name, (first, length) in list(states.items())[:_MOST_STATES]:
        if _CLOCKS.fullmatch(name) or not 0 < length <= 32:
            continue
        held = vectors[:, first // 8 : (first + length + 7) // 8].astype(np.int64)
        whole = held @ (1 << 8 * np.arange(held.shape[1], dtype=np.int64))
        markers += code_markers((whole >> first % 8) & (1 << length) - 1, timeline, f"{name} ")
    return sorted(markers, key=lambda marker: marker.time)
