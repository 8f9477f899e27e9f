"""The virtual rig's own process, in which the participant is wired to the emulators."""

import json
import sys
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...study.errors import InputError
from ...study.joints import GLOVE_18, GLOVE_22
from ..clock import Clock
from ..computer import fine_timers, outlive_console
from ..priority import drop_inherited_priority
from .amplifiers import BioSemiEmulator, LslEmulator, TrignoEmulator
from .bench import COUNTER_PERIOD, BenchPlan
from .hands import AbilityHandEmulator, GraspSwitchEmulator
from .limbs import Intent
from .participant import Participant, Source
from .ports import DeviceEmulator, Sampler
from .trackers import GloveEmulator, NatNetEmulator, glove_counts


class Wiring:
    """Runs the emulators. ``devices`` and ``outputs`` are the rig's tables for reaching them."""

    def __init__(self, plan: BenchPlan, clock: Clock) -> None:
        self._plan = plan
        self._clock = clock
        virtual = plan.virtual
        traits: tuple[Any, ...] = (virtual["coupling"], virtual["hand"], plan.limb)
        self._person = Participant(plan.subject, plan.seed, *traits)
        hand = GraspSwitchEmulator if virtual["output"] == "grasp-switch" else AbilityHandEmulator
        with ExitStack() as running:
            self.emulators = [running.enter_context(emulator) for emulator in self._wire_up()]
            self.hand = running.enter_context(hand(clock))
            self.close = running.pop_all().close
        self.devices = [emulator.settings() for emulator in self.emulators]
        self.outputs = [self.hand.settings()]

    def tell(self, **message: Any) -> None:
        match message:
            case {"intent": intent}:
                self._person.intend(Intent(**intent))
            case {"withdrawn": True}:
                self._person.forget_last()
            case {"pose": pose}:
                self._person.pose = pose
            case {"device": number, "plugged": plugged}:
                self.emulators[number].plugged = plugged

    def movements_sampled(self) -> int:
        return self.emulators[-1].sampler.taken

    def _wire_up(self) -> list[DeviceEmulator]:
        plan = self._plan
        person = self._person
        signals = plan.signals
        virtual = plan.virtual
        extra = ["counter"] if virtual["counter"] else []
        amplifier = LslEmulator if virtual["eeg"] == "lsl" else BioSemiEmulator
        eeg = person.eeg(tuple(plan.electrodes), signals["eeg_rate"], signals["mains"])
        wired: list[DeviceEmulator] = [
            amplifier(self._sampler(eeg, "eeg"), [*plan.electrodes, *extra])
        ]
        if muscles := min(signals["emg_channels"], 16 - len(extra)):
            emg = self._sampler(person.emg(muscles, signals["emg_rate"]), "emg")
            wired.append(TrignoEmulator(emg, [f"EMG{n + 1}" for n in range(muscles)] + extra))
        movement = person.kinematics()
        if plan.limb == "arm":
            return [*wired, NatNetEmulator(self._sampler(movement, "kinematics"))]
        bits = virtual["glove_bits"]
        sensors = GLOVE_22 if virtual["glove_sensors"] == 22 or bits == 16 else GLOVE_18
        glove = self._sampler(lambda times: glove_counts(movement(times), sensors), "kinematics")
        return [*wired, GloveEmulator(glove, len(sensors), bits)]

    def _sampler(self, source: Source, kind: str) -> Sampler:
        virtual = self._plan.virtual
        count = 0

        def with_counter(times: np.ndarray) -> np.ndarray:
            nonlocal count
            values = source(times)
            count = count + len(times)
            numbers = np.arange(count - len(times), count) % COUNTER_PERIOD + 1
            return np.column_stack([values[:, :-1] if kind == "kinematics" else values, numbers])

        rate = self._plan.signals[f"{kind}_rate"]
        drift = virtual["drift_ppm"] * (-1 if kind == "emg" else 1)
        return Sampler(with_counter if virtual["counter"] else source, rate, self._clock, drift)


def serve(plan: BenchPlan) -> None:
    answers = sys.stdout
    sys.stdout = sys.stderr
    try:
        wiring = Wiring(plan, Clock(plan.virtual["speed"]))
    except InputError as error:
        print(json.dumps({"error": str(error)}), file=answers, flush=True)
        return
    with closing(wiring), threadpool_limits(1), fine_timers():
        tables = {"devices": wiring.devices, "outputs": wiring.outputs}
        print(json.dumps(tables), file=answers, flush=True)
        for message in map(json.loads, sys.stdin):
            wiring.tell(**message)
            if "count" in message:
                print(wiring.movements_sampled(), file=answers, flush=True)


if __name__ == "__main__":
    outlive_console()
    drop_inherited_priority()
    sys.setswitchinterval(0.001)  # One device's sums must not silence the others.
    serve(BenchPlan(**json.loads(sys.argv[1])))
