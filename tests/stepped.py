"""Sessions on a clock that the test steps, with no threads, sockets or waiting.

All from ``Feed`` and the hands' wire protocols inwards is the product's own. Only the far ends are
replaced: devices hand over the participant's samples directly, and a hand's cable is in memory.
"""

import math
import os
import types
from collections import deque
from concurrent.futures import Executor, Future
from contextlib import ExitStack, nullcontext
from typing import Any

import numpy as np
from support import virtual_rig

from grasplab.app import preferences
from grasplab.hardware.clock import TICK_S, Clock
from grasplab.hardware.devices.interface import (
    READ_TIMEOUT_S,
    Chunk,
    Description,
    DeviceError,
    DeviceSettings,
)
from grasplab.hardware.emulators import hands, wiring
from grasplab.hardware.outputs import ability_hand, grasp_switch
from grasplab.protocols.session import connection, remote, session, signals
from grasplab.study import Study
from grasplab.study.joints import GLOVE_18, GLOVE_22


class SteppedClock(Clock):
    """Time passes only in ``sleep``, which runs the workers' steps in the order that they fall due.

    A step that sleeps holds up its own worker alone, like a thread that hangs.
    """

    def __init__(self):
        super().__init__()
        self.now, self.idle, self.teardown = 1000.0, [], ExitStack()

    def real(self):
        return self.now

    def sleep(self, seconds):
        end = self.now + seconds
        while self.idle and (worker := min(self.idle, key=lambda w: w.due)).due <= end:
            self.now = max(self.now, worker.due)
            worker.run()
        self.now = max(self.now, end)

    def repeat(self, name, step, last=None):
        return SteppedWorker(self, step, last)

    def run(self, session, seconds):
        for _ in range(round(seconds / TICK_S)):
            session.tick()
            self.sleep(TICK_S)

    def until(self, session, condition, within=60):
        """Run a session until its status fits, which must be within some real seconds."""
        deadline = self.now + within
        while not condition(session.status()):
            self.run(session, 2 * TICK_S)
            assert self.now <= deadline, f"not within {within} s"


class SteppedWorker:
    def __init__(self, clock, step, last):
        self._clock, self._step, self._last, self.due = clock, step, last, clock.now
        clock.idle.append(self)

    def run(self):
        self._clock.idle.remove(self)
        self.due = np.inf
        wait = self._step() or READ_TIMEOUT_S  # No wait is asked for after a read, which blocks.
        self.due = min(self.due, self._clock.now + wait)
        self._clock.idle.append(self)

    def wake(self):
        self.due = min(self.due, self._clock.now)

    def close(self, timeout=None):
        self._clock.idle.remove(self)
        if self._last:
            self._last()


class DirectSettings(DeviceSettings):
    title = "Direct"
    source: Any

    def device(self):
        return self.source


class DirectDevice(nullcontext):
    """An emulator and its adapter in one. ``spoil`` changes each chunk, and ``slip`` loses one."""

    def __init__(self, kind, sampler, channels, unit, full_scale=np.inf, driver="direct"):
        super().__init__(self)
        self.plugged, self.stalled, self.slip, self.spoil = True, False, False, lambda data: data
        self.sampler, self._driver = sampler, driver
        self._frame = (
            round(sampler.sfreq / 8) if kind == "kinematics" else 1
        )  # Fewer, to save time.
        kinds = ["other" if (name, kind) == ("counter", "eeg") else kind for name in channels]
        self._about = Description(sampler.sfreq, channels, [unit] * len(kinds), kinds, full_scale)

    def settings(self):
        return DirectSettings(type=self._driver, source=self)

    def open(self, clock):
        self._check_cable()
        self.sampler.restart()
        return self._about

    def read(self):
        self._check_cable()
        if self.stalled or (data := self.sampler.due(self._frame)) is None:
            return Chunk(np.zeros((0, len(self._about.channels)), np.float32))
        slipped, self.slip = self.slip, False
        return Chunk(self.spoil(data.astype(np.float32)), after_gap=slipped)

    def close(self):
        pass

    def _check_cable(self):
        if not self.plugged:
            raise DeviceError("Its cable is out.")


def _glove(sampler, sensors, bits):
    names = GLOVE_22 if sensors == 22 else GLOVE_18
    glove = DirectDevice("kinematics", sampler, names, "a.u.", driver="cyberglove")
    glove.spoil = np.round
    return glove


class Cable:
    """Both ends of a serial line, on which the hand's emulator answers as soon as it is told."""

    def __init__(self, clock, address):
        self._clock, self.address, self.emulator = clock, address, None
        self._outward, self._back = b"", b""

    def write(self, data):
        self._outward += data
        if not self.emulator.stalled:
            self.emulator.tick()

    @property
    def in_waiting(self):
        return len(self._back)

    def read(self, count):
        self._clock.now += READ_TIMEOUT_S * (not self._back)
        data, self._back = self._back[:count], self._back[count:]
        return data

    def receive(self):
        data, self._outward = self._outward, b""
        return data

    def send(self, data):
        self._back += data

    def accept(self):
        return False

    def close(self):
        pass


