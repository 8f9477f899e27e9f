"""Keeping one device streaming: reading it, noticing silence or a wrong rate, and reconnecting."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..study.errors import InputError
from .clock import Clock
from .devices.interface import Device, DeviceError, DeviceSettings, PartError
from .rate_meter import RateMeter

_SILENCE_BEFORE_RECONNECTING_S = 1.0
_RETRY_S = 0.5
_DOUBTFUL_RATE = 0.02  # Off by this share of the stated rate, the user is warned.
_WRONG_RATE = 0.1  # Off by this share for long, no trial is recorded.
_CREDIBLE_EEG_UV = (0.1, 10_000)
_LEAST_STEP_S = 1e-5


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
        self.settings = settings
        self._clock = clock
        self._deliver = deliver
        self._device: Device | None = settings.device()
        self.delivered = 0
        self._segment = 0
        self._fault = ""
        try:
            as_sent = self._device.open(clock)
            self.own_names = tuple(as_sent.channels)
            self.description = settings.applied_to(as_sent)
        except (InputError, OSError) as error:
            self._let_go()
            raise PartError(settings.title, str(error)) from error
        self._meter = RateMeter(self.description.sfreq, clock.speed)
        self._newest = -np.inf
        self._first_second: list[np.ndarray] = []
        self._unit_doubt = ""
        self._heard = self._waiting_since = self._rate_was_right = clock.real()
        self._worker = clock.repeat(settings.type, self._step, last=self._let_go)

    @property
    def device(self) -> Device | None:
        """None while it is being reconnected."""
        return self._device

    @property
    def rate(self) -> float | None:
        """As measured, in Hz; None for the first seconds."""
        return self._meter.rate

    @property
    def doubt(self) -> str:
        """What to say of a rate that is not the stated one, or of EEG that cannot be in µV."""
        return self._rate_doubt or self._unit_doubt

    @property
    def _rate_doubt(self) -> str:
        about = self.description
        if self._meter.error < _DOUBTFUL_RATE or about.is_uneven:
            return ""
        return (
            f"It sends {self.rate:.0f} Hz, and should send {about.sfreq:g} Hz. "
            "Set the device and the rig to the same rate."
        )

    @property
    def problem(self) -> str:
        """Why no trial can be recorded from it."""
        is_lasting = self._heard - self._rate_was_right > self.settings.patience
        return self.silence or (self._rate_doubt if is_lasting else "")

    @property
    def silence(self) -> str:
        """Why no samples are coming. Judged by the time, so a read that hangs is noticed too."""
        if self._clock.real() - self._heard > self.settings.patience:
            return self._fault or "No samples are arriving. Check its cable and its power."
        return self._fault

    def close(self) -> None:
        self._worker.close(8)

    def _let_go(self) -> None:
        device = self._device
        self._device = None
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

    def _check_size(self, data: np.ndarray) -> None:
        about = self.description
        self._first_second.append(data[:, [kind == "eeg" for kind in about.kinds]])
        if self.delivered + len(data) < about.sfreq or not hasattr(self.settings, "unit"):
            return
        spreads = np.nan_to_num(np.concatenate(self._first_second)).std(axis=0, dtype=float)
        size = float(np.median(spreads)) if len(spreads) else 0.0
        if size and not _CREDIBLE_EEG_UV[0] < size < _CREDIBLE_EEG_UV[1]:
            self._unit_doubt = (
                f"Its EEG varies by {size:.2g} µV, where 5 to 50 is usual. "
                "Set the 'unit' that it really sends in the rig."
            )

    def _reconnect(self) -> Device:
        self._device = device = self.settings.device()
        now = self.settings.applied_to(device.open(self._clock))
        before = self.description
        same_rate = now.is_uneven if before.is_uneven else now.sfreq == before.sfreq
        if not same_rate or list(now.channels) != list(before.channels):
            raise DeviceError("It came back with other channels or another rate. Set it as it was.")
        self._waiting_since = self._clock.real()
        return device

    def _read(self, device: Device) -> bool:
        """Returns whether the connection is worth keeping."""
        chunk = device.read()
        now = self._clock.real()
        overdue = now - self._waiting_since - self.settings.patience
        if len(chunk.data):
            if chunk.after_gap or overdue > 0:
                self._segment += 1
            self._heard = self._waiting_since = now
            self._fault = ""
            arrived = now * self._clock.speed
            stamp = arrived if chunk.stamp is None else chunk.stamp
            taken = arrived if chunk.taken is None else chunk.taken
            if self.description.is_uneven:  # No line is fitted to its times, so they must rise.
                self._newest = taken = max(taken, self._newest + _LEAST_STEP_S)
            self._deliver(self, Delivery(chunk.data, stamp, taken - stamp, self._segment, now))
            if self.delivered < self.description.sfreq:
                self._check_size(chunk.data)
            self.delivered += len(chunk.data)
            self._meter.note(self.delivered, taken, self._segment)
            if self._meter.error < _WRONG_RATE:
                self._rate_was_right = now
        return len(chunk.data) > 0 or overdue <= _SILENCE_BEFORE_RECONNECTING_S
