"""Connecting a session's rig, real or virtual, and measuring the subject's baselines on it."""

import secrets
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...hardware.calibration import Calibration, Pose, fit_calibration
from ...hardware.clock import TICK_S, Clock
from ...hardware.computer import fine_timers, kept_awake
from ...hardware.devices import DEVICES
from ...hardware.devices.replay import Replay
from ...hardware.emulators.bench import Bench, BenchPlan
from ...hardware.outputs import OUTPUTS
from ...hardware.outputs.lsl_cues import LslCuesSettings
from ...hardware.rig import typed_tables
from ...hardware.station import Station, Tap
from ...study.errors import InputError
from ...study.storage.store import Study
from ..timing import longest
from .checks import resting_emg_level
from .plan import Setup

_POSE_S = 0.4
_MEMORY_BEYOND_TRIAL_S = 10.0


class Connection:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        rig = setup.rig
        protocol = setup.protocol
        self.details = setup.subject_details()
        self._poses: dict[Pose, np.ndarray] = {}
        self.bench: Bench | None = None
        self.resting_emg: np.ndarray | None = None
        with ExitStack() as opened:
            opened.enter_context(fine_timers())
            opened.enter_context(kept_awake())
            opened.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(0.001)  # Tones and device reads must not queue behind analysis.
            opened.enter_context(
                threadpool_limits(1)
            )  # Nor behind BLAS's idle threads, which spin.
            devices = rig.devices
            self.outputs = rig.outputs
            if rig.virtual:
                self.bench = self._start_bench(rig.virtual.model_dump())
                opened.callback(self.bench.close)
                devices = typed_tables(self.bench.devices, DEVICES, "device")
                if all(isinstance(output, LslCuesSettings) for output in rig.outputs):
                    self.outputs = typed_tables(self.bench.outputs, OUTPUTS, "output")
            clock = Clock(rig.speed)
            # A decoder that is held up for a moment falls further behind a fast replay.
            spare = _MEMORY_BEYOND_TRIAL_S * (1 if rig.virtual else rig.speed)
            memory = max(protocol.trial_seconds(t, longest) for t in protocol.tasks) + spare
            self.station = Station(rig, devices, clock, setup.visual_cues, memory)
            opened.callback(self.station.close)
            self.station.calibrate(self.calibration)
            if self.bench and self.station.glove and not self.calibration:
                self._calibrate_participant(self.bench, self.station.glove)
            self.close = opened.pop_all().close

    @property
    def calibration(self) -> Calibration:
        """The subject's, if it was made with this kind of glove."""
        stored = self.details.get("glove", {})
        return stored.get("sensors", {}) if stored.get("model") == self._glove_model() else {}

    def tell(self, **message: Any) -> None:
        """Pass on to a virtual rig what a person would hear, or do to a cable."""
        if self.bench:
            self.bench.tell(**message)

    def rewind(self, zero: float) -> None:
        """Start every replay again, with its source's second 0 at a time to come."""
        for feed in self.station.feeds:
            if isinstance(device := feed.device, Replay):
                device.rewind(zero)

    def measure_resting_emg(self, seconds: float) -> None:
        if (emg := self.station.taps.get("emg")) and emg.ring.count:
            self.resting_emg = resting_emg_level(emg.ring.latest(seconds))

    def capture(self, pose: Pose) -> bool:
        """Take the hand's present pose; returns whether that completed a calibration."""
        glove = self.station.glove
        if glove is None or glove.feed.problem or not glove.ring.count:
            raise InputError("No glove is streaming, so there is nothing to calibrate.")
        if pose == "flat":
            self._poses = {}
        held = np.nanmedian(glove.ring.latest(_POSE_S), axis=0)
        self._poses[pose] = (held - glove.offsets) / glove.gains
        if len(self._poses) < 2:
            return False
        self.tell(pose=None)
        sensors = fit_calibration(glove.layout.channels, self._poses["flat"], self._poses["fist"])
        self.details["glove"] = {"model": self._glove_model(), "sensors": sensors}
        self.station.calibrate(sensors)
        return True

    def store_details(self, study: Study) -> None:
        if self.details:
            study.describe_subject(self._setup.subject, **self.details)

    def _glove_model(self) -> str | None:
        glove = self.station.glove
        if not glove:
            return None
        bits = getattr(glove.feed.settings, "bits", 8)
        return f"{len(glove.columns)} sensors, {bits} bits"

    def _start_bench(self, virtual: dict) -> Bench:
        setup = self._setup
        signals = self._setup.protocol.signals
        for trait, usual in (("coupling", 1.0), ("hand", setup.protocol.side)):
            if virtual[trait] is None:
                virtual[trait] = self.details.get(trait, usual)
            self.details.setdefault(trait, virtual[trait])
        # The count of runs keeps a second session with one seed from repeating the first's noise.
        seed = secrets.randbelow(2**31)
        if setup.seed is not None:
            seed = 1000 * setup.seed + len(setup.earlier_runs())
        body = (setup.protocol.limb, signals.electrodes)
        return Bench(BenchPlan(setup.subject, seed, *body, signals.model_dump(), virtual))

    def _calibrate_participant(self, bench: Bench, glove: Tap) -> None:
        for pose in ("flat", "fist", None):
            bench.tell(pose=pose)
            held = bench.movements_sampled() + (_POSE_S * glove.layout.sfreq if pose else 0)
            while glove.feed.delivered <= held and not glove.feed.problem:
                self.station.clock.sleep(TICK_S)
            if pose:
                self.capture(pose)
