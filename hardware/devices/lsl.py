"""Any Lab Streaming Layer stream: the route for g.tec and most other amplifiers."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from ...study.errors import listing
from ...study.importing.readers.channels import stream_channels
from ...study.importing.readers.options import HIGHEST_RATE
from ...study.streams import KIND_NAMES, MICROVOLT
from ...study.timing.timeline import LONGEST_BRIDGED_S
from ...study.units import TO_MICROVOLTS, UNCALIBRATED, kinematic_unit, known_unit
from ..clock import Clock
from .interface import READ_TIMEOUT_S, Chunk, Description, DeviceError, DeviceSettings

_SEARCH_S = 1.0
_LARGEST_CREDIBLE_AGE_S = 5.0
_RATE_HEARD_S = 1.0
_MOST_SILENT_S = 3.0
_VOLTAGES = ("eeg", "emg", "eog")
OWN_SOURCE = "grasplab-cues-"
_configured = False


class LslSettings(DeviceSettings):
    title: ClassVar[str] = "LSL stream"

    kind: Literal["eeg", "eog", "emg", "kinematics", "other", "markers"] = Field(
        default="eeg", description="What the stream holds."
    )
    name: str = Field(default="", title="Stream name", description="The stream's name.")
    stream_type: str = Field(default="", description="Its type, such as EEG.")
    source_id: str = Field(
        default="", title="Source ID", description="Tells streams of one name apart."
    )
    hostname: str = Field(default="", description="Likewise, by the computer that sends it.")
    peers: tuple[str, ...] = Field(
        default=(), title="Peers (other computers)", description="Other computers to look on."
    )
    unit: str = Field(
        default="",
        title="Unit, in place of the stream's",
        description="For a stream that states none, or a wrong one: uV, V, deg, ...",
    )
    rate: float | None = Field(
        default=None,
        gt=0,
        le=HIGHEST_RATE,
        title="Rate, in place of the stream's (Hz)",
        description="For a stream that states none, or a wrong one.",
    )
    channels: tuple[str, ...] = Field(
        default=(), description="Leave empty to keep the stream's own names."
    )

    @field_validator("peers")
    @classmethod
    def _plain_hosts(cls, peers: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w.:-]+", peer) for peer in peers):
            raise ValueError("a peer is a host name or an address.")
        return peers

    @field_validator("unit")
    @classmethod
    def _a_known_unit(cls, unit: str) -> str:
        if unit and not known_unit(unit):
            raise ValueError(f"'{unit}' is no known unit. Use V, mV, uV, deg, rad, mm or m.")
        return unit

    @property
    def gives_markers(self) -> bool:
        return self.kind == "markers"

    def fits(self, info: Any) -> bool:
        """Of the streams that the rig does not name, only those typed as markers count as such."""
        wanted = self.model_dump()
        found = identify(info)
        if not all(wanted[key].lower() in ("", value.lower()) for key, value in found.items()):
            return False
        is_text = info.channel_format() == load_lsl().cf_string
        is_even = info.nominal_srate() > 0
        is_named = any((self.name, self.stream_type, self.source_id))
        if self.gives_markers:
            return (is_text or not is_even) and (is_named or "marker" in info.type().lower())
        return not is_text and (is_even or is_named)

    def device(self) -> "LslInlet":
        return LslInlet(self)


def load_lsl(peers: Sequence[str] = ()) -> Any:
    """pylsl, set to look only on this computer and at ``peers``, unless LSLAPICFG says otherwise.

    liblsl reads its settings once in a process, and multicasts if it has none.
    """
    global _configured
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise DeviceError(
            f"LSL cannot be loaded ({error}). Install liblsl and set PYLSL_LIB."
        ) from None
    if not _configured and not os.path.isfile(os.environ.get("LSLAPICFG", "")):  # noqa: PTH113
        loopback = "" if peers else "ListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
        pylsl.set_config_content(
            f"[multicast]\nResolveScope = machine\nMachineAddresses = {{127.0.0.1}}\n{loopback}"
            f"[lab]\nKnownPeers = {{{', '.join(['127.0.0.1', *peers])}}}\n"
            "[ports]\nIPv6 = disable\n[log]\nlevel = -2\n"
        )
    _configured = True
    return pylsl


def identify(info: Any) -> dict[str, str]:
    """The settings that single out a stream."""
    return {
        "name": info.name(),
        "stream_type": info.type(),
        "source_id": info.source_id(),
        "hostname": info.hostname(),
    }


def list_streams() -> list[dict[str, str]]:
    return [identify(info) for info in load_lsl().resolve_streams(_SEARCH_S)]


def clock_offset(clock: Clock) -> float:
    """LSL's clock less the real one, from the quickest of some readings: a thread may cut in."""
    readings = [(clock.real(), load_lsl().local_clock(), clock.real()) for _ in range(3)]
    before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return theirs - (before + after) / 2


def time_of(stamp: float, clock: Clock) -> float:
    """A stamp of this computer's LSL, on the session's clock. One of some other clock means now."""
    real = stamp - clock_offset(clock)
    return real * clock.speed if abs(clock.real() - real) < _LARGEST_CREDIBLE_AGE_S else clock()


def _described(infos: Sequence[Any]) -> str:
    return listing(f"'{i.name()}' (source_id '{i.source_id()}' on {i.hostname()})" for i in infos)


