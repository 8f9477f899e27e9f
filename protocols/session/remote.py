"""A session in a process of its own, so that a frozen or crashed window costs it nothing."""

import multiprocessing
import sys
from collections import deque
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Any, NamedTuple

import numpy as np

from ...hardware.clock import TICK_S, Clock
from ...hardware.computer import closing_interrupts, outlive_console
from ...hardware.feed import Delivery
from ...hardware.priority import raise_priority
from ...study.errors import InputError
from ...study.log import log_fault
from .plan import Setup
from .session import Session
from .status import Status

_SEND_EVERY_S = 1 / 60
_MOST_CHUNKS_WAITING = 3000


class Samples(NamedTuple):
    """For display only: when the window falls behind, the oldest are dropped."""

    stream: str
    data: np.ndarray
    time: float
    segment: int


class Refusal(NamedTuple):
    """One that ``is_final`` says why the recorder is about to end."""

    text: str
    is_final: bool = False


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


class Server:
    """The recorder's end. It sends on its own thread, the only one that a frozen window holds up."""

    def __init__(self, commands: Any, messages: Any, clock: Clock) -> None:
        self._commands = commands
        self._messages = messages
        self._samples: deque[Samples] = deque(maxlen=_MOST_CHUNKS_WAITING)
        self._refusals: deque[Refusal] = deque(maxlen=20)
        self._status: deque[Status] = deque(maxlen=1)
        self.outbox = clock.repeat("outbox", self._send, last=self._send)

    def run(self, setup: Setup) -> Generator[float, None, None]:
        """Connect and obey the window until it is gone. Yields the seconds to wait at each tick."""
        try:
            with closing(Session(setup)) as session:
                session.station.listeners.append(self._add_samples)
                has_window = True
                reported = 0.0
                while has_window or session.state not in ("ready", "finished"):
                    if has_window:
                        has_window = self._obey(session)
                    session.tick()
                    if session.clock.real() - reported > _SEND_EVERY_S:
                        reported = session.clock.real()
                        self._status.append(session.status())
                    yield TICK_S
        except Exception as error:
            self._refuse(error, is_final=True)

    def _obey(self, session: Session) -> bool:
        """Returns whether the window is still there."""
        try:
            while self._commands.poll():
                method, arguments = self._commands.recv()
                try:
                    getattr(session, method)(*arguments)
                except Exception as error:  # A command that fails must not end the recording.
                    self._refuse(error)
        except (EOFError, OSError):
            session.lose_window()
            return False
        return True

    def _refuse(self, error: Exception, is_final: bool = False) -> None:
        text = str(error)
        if not isinstance(error, InputError):
            log_fault(error)
            text = f"The recorder met a fault of its own ({error!r}). Finished trials are safe."
        self._refusals.append(Refusal(text, is_final))

    def _add_samples(self, stream: str, delivery: Delivery) -> None:
        time = delivery.stamp + delivery.offset
        self._samples.append(Samples(stream, delivery.data, time, delivery.segment))

    def _send(self) -> float:
        queues = (self._status, self._refusals, self._samples)
        if batch := [queue.popleft() for queue in queues for _ in range(len(queue))]:
            with suppress(OSError):
                self._messages.send(batch)
        return _SEND_EVERY_S


def serve(setup: Setup, commands: Any, messages: Any) -> None:
    outlive_console()
    sys.stdout = sys.stderr
    raise_priority()
    server = Server(commands, messages, clock := Clock())
    with suppress(KeyboardInterrupt), closing_interrupts(), closing(server.run(setup)) as ticks:
        for seconds in ticks:
            clock.sleep(seconds)
    server.outbox.close(1)
