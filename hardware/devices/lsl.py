"""Any Lab Streaming Layer stream: the route for g.tec and most other amplifiers."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from ...study.errors import listing
from ...study.importing.readers.channels import stream_channels
from ...study.streams import MICROVOLT, Kind
from ...study.units import TO_MICROVOLTS
from ..clock import Clock
from .interface import READ_TIMEOUT_S, Chunk, Description, DeviceError, DeviceSettings

_SEARCH_S = 1.0
_LARGEST_CREDIBLE_AGE_S = 5.0
_configured = False


class LslSettings(DeviceSettings):
    title: ClassVar[str] = "LSL stream"

    kind: Kind = Field(default="eeg", description="What the stream holds.")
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
        title="Unit, if it states none",
        description="For a stream that states none: uV, V, deg, ...",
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
        loopback = "ListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n" * (not peers)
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


def _described(infos: Sequence[Any]) -> str:
    return listing(f"'{i.name()}' (source_id '{i.source_id()}' on {i.hostname()})" for i in infos)


class LslInlet:
    def __init__(self, settings: LslSettings) -> None:
        self._settings = settings
        self._inlet: Any = None

    def open(self, clock: Clock) -> Description:
        self._lsl = load_lsl(self._settings.peers)
        self._inlet = self._lsl.StreamInlet(self._find(), recover=False)
        try:
            info = self._inlet.info(timeout=3)
            description = self._describe(info)
            self._correction = self._inlet.time_correction(timeout=5)
            self._inlet.open_stream(timeout=3)
        except RuntimeError as error:
            raise DeviceError(f"The stream does not open ({error}). Check its firewall.") from None
        self._most, self._period = max(round(description.sfreq), 64), 1 / description.sfreq
        self._last = np.nan
        return description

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
        age = self._lsl.local_clock() - stamps[-1] - self._correction
        jumped, self._last = abs(stamps[0] - self._last) > 1 + self._period, stamps[-1]
        # A sender that stamps with some other clock is timed by arrival instead.
        age = age if abs(age) < _LARGEST_CREDIBLE_AGE_S else 0.0
        return Chunk(
            (data * self._factors).astype(np.float32), float(stamps[-1]), age, bool(jumped)
        )

    def close(self) -> None:
        if self._inlet:
            self._inlet.close_stream()
            self._inlet = None

    def _find(self) -> Any:
        wanted, seen = self._settings.model_dump(), self._lsl.resolve_streams(_SEARCH_S)
        fitting = [
            info
            for info in seen
            if all(
                wanted[key].lower() in ("", value.lower()) for key, value in identify(info).items()
            )
            and info.nominal_srate() > 0
            and info.channel_format() != self._lsl.cf_string
        ]
        if len(fitting) > 1:
            raise DeviceError(
                f"Several streams fit: {_described(fitting)}. Give source_id or hostname in the rig."
            )
        if not fitting:
            raise DeviceError(
                f"No regularly sampled stream fits the rig; found: {_described(seen) or 'none'}. "
                "Start its program. If that runs on another computer, list it under 'peers'."
            )
        return fitting[0]

    def _describe(self, info: Any) -> Description:
        settings, count = self._settings, info.channel_count()
        entries, node = [], info.desc().child("channels").child("channel")
        while not node.empty() and len(entries) < count:
            entries.append({key: node.child_value(key) for key in ("label", "unit", "type")})
            node = node.next_sibling("channel")
        names, units, kinds = stream_channels(
            entries, count, settings.kind, settings.unit, settings.channels
        )
        voltages = {"eeg", "emg", *({"eog"} & {settings.kind})}
        if any(k in voltages and u not in TO_MICROVOLTS for k, u in zip(kinds, units, strict=True)):
            raise DeviceError('The stream states no unit. Give it in the rig, as in unit = "uV".')
        self._factors = np.array([TO_MICROVOLTS.get(unit, 1.0) for unit in units])
        units = [MICROVOLT if unit in TO_MICROVOLTS else unit for unit in units]
        return Description(info.nominal_srate(), names, units, kinds)
