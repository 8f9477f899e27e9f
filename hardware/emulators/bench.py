"""The virtual rig: a participant wired to emulators, in a process of its own like real devices."""

import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from ..devices.interface import DeviceError

COUNTER_PERIOD = 250
"""A counter channel runs 1, 2, ... up to this and starts again, which even a glove's byte holds."""


@dataclass(frozen=True)
class BenchPlan:
    """``signals`` is the protocol's table of that name, and ``virtual`` the rig's."""

    subject: str
    seed: int
    limb: str
    electrodes: tuple[str, ...]
    signals: dict[str, Any]
    virtual: dict[str, Any]


class Bench:
    """Starts the emulators' process, which ends when this one does. ``devices`` connects to them."""

    def __init__(self, plan: BenchPlan) -> None:
        # -P keeps the working folder, which may hold anything, off the import path.
        command = [sys.executable, "-P", "-m", f"{__package__}.wiring", json.dumps(asdict(plan))]
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdout
        answer = json.loads(self._process.stdout.readline() or '{"error": "It ended at once."}')
        if "error" in answer:
            self.close()
            raise DeviceError(f"The virtual rig did not start. {answer['error']}")
        self.devices: list[dict[str, Any]] = answer["devices"]
        self.outputs: list[dict[str, Any]] = answer["outputs"]

    def tell(self, **message: Any) -> None:
        """Send one of the messages that ``Wiring.tell`` lists."""
        with suppress(OSError, ValueError):  # If it has died, the devices' alarms say so.
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def movements_sampled(self) -> int:
        """How many samples the glove has taken. All that the rig was told shows in the later ones."""
        assert self._process.stdout
        self.tell(count=True)
        return int(self._process.stdout.readline() or 0)

    def close(self) -> None:
        try:
            self._process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