class LslInlet:
    def __init__(self, settings: LslSettings) -> None:
        self._settings = settings
        self._inlet: Any = None

    def open(self, clock: Clock) -> Description:
        self._lsl = load_lsl(self._settings.peers)
        self._clock = clock
        self._inlet = self._lsl.StreamInlet(self._find(), recover=False)
        try:
            info = self._inlet.info(timeout=3)
            names, units, kinds = self._channels(info)
            self._correction = self._inlet.time_correction(timeout=5)
            self._inlet.open_stream(timeout=3)
            sfreq = self._settings.rate or info.nominal_srate() or self._usual_rate(clock)
        except RuntimeError as error:
            raise DeviceError(f"The stream does not open ({error}). Check its firewall.") from None
        # A voltage is sampled evenly, whatever its sender says of that.
        is_uneven = not (info.nominal_srate() or self._settings.kind in _VOLTAGES)
        self._most = 1 if is_uneven else max(round(sfreq), 64)
        self._last = np.nan
        self._longest_step = 1 / sfreq + (max(LONGEST_BRIDGED_S, 1.5 / sfreq) if is_uneven else 1)
        return Description(sfreq, names, units, kinds, is_uneven=is_uneven)

    def read(self) -> Chunk:
        try:
            data, stamps = self._inlet.pull_chunk(
                READ_TIMEOUT_S, self._most, min_samples=1, as_numpy=True
            )
            with suppress(self._lsl.util.TimeoutError):
                self._correction = self._inlet.time_correction(timeout=0)
        except self._lsl.util.LostError:
            raise DeviceError("The stream has gone. Check the program that sends it.") from None
        if not len(stamps):
            return Chunk(np.zeros((0, len(self._factors)), np.float32))
        jumped = abs(stamps[0] - self._last) > self._longest_step
        self._last = float(stamps[-1])
        samples = (data * self._factors).astype(np.float32)
        return Chunk(
            samples, self._last, time_of(self._last + self._correction, self._clock), bool(jumped)
        )

    def close(self) -> None:
        if self._inlet:
            self._inlet.close_stream()
            self._inlet = None

    def _find(self) -> Any:
        seen = self._lsl.resolve_streams(_SEARCH_S)
        fitting = [info for info in seen if self._settings.fits(info)]
        if len(fitting) > 1:
            raise DeviceError(
                f"Several streams fit: {_described(fitting)}. Give source_id or hostname in the rig."
            )
        if not fitting:
            raise DeviceError(
                f"No stream of numbers fits the rig; found: {_described(seen) or 'none'}. "
                "Start its program. If that runs on another computer, list it under 'peers'."
            )
        return fitting[0]

    def _usual_rate(self, clock: Clock) -> float:
        if self._settings.kind in _VOLTAGES:
            raise DeviceError(
                'The stream states no rate. If it is a tracker, set kind = "kinematics" in the rig; '
                "otherwise give its 'rate'."
            )
        stamps = []
        deadline = clock.real() + _MOST_SILENT_S
        while clock.real() < deadline and not (stamps and stamps[-1] - stamps[0] > _RATE_HEARD_S):
            stamps += self._inlet.pull_chunk(READ_TIMEOUT_S)[1]
        if len(stamps) < 3 or stamps[-1] <= stamps[0]:
            raise DeviceError(
                "The stream states no rate, and sends too little to measure one. Bring the hand "
                'into the tracker\'s view. A stream of events needs kind = "markers".'
            )
        return float(max(round((len(stamps) - 1) / (stamps[-1] - stamps[0])), 1))

    def _channels(self, info: Any) -> tuple[list[str], list[str], list[Any]]:
        """Their names, units and kinds. Sets the factors that bring voltages to µV."""
        settings = self._settings
        count = info.channel_count()
        entries = []
        node = info.desc().child("channels").child("channel")
        while not node.empty() and len(entries) < count:
            entry = {key: node.child_value(key) for key in ("label", "unit", "type")}
            entries.append(entry | {"label": entry["label"] or node.child_value("name")})
            node = node.next_sibling("channel")
        kind: Any = settings.kind
        names, units, kinds = stream_channels(entries, count, kind, settings.channels)
        given = known_unit(settings.unit)
        chosen = settings.kinds_of(names, kinds)
        units = [
            given if given and _may_replace(unit, given, channel_kind, kind) else unit
            for unit, channel_kind in zip(units, chosen, strict=True)
        ]
        needs_unit = {"eeg", "emg", *({"eog"} & {kind})}
        channels = list(zip(names, units, chosen, strict=True))
        if lacking := [n for n, u, k in channels if k in needs_unit and u not in TO_MICROVOLTS]:
            raise DeviceError(
                f"The stream states no unit for {listing(lacking, 4)}. Give it in the rig, as in "
                f"unit = \"uV\", or retype what is no {KIND_NAMES[kind]} with 'pick'."
            )
        self._factors = np.array([TO_MICROVOLTS.get(unit, 1.0) for unit in units])
        return names, [MICROVOLT if unit in TO_MICROVOLTS else unit for unit in units], kinds


def _may_replace(stated: str, given: str, channel_kind: str, stream_kind: str) -> bool:
    """The rig's unit is for the stream's signals. Millimetres do not replace a tracker's degrees."""
    if given in TO_MICROVOLTS:
        return channel_kind in (*_VOLTAGES, stream_kind)
    same_quantity = kinematic_unit(stated)[0] == kinematic_unit(given)[0]
    return channel_kind in ("kinematics", stream_kind) and (same_quantity or stated == UNCALIBRATED)
