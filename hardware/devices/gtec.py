"""g.USBamp and g.HIamp through pygds, the Python API that comes with g.NEEDaccess."""

import importlib
import logging
import queue
import threading
from typing import Any, ClassVar, Literal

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
        default="",
        title="Serial number",
        description="Its serial number; of a stack, all, with commas.",
    )
    impedances: bool = Field(
        default=True, title="Measure impedances", description="Measure impedances on connecting."
    )
    electrodes: Literal["passive", "active"] = Field(
        default="passive", description="A g.HIamp must know this to measure impedances."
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
        settings = self._settings
        names = self._settings.channels
        try:
            pygds = importlib.import_module("pygds")
            connect = pygds.GDS
        except (ImportError, AttributeError):
            raise DeviceError(
                "g.tec's pygds is not installed. Take it from g.NEEDaccess, since the public "
                "package of that name is unrelated, or record through g.tec's LSL connector."
            ) from None
        except Exception as error:  # It loads its DLLs and headers as it is imported.
            raise DeviceError(
                f"g.tec's pygds does not start ({error}). Install g.NEEDaccess with its client "
                "API, or record through g.tec's LSL connector."
            ) from error
        try:
            serials = settings.serial.replace(" ", "")
            self._amplifier = connect(serials) if serials else connect()
            self._configure(self._amplifier, pygds.DEVICE_TYPE_GNAUTILUS)
        except DeviceError:
            raise
        except Exception as error:
            raise DeviceError(
                f"The amplifier fails ({error}). Check its power and cable."
            ) from error
        impedances = self._impedances() if settings.impedances else {}
        self._thread.start()
        kinds = [kind_of(name, MICROVOLT, "eeg") for name in names]
        return Description(
            settings.rate, names, [MICROVOLT] * len(names), kinds, 250_000, impedances
        )

    def _configure(self, amplifier: Any, nautilus: int) -> None:
        rate = self._settings.rate
        count = len(self._settings.channels)
        inputs = [(config, channel) for config in amplifier.Configs for channel in config.Channels]
        if count > len(inputs):
            raise DeviceError(
                f"It has {len(inputs)} inputs, and the rig names {count}. For stacked amplifiers, "
                "list every serial number in 'serial'."
            )
        for config, scans in zip(
            amplifier.Configs, amplifier.GetSupportedSamplingRates(), strict=True
        ):
            if rate not in scans:
                raise DeviceError(
                    f"It cannot do {rate} Hz. Choose from {listing(sorted(scans), 20)}."
                )
            config.SamplingRate = rate
            config.NumberOfScans = scans[rate]
            config.Trigger = config.CounterEnabled = False  # The counter would replace a signal.
            if hasattr(config, "CommonGround"):
                config.CommonGround = config.CommonReference = [True] * 4
                config.ShortCutEnabled = False
        for place, (config, channel) in enumerate(inputs):
            channel.Acquire = place < count
            # A derivation left in its settings would be recorded under an electrode's name.
            for derivation in ("BipolarChannel", "ReferenceChannel"):
                if hasattr(channel, derivation):  # A g.Nautilus counts its channels from 0.
                    setattr(channel, derivation, -1 if config.DeviceType == nautilus else 0)
            channel.BandpassFilterIndex = channel.NotchFilterIndex = -1
        amplifier.SetConfiguration()

    def _impedances(self) -> dict[str, float]:
        try:
            measured = self._amplifier.GetImpedanceEx(int(self._settings.electrodes == "active"))
        except Exception as error:  # It can record all the same.
            logging.getLogger(__name__).warning("g.tec measures no impedances: %s", error)
            return {}
        # A g.USBamp lists its references after its inputs.
        stack = zip(self._amplifier.Configs, measured, strict=False)
        ohms = [value for config, values in stack for value in values[: len(config.Channels)]]
        named = zip(self._settings.channels, ohms, strict=False)
        return {name: value / 1000 for name, value in named if value >= 0}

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
