"""g.USBamp and g.HIamp through pygds, the Python API that comes with g.NEEDaccess."""

import importlib
import queue
import threading
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...study.errors import listing
from ...study.importing.readers.roles import kind_of
from ...study.streams import MICROVOLT
from ..clock import Clock
from .interface import READ_TIMEOUT_S, Chunk, Description, DeviceError, DeviceSettings


class GtecSettings(DeviceSettings):
    title: ClassVar[str] = "g.tec (g.NEEDaccess)"

    channels: tuple[str, ...] = Field(
        min_length=1, description="Names of its first inputs, in order."
    )
    rate: int = Field(
        default=600, gt=0, title="Rate (Hz)", description="Hz; one that the amplifier offers."
    )
    serial: str = Field(
        default="", title="Serial number", description="Its serial number, if there are several."
    )
    impedances: bool = Field(
        default=True, title="Measure impedances", description="Measure impedances on connecting."
    )

    def device(self) -> "Gtec":
        return Gtec(self)


class Gtec:
    def __init__(self, settings: GtecSettings) -> None:
        self._settings = settings
        self._amplifier: Any = None
        self._blocks: queue.SimpleQueue[np.ndarray | Exception] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._acquire, name="g.tec", daemon=True)

    def open(self, clock: Clock) -> Description:
        settings, names = self._settings, self._settings.channels
        try:
            connect = importlib.import_module("pygds").GDS
        except (ImportError, AttributeError):
            raise DeviceError(
                "g.tec's pygds is not installed. Take it from g.NEEDaccess, since the public "
                "package of that name is unrelated, or record through g.tec's LSL connector."
            ) from None
        try:
            self._amplifier = connect(settings.serial) if settings.serial else connect()
            self._configure(self._amplifier)
            ohms = self._amplifier.GetImpedanceEx()[0] if settings.impedances else []
        except DeviceError:
            raise
        except Exception as error:
            raise DeviceError(
                f"The amplifier fails ({error}). Check its power and cable."
            ) from error
        self._thread.start()
        impedances = {n: value / 1000 for n, value in zip(names, ohms, strict=False) if value >= 0}
        kinds = [kind_of(name, MICROVOLT, "eeg") for name in names]
        return Description(
            settings.rate, names, [MICROVOLT] * len(names), kinds, 250_000, impedances
        )

    def _configure(self, amplifier: Any) -> None:
        rate, count = self._settings.rate, len(self._settings.channels)
        scans = amplifier.GetSupportedSamplingRates()[0]
        if rate not in scans:
            raise DeviceError(f"It cannot do {rate} Hz. Choose from {listing(sorted(scans), 20)}.")
        if count > len(amplifier.Channels):
            raise DeviceError(
                f"It has {len(amplifier.Channels)} inputs, and the rig names {count}."
            )
        amplifier.SamplingRate, amplifier.NumberOfScans = rate, scans[rate]
        amplifier.Trigger = amplifier.CounterEnabled = False  # The counter would replace a signal.
        if hasattr(amplifier, "CommonGround"):
            amplifier.CommonGround = amplifier.CommonReference = [True] * 4
            amplifier.ShortCutEnabled = False
        for place, channel in enumerate(amplifier.Channels):
            channel.Acquire = place < count
            # A derivation left in its settings would be recorded under an electrode's name.
            for derivation in ("BipolarChannel", "ReferenceChannel"):
                if hasattr(channel, derivation):
                    setattr(channel, derivation, 0)
            channel.BandpassFilterIndex = channel.NotchFilterIndex = -1
        amplifier.SetConfiguration()

    def _acquire(self) -> None:
        def more(block: np.ndarray) -> bool:
            self._blocks.put(np.array(block, np.float32))  # pygds reuses its buffer.
            return not self._closing.is_set()

        try:
            self._amplifier.GetData(self._amplifier.NumberOfScans, more)
        except Exception as error:
            self._blocks.put(error)

    def read(self) -> Chunk:
        count = len(self._settings.channels)
        try:
            block = self._blocks.get(timeout=READ_TIMEOUT_S)
        except queue.Empty:
            return Chunk(np.zeros((0, count), np.float32))
        if isinstance(block, Exception):
            raise DeviceError(f"The amplifier fails ({block}). Check its power and cable.")
        return Chunk(block[:, :count])

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(2)
        if self._amplifier:
            self._amplifier.Close()
