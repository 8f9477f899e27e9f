"""The experimenter's side of ``record`` in a terminal."""

import queue
import sys
import threading
from contextlib import suppress

from ...protocols.session.session import Session
from ...protocols.session.status import Status, fault_news, instruction, minutes
from ...study.errors import InputError

_KEYS = "Enter: continue   p: pause   r [reason]: reject   n text: note   q: stop"
_HAND_KEYS = "a: arm the hand. While it is armed, Enter stops it."


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may have been closed.
        print(text, file=sys.stderr, flush=True)


class Attendant:
    """Reports what changes, and obeys typed lines. With no keyboard, the clock paces everything."""

    def __init__(self, unattended: bool, arming: bool) -> None:
        self._arming = arming
        self._unattended = unattended
        self._has_keyboard = not unattended
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._said: dict[str, str] = {}
        self._looked = 0.0

    def __call__(self, session: Session) -> None:
        if session.state == "ready":
            self._prepare(session)
            return
        if session.clock.real() - self._looked < 0.03:
            return
        self._looked = session.clock.real()
        status = session.status()
        self._report(status, session.setup.protocol.parts, fault_news(session.found_bad))
        try:
            with suppress(queue.Empty):
                self._obey(session, self._lines.get_nowait())
            waits = status.awaits_experimenter or (
                status.state == "between" and not status.countdown
            )
            if not self._has_keyboard and not self._unattended and not status.alarm:
                if waits:
                    session.proceed()
                elif status.phase == "paused":
                    session.stop()
        except InputError as error:
            _say(str(error))

    def _prepare(self, session: Session) -> None:
        if self._arming or not self._unattended:
            threading.Thread(target=self._listen, name="keyboard", daemon=True).start()
        for doubt in session.station.doubts:
            _say(doubt)
        if faults := fault_news(session.status().faults):
            self._said["faults"] = faults
            _say(faults)
        if self._unattended:
            return
        if faults:
            _say("Mend them, or go on anyway: Enter starts, and Ctrl+C gives up.")
            self._has_keyboard = self._lines.get() is not None
        while self._has_keyboard and session.status().calibrated is False:
            try:
                for pose, request in (("flat", "Lay the hand flat"), ("fist", "Make a tight fist")):
                    _say(f"{request}, then press Enter.")
                    self._has_keyboard = self._has_keyboard and self._lines.get() is not None
                    if self._has_keyboard:
                        session.capture_pose(pose)  # type: ignore[arg-type]
            except InputError as error:
                _say(str(error))
        _say(_KEYS)

    def _listen(self) -> None:
        with suppress(OSError, ValueError):
            for line in sys.stdin or ():
                self._lines.put(line.strip())
        self._lines.put(None)

    def _obey(self, session: Session, line: str | None) -> None:
        if line is None:
            self._has_keyboard = False
            return
        if (control := session.status().control) and control.armed:
            session.disarm()
            return
        match line.split(maxsplit=1):
            case ["a"]:
                session.arm()
            case []:
                session.proceed()
            case ["p"]:
                session.pause()
            case ["r", *reason]:
                session.reject(*reason)
            case ["n", text]:
                session.note(text)
            case ["q"]:
                session.stop()
            case _:
                _say(_KEYS)

    def _step(self, status: Status, parts: tuple[str, ...]) -> str:
        """What happens now, or next."""
        if status.state == "between":
            step = f"Next: {status.condition}."
            if self._has_keyboard:
                step += " Enter continues."
            if status.countdown > 0:
                whole_minutes = status.countdown // 60 + 1
                step += f" Break: {minutes(60 * whole_minutes)} left."
            return step
        if status.phase == "break":
            return "A short break. Enter skips it." if self._has_keyboard else "A short break."
        if status.phase == "place":
            stage = "Practice" if status.practice_left else status.condition.title()
            placing = f"; place the {status.object}" if status.object else ""
            return f"{stage}: {status.task}{placing}"
        if status.phase in ("rest", "paused") or (status.visual and status.state == "running"):
            return f"  {instruction(status, parts)}"
        return ""

    def _report(self, status: Status, parts: tuple[str, ...], faults: str) -> None:
        alarm = f"\aALARM: {status.alarm}" if status.alarm else ""
        hand = ""
        if (control := status.control) and control.hands:
            hand = "The hand is ARMED. Enter stops it." if control.armed else _HAND_KEYS
            if control.stopped_by:
                hand = f"The hand has stopped: {control.stopped_by}. {hand}"
        news = {
            "hand": hand,
            "alarm": alarm,
            "faults": faults,
            "trial": status.last_trial,
            "message": status.message,
            "step": self._step(status, parts),
        }
        for topic, text in news.items():
            if text and text != self._said.get(topic):
                _say(text)
        self._said = news
