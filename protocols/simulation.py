"""``simulate``: a study of virtual participants, computed as fast as the machine can."""

from pathlib import Path
from typing import Literal

import numpy as np

from ..decoding.parallel import map_in_parallel, single_threaded_algebra
from ..hardware.emulators.limbs import rng_for
from ..hardware.emulators.participant import Participant, Source
from ..study.errors import InputError
from ..study.events import Event, Trial, append_events
from ..study.progress import Progress, silent
from ..study.storage.files import new_folder
from ..study.storage.runs import Condition, Run, RunDescription, StoredStream
from ..study.storage.store import FIRST_VISIT, Study, StudyPath
from ..study.storage.stream_files import StreamWriter
from ..study.streams import MICROVOLT, Layout
from .protocol import Protocol, intent_for, load_protocol

MOST_SUBJECTS = 200
_CHUNK_S = 8.0
_LEAD_IN_S = 2.0


def simulate(
    study: StudyPath,
    *,
    protocol: str | Path | Protocol = "pei2025",
    subjects: int = 3,
    coupling: float = 1.0,
    hand: Literal["left", "right"] | None = None,
    seed: int = 0,
    repetitions: int | None = None,
    progress: Progress = silent,
) -> Study:
    """Create a study of virtual participants 01, 02, ... who each do the whole protocol."""
    protocol = load_protocol(protocol, repetitions)
    hand = hand or protocol.side
    if not 1 <= subjects <= MOST_SUBJECTS:
        raise InputError(f"{subjects} subjects cannot be simulated. Give 1 to {MOST_SUBJECTS}.")
    if not 0 <= coupling <= 1 or hand not in ("left", "right") or seed < 0:
        raise InputError("Give a coupling from 0 to 1, a left or right hand, and a seed from 0 up.")
    if (Path(study) / "study.json").exists() and Study(study).subjects():
        raise InputError(f"{study} already has subjects. Simulate into a new folder.")
    codes = [f"{number:02}" for number in range(1, subjects + 1)]
    with Study.extending(study) as target, single_threaded_algebra():

        def simulate_run(job: tuple[str, int], report: Progress) -> None:
            code, place = job
            condition = protocol.conditions[place]
            person = Participant(code, (seed, condition), coupling, hand, protocol.limb)
            order_seed = int(rng_for(seed, code).integers(2**31))
            run = Run(target.subject_folder(code) / f"ses-{FIRST_VISIT}" / f"run-{place + 1:02}")
            with new_folder(run.folder) as draft:
                _write_run(draft, protocol, condition, person, order_seed, report)

        for code in codes:
            target.describe_subject(code, hand=hand, coupling=coupling)
            (target.subject_folder(code) / f"ses-{FIRST_VISIT}").mkdir()
        jobs = [(code, place) for code in codes for place in range(len(protocol.conditions))]
        map_in_parallel(simulate_run, jobs, None, progress)
    return Study(study)


def _sources(protocol: Protocol, person: Participant) -> list[tuple[Layout, Source]]:
    signals = protocol.signals
    limb = person.limb
    electrodes = signals.electrodes
    muscles = tuple(f"EMG{number}" for number in range(1, signals.emg_channels + 1))
    units = (limb.unit,) * len(limb.channels)
    sources = [
        (
            Layout("eeg", "eeg", signals.eeg_rate, electrodes, (MICROVOLT,) * len(electrodes)),
            person.eeg(electrodes, signals.eeg_rate, signals.mains),
        ),
        (
            Layout("kinematics", "kinematics", signals.kinematics_rate, limb.channels, units),
            person.kinematics(),
        ),
    ]
    if muscles:
        layout = Layout("emg", "emg", signals.emg_rate, muscles, (MICROVOLT,) * len(muscles))
        sources.insert(1, (layout, person.emg(len(muscles), signals.emg_rate)))
    return sources


def _write_run(
    folder: Path,
    protocol: Protocol,
    condition: Condition,
    person: Participant,
    seed: int,
    progress: Progress,
) -> None:
    events: list[Event] = []
    now = protocol.timing.rest if condition == "rest" else _LEAD_IN_S
    for number, task in enumerate(protocol.sequence(condition, seed), 1):
        pauses = protocol.pauses(condition, seed, number - 1)
        go = now + pauses.place + pauses.prepare
        person.intend(intent := intent_for(protocol, task, go, condition))
        cues = {"prepare": go - pauses.prepare, "go": go, "stop": intent.stop}
        events += [{"type": "cue", "cue": cue, "time": time} for cue, time in cues.items()]
        events.append(Trial(number, task.name, go).event())
        now += pauses.place + pauses.prepare + protocol.action_seconds(task) + pauses.relax
    sources = _sources(protocol, person)
    for place, (layout, source) in enumerate(sources):
        writer = StreamWriter(folder, layout)
        length = round(now * layout.sfreq)
        try:
            for first in range(0, length, chunk := round(_CHUNK_S * layout.sfreq)):
                progress(
                    (place + first / length) / len(sources), f"Simulating subject {person.code}"
                )
                writer.append(source(np.arange(first, min(first + chunk, length)) / layout.sfreq))
            writer.stamp((sample, sample / layout.sfreq, 0.0, 0) for sample in (0, length - 1))
        finally:
            writer.close()
    append_events(folder, events)
    RunDescription(
        condition=condition,
        origin="simulated",
        simulated=True,
        window=protocol.window,
        parts=protocol.part_spans(),
        streams=tuple(StoredStream(**vars(layout)) for layout, _ in sources),
        provenance={
            "protocol": protocol.model_dump(mode="json"),
            "seed": seed,
            "coupling": person.coupling,
        },
    ).write(folder)
    Run(folder).write_marker_files()
