"""A session in a process of its own, so that a frozen or crashed window costs it nothing."""

import multiprocessing
import signal
import sys
import threading
import time
import traceback
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...hardware.feed import Delivery
from ...hardware.priority import raise_priority
from ...study.errors import InputError
from .plan import Setup
from .recording import TICK_S
from .session import Session
from .status import Status

_SEND_EVERY_S = 1 / 60
_MOST_CHUNKS_WAITING = 3000


class Samples(NamedTuple):
    """For display only: when the window falls behind, the oldest are dropped."""

    stream: str
    data: np.ndarray
    time: float


class Refusal(NamedTuple):
    text: str


Message = Status | Samples | Refusal


class RemoteSession:
    """The window's end. No call waits for the recorder."""

    def __init__(self, setup: Setup) -> None:
        context = multiprocessing.get_context("spawn")
        commands, self._commands = context.Pipe(duplex=False)
        self._messages, messages = context.Pipe(duplex=False)
        self.process = context.Process(
            target=serve, args=(setup, commands, messages), name="recorder"
        )
        self.process.start()
        commands.close()
        messages.close()
        self.ended = False

    def send(self, method: str, *arguments: Any) -> None:
        """Call one of ``Session``'s methods."""
        with suppress(OSError):
            self._commands.send((method, arguments))

    def receive(self) -> list[Message]:
        received: list[Message] = []
        try:
            while self._messages.poll():
                received += self._messages.recv()
        except (EOFError, OSError):
            self.ended = True
        return received

    def close(self) -> None:
        """The recorder finishes the trial under way, closes its files, and ends."""
        self._commands.close()
        self._messages.close()
        self.ended = True


class _Outbox:
    """Sends on its own thread, which is the only one that a frozen window can hold up."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe
        self.samples: deque[Samples] = deque(maxlen=_MOST_CHUNKS_WAITING)
        self.refusals: deque[Refusal] = deque(maxlen=20)
        self.status: deque[Status] = deque(maxlen=1)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        self._thread.start()

    def add_samples(self, stream: str, delivery: Delivery) -> None:
        self.samples.append(Samples(stream, delivery.data, delivery.stamp + delivery.offset))

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1)

    def _run(self) -> None:
        last_round = False
        with suppress(OSError):
            while not last_round:
                last_round = self._closing.wait(_SEND_EVERY_S)
                queues = (self.status, self.refusals, self.samples)
                if batch := [queue.popleft() for queue in queues for _ in range(len(queue))]:
                    self._pipe.send(batch)


def serve(setup: Setup, commands: Any, messages: Any) -> None:
    for name in ("SIGINT", "SIGHUP"):  # Meant for the window, whose end is heard on the pipe.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    sys.stdout = sys.stderr
    sys.setswitchinterval(0.001)  # Tones and device reads must not queue behind analysis.
    raise_priority()
    outbox = _Outbox(messages)
    try:
        session = Session(setup)
        try:
            session.station.listeners.append(outbox.add_samples)
            _run(session, commands, outbox)
        finally:
            session.close()
    except Exception as error:
        outbox.refusals.append(_refusal(error))
    outbox.close()


def _refusal(error: Exception) -> Refusal:
    if isinstance(error, InputError):
        return Refusal(str(error))
    traceback.print_exception(error)
    return Refusal(f"The recorder met a fault of its own ({error!r}). Finished trials are safe.")


def _run(session: Session, commands: Any, outbox: _Outbox) -> None:
    window_is_gone, reported = False, 0.0
    while not (window_is_gone and session.state in ("ready", "finished")):
        try:
            while not window_is_gone and commands.poll():
                method, arguments = commands.recv()
                try:
                    getattr(session, method)(*arguments)
                except Exception as error:  # A command that fails must not end the recording.
                    outbox.refusals.append(_refusal(error))
        except (EOFError, OSError):
            window_is_gone = True
            session.disarm("the window is gone")
            session.stop()
        session.tick()
        if time.monotonic() - reported > _SEND_EVERY_S:
            reported = time.monotonic()
            outbox.status.append(session.status())
        time.sleep(TICK_S)
