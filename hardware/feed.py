"""Keeping one device streaming: reading it on a thread, noticing silence, and reconnecting."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..study.errors import InputError
from .clock import Clock
from .devices.interface import Device, DeviceError, DeviceSettings

_SILENCE_BEFORE_RECONNECTING_S = 1.0
_RETRY_S = 0.5


@dataclass(frozen=True)
class Delivery:
    """Samples whose last arrived at ``stamp + offset``. The segment changes after every gap.

    ``received`` is when this process got them, in real seconds.
    """

    data: np.ndarray
    stamp: float
    offset: float
    segment: int
    received: float


class Feed:
    """Reads from the moment that it connects, or samples would pile up while others do."""

    def __init__(
        self, settings: DeviceSettings, clock: Clock, deliver: Callable[["Feed", Delivery], None]
    ) -> None:
        self.settings, self._clock, self._deliver = settings, clock, deliver
        self._device: Device | None = settings.device()
        self.delivered, self._segment, self._fault = 0, 0, ""
        try:
            self.description = self._device.open(clock)
        except (InputError, OSError) as error:
            self._let_go()
            raise DeviceError(f"{settings.title}: {error}") from error
        self._heard = self._waiting_since = clock.real()
        self._worker = clock.repeat(settings.type, self._step, last=self._let_go)

    @property
    def problem(self) -> str:
        """Why no samples are coming. Judged by the time, so a read that hangs is noticed too."""
        if self._clock.real() - self._heard > self.settings.patience:
            return self._fault or "No samples are arriving. Check its cable and its power."
        return self._fault

    def close(self) -> None:
        self._worker.close(8)

    def _let_go(self) -> None:
        device, self._device = self._device, None
        if device:
            with suppress(Exception):
                device.close()

    def _step(self) -> float:
        try:
            if self._read(self._device or self._reconnect()):
                return 0.0
        except Exception as error:  # Whatever a driver raises, the session must hear of it.
            self._fault = str(error) or type(error).__name__
        self._let_go()
        self._segment += 1
        return _RETRY_S

    def _reconnect(self) -> Device:
        self._device = device = self.settings.device()
        now, before = device.open(self._clock), self.description
        if (now.sfreq, list(now.channels)) != (before.sfreq, list(before.channels)):
            raise DeviceError("It came back with other channels or another rate. Set it as it was.")
        self._waiting_since = self._clock.real()
        return device

    def _read(self, device: Device) -> bool:
        """Returns whether the connection is worth keeping."""
        chunk, now = device.read(), self._clock.real()
        overdue = now - self._waiting_since - self.settings.patience
        if len(chunk.data):
            self._segment += chunk.after_gap or overdue > 0
            self._heard = self._waiting_since = now
            self._fault, arrived = "", now * self._clock.speed
            stamp = arrived if chunk.stamp is None else chunk.stamp
            offset = arrived - chunk.age - stamp
            self._deliver(self, Delivery(chunk.data, stamp, offset, self._segment, now))
            self.delivered += len(chunk.data)
        return len(chunk.data) > 0 or overdue <= _SILENCE_BEFORE_RECONNECTING_S
