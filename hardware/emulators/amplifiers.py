"""Emulators of EEG and EMG systems: BioSemi's ActiView, an LSL outlet, and Delsys Trigno."""

import uuid
from collections.abc import Sequence

import numpy as np

from ..devices.lsl import load_lsl
from .limbs import rng_for
from .ports import DeviceEmulator, Sampler, TcpPort


class BioSemiEmulator(DeviceEmulator):
    def __init__(self, sampler: Sampler, channels: Sequence[str]) -> None:
        self._channels = list(channels)
        self._port = TcpPort()
        # ActiveTwo is coupled to DC, so every electrode sits at an offset of its own.
        offsets = rng_for("electrode offsets").uniform(-8000, 8000, len(channels))
        self._offsets = np.where(np.array(channels) == "counter", 0.0, offsets)
        super().__init__(sampler, self._port)

    def settings(self) -> dict:
        place = {"port": self._port.number, "rate": self.sampler.sfreq}
        return {"type": "biosemi", "channels": self._channels} | place

    def tick(self) -> None:
        if self._port.accept():
            self.sampler.restart()
        packet = max(1, round(self.sampler.sfreq / 128))
        if self._port.connected and (microvolts := self.sampler.due(packet)) is not None:
            counts = np.round((microvolts + self._offsets) / 0.03125).astype("<i4")
            self._port.send(counts.reshape(-1, 1).view(np.uint8)[:, :3].tobytes())


class LslEmulator(DeviceEmulator):
    tick_s = 0.008

    def __init__(self, sampler: Sampler, channels: Sequence[str]) -> None:
        super().__init__(sampler)
        self._lsl = load_lsl()
        self._info = self._lsl.StreamInfo(
            "Virtual EEG", "EEG", len(channels), sampler.sfreq, "float32", uuid.uuid4().hex
        )
        self._info.set_channel_labels(list(channels))
        self._info.set_channel_units("microvolts")
        self._outlet = self._lsl.StreamOutlet(self._info)

    def settings(self) -> dict:
        return {"type": "lsl", "source_id": self._info.source_id()}

    def reset(self) -> None:
        self._outlet = None

    def tick(self) -> None:
        if self._outlet is None:
            self._outlet = self._lsl.StreamOutlet(self._info)
            self.sampler.restart()
        if (samples := self.sampler.due()) is not None:
            chunk = np.ascontiguousarray(samples, np.float32)
            self._outlet.push_chunk(chunk, self._lsl.local_clock())


class TrignoEmulator(DeviceEmulator):
    """The Control Utility: at 2000 Hz in its backwards-compatible mode, else in the native one."""

    def __init__(self, sampler: Sampler, channels: Sequence[str]) -> None:
        self._channels = list(channels)
        self._commands = TcpPort()
        self._data = TcpPort()
        self._frame = max(1, round(sampler.sfreq * 0.0135))
        super().__init__(sampler, self._commands, self._data)

    def settings(self) -> dict:
        ports = {"command_port": self._commands.number, "data_port": self._data.number}
        return {"type": "trigno", "channels": self._channels} | ports

    def reset(self) -> None:
        self._streaming = False
        self._heard = b""

    def tick(self) -> None:
        if self._commands.accept():
            self._heard = b""
            self._commands.send(b"Delsys Trigno System Digital Protocol Version 3.6.0 \r\n\r\n")
        self._data.accept()
        packets, _, self._heard = (self._heard + self._commands.receive()).rpartition(b"\r\n\r\n")
        for command in filter(None, packets.decode("latin-1").split("\r\n")):
            self._data.accept()
            self._commands.send(self._answer(command).encode() + b"\r\n\r\n")
        if self._streaming and (microvolts := self.sampler.due(self._frame)) is not None:
            volts = np.zeros((len(microvolts), 16), "<f4")
            volts[:, : microvolts.shape[1]] = microvolts * 1e-6
            self._data.send(volts.tobytes())

    def _answer(self, command: str) -> str:
        match command.split():
            case ["START" | "STOP" as order]:
                self._streaming = order == "START"
                self.sampler.restart()
                return "OK"
            case ["ENDIAN", "LITTLE"]:
                return "CANNOT COMPLETE" if self._streaming else "OK"
            case ["SENSOR", number, "PAIRED?"] if number.isdecimal():
                return "YES" if int(number) <= len(self._channels) else "NO"
            case ["SENSOR", number, "STARTINDEX?"]:
                return number
            case ["SENSOR", _, "EMGCHANNELCOUNT?"]:
                return "1"
        return {
            "QUIT": "BYE",
            "MASTER?": "YES",
            "BACKWARDS COMPATIBILITY?": "YES" if self.sampler.sfreq == 2000 else "NO",
            "UPSAMPLING?": "UPSAMPLING ON",
            "MAX SAMPLES EMG?": str(self._frame),
            "FRAME INTERVAL?": repr(self._frame / self.sampler.sfreq),
        }.get(command, "INVALID COMMAND")