class AtOnce(Executor):
    def submit(self, work):
        future = Future()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        return future


def step_sessions(patch):
    """Put all sessions and hand emulators on one new stepped clock, and return it."""
    clock, cables = SteppedClock(), {}

    def clock_at(speed):
        clock.speed = speed
        return clock

    def new_cable():
        cable = Cable(clock, f"cable {len(cables)}")
        return cables.setdefault(cable.address, cable)

    def plug_in(emulator, *arguments):
        wire(emulator, *arguments)
        emulator._port.emulator, emulator.tick_s = emulator, np.inf

    wire = hands._HandEmulator.__init__
    patch.setattr(hands._HandEmulator, "__init__", plug_in)
    patch.setattr(hands, "serial_port", new_cable)
    for output in (ability_hand, grasp_switch):
        patch.setattr(output, "open_serial", lambda port, baud: cables[port])
    devices = {
        "BioSemiEmulator": lambda *of: DirectDevice("eeg", *of, "µV", 262_144),
        "TrignoEmulator": lambda *of: DirectDevice("emg", *of, "µV", 11_000),
        "NatNetEmulator": lambda sampler: DirectDevice("kinematics", sampler, "xyz", "mm"),
        "GloveEmulator": _glove,
    }
    for name, device in devices.items():
        patch.setattr(wiring, name, device)
    patch.setattr(connection, "Clock", clock_at)
    patch.setattr(connection, "Bench", lambda plan: wiring.Wiring(plan, clock))
    patch.setattr(session, "ThreadPoolExecutor", lambda *_: AtOnce())
    patch.setattr(signals, "_EVERY_S", 4.2)  # Judging each second would double a session's cost.
    patch.setattr(os, "fsync", lambda _: None)  # Twice in each of thousands of stepped seconds.
    return clock


class Pipe:
    def __init__(self):
        self._waiting, self._closed = deque(), False

    def send(self, message):
        if self._closed:
            raise BrokenPipeError
        self._waiting.append(message)

    def poll(self):
        return bool(self._waiting) or self._closed

    def recv(self):
        if not self._waiting:
            raise EOFError
        return self._waiting.popleft()

    def close(self):
        self._closed = True


class SteppedRemote(remote.RemoteSession):
    """The recorder's process as a worker of the stepped clock."""

    def __init__(self, setup, clock):
        self._commands, self._messages, self.ended = Pipe(), Pipe(), False
        self._ticks = remote.Server(self._commands, self._messages, clock).run(setup)
        self.has_exited = False
        clock.teardown.callback(self._ticks.close)
        clock.repeat("main", self._tick)

    def _tick(self):
        seconds = next(self._ticks, np.inf)
        self.has_exited = seconds == np.inf
        return seconds


def checklist_of(page):
    """Press Start, and return the checklist that opens."""
    from grasplab.app.window.session.checklist_dialog import ChecklistDialog

    page.panel.go.click()
    (dialog,) = [d for d in page.window().findChildren(ChecklistDialog) if d.isVisible()]
    return dialog


class SteppedWindow:
    """The real window, whose recorder moves on only from one ``run`` to the next."""

    def __init__(self, window, clock, patch):
        self._window, self._clock, self._link = window, clock, window.desk.session
        patch.setattr(remote, "RemoteSession", lambda setup: SteppedRemote(setup, clock))
        # The participant's seed would otherwise be drawn afresh.
        seeds = types.SimpleNamespace(randbelow=lambda _: 1)
        for module in ("connection", "plan"):
            patch.setattr(f"grasplab.protocols.session.{module}.secrets", seeds)

    def connect(self, workspace, study, protocol, rig=None):
        """Choose the protocol and a rig, by default the virtual one, as a user does."""
        protocol.save(preferences.own_settings_file("protocols", "own"))
        (rig or virtual_rig()).save(preferences.own_settings_file("rigs", "own"))
        self._window.desk.open(Study.create(study).path)
        self._window.settle()
        page = self._window.workspace(workspace)
        for kind in ("protocol", "rig"):
            page.setup.form[kind].box.setCurrentText("own")
        page.setup.connect_button.click()
        self._window.settle()
        self.until(lambda status: status.state == "ready")
        return page

    def run(self, seconds):
        """Let some seconds pass, and then one frame; or enough to show the subject each cue."""
        frames = math.ceil(seconds / 0.2) if self._window.desk.display.isVisible() else 1
        for _ in range(frames):
            self._clock.sleep(seconds / frames)
            self._link._timer.timeout.emit()

    def until(self, condition, within=300, frame=0.1):
        deadline = self._clock.now + within
        while not (self._link.status and condition(self._link.status)):
            self.run(frame)
            assert self._clock.now <= deadline, f"not within {within} s"
