"""Builders that several test files share."""

import hashlib
import os
import time
from pathlib import Path

import numpy as np

from grasplab.hardware.emulators.bench import COUNTER_PERIOD
from grasplab.hardware.rig import Rig
from grasplab.protocols.protocol import Protocol
from grasplab.study import Study, import_run
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription
from grasplab.study.streams import Layout, Stream

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GRASPLAB_DATA") or ROOT.parent / "shared" / "data")


def light_protocol(repetitions, name="pei2025", **changes):
    """A shipped protocol at low rates and with short pauses."""
    protocol = Protocol.load(name)
    timing = protocol.timing.model_dump() | {"rest": 10, "place": 0.6, "relax": 1.2}
    signals = protocol.signals.model_dump() | {"eeg_rate": 128, "emg_rate": 400}
    return protocol.changed(
        **{"repetitions": repetitions, "timing": timing, "signals": signals} | changes
    )


def small_protocol(repetitions, name="pei2025", **changes):
    """Lighter still: execution alone, with ten electrodes over the hand areas and no EMG."""
    montage = ["FC3", "FC1", "C5", "C3", "C1", "CP5", "CP3", "CP1", "Cz", "C4"]
    signals = {"montage": montage, "eeg_rate": 128, "emg_channels": 0}
    return light_protocol(
        repetitions, name, **{"conditions": ["execution"], "signals": signals} | changes
    )


def import_reach(study):
    for number in (1, 2, 3):
        import_run(
            study,
            DATA / "reach" / f"run-{number}.vhdr",
            subject="03",
            kinematics=DATA / "reach" / f"run-{number}_hand.csv",
            labels={"1": "left", "2": "right"},
            window=(0, 1.7),
        )
    return study


def import_fist(study, subject, runs, labels=None):
    for number in runs:
        import_run(
            study,
            DATA / "fist" / f"S00{subject}R{number:02}.edf",
            subject=f"0{subject}",
            condition="rest" if number == 1 else "execution" if number % 2 else "imagery",
            labels=labels or {"T1": "left", "T2": "right"},
            window=(0.5, 2.5),
        )
    return study


def stream(kind, data, sfreq, channels=None, unit=None):
    data = np.asarray(data, np.float32)
    channels = tuple(channels or (f"c{n}" for n in range(data.shape[1])))
    unit = unit or ("deg" if kind == "kinematics" else "µV")
    return Stream.even(Layout(kind, kind, float(sfreq), channels, (unit,) * len(channels)), data)


def add_run(study, streams, trials, subject="01", condition="execution", window=(0, 2)):
    """Add a run whose trials are (onset, task) pairs."""
    events = [Trial(n, task, float(onset)).event() for n, (onset, task) in enumerate(trials, 1)]
    description = RunDescription(condition=condition, origin="imported", window=window)
    return Study.create(study).add_run(subject, "1", description, streams, events)


def snapshot(folder):
    """Every path under a folder, with a digest of each file."""
    return {
        path.relative_to(folder): path.is_file() and hashlib.sha1(path.read_bytes()).hexdigest()
        for path in Path(folder).rglob("*")
        if path.name != ".lock"
    }


def write_fif(path, data, sfreq, channels, markers=()):
    """EEG in µV, (samples, channels), saved by MNE with (onset, label) markers."""
    import mne

    raw = mne.io.RawArray(np.asarray(data).T * 1e-6, mne.create_info(list(channels), sfreq, "eeg"))
    raw.set_annotations(mne.Annotations([t for t, _ in markers], 0, [text for _, text in markers]))
    raw.save(path, overwrite=True)
    return path


def virtual_rig(**virtual):
    return Rig.load("virtual").changed(virtual=virtual, sound={"cues": "visual"})


def wait_until(condition, seconds=120, step=lambda: None):
    """For real threads and processes. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        step()
        time.sleep(0.005)


def counter_slips(run):
    """By stream, how often its counter channel does anything but count on."""
    slips = {}
    for signal in run.streams():
        names = [name for name in signal.layout.channels if name in ("counter", "wrist_yaw", "z")]
        if names:
            counts = np.round(signal.data[:, signal.layout.channels.index(names[0])])
            counts = counts / 16 if counts.max() > COUNTER_PERIOD else counts  # A 16-bit glove.
            slips[signal.layout.name] = int((np.diff(counts) % COUNTER_PERIOD != 1).sum())
    return slips


def live_probabilities(saved, run, ends=None):
    """A saved classifier on a replay of a run, eight windows a second. For each trial, the mean of
    the answers nearest to the ends of five windows spread over it, or to other ``ends``."""
    from grasplab.decoding.live.decoder import LiveDecoder
    from grasplab.study.timing.ring import Ring

    stream, answers = run.stream("eeg"), []
    ring, rate, (start, end) = Ring(stream.layout, 10), stream.layout.sfreq, run.description.window
    live = LiveDecoder(saved, run.subject, {"eeg": ring}, {})
    for now in np.arange(1, len(stream.data) / rate - 0.01, 1 / 8):
        live.ask(now)
        stop = round(now * rate) + 1
        ring.append(stream.data[ring.count : stop], (stop - 1) / rate)
        live.prepare()
        answers += [answer for answer in live.answers() if answer.values is not None]
    times, values = np.array([a.time for a in answers]), np.array([a.values for a in answers])
    ends = np.add.outer([trial.onset for trial in run.kept], ends or np.linspace(start + 1, end, 5))
    return values[abs(ends[..., None] - times).argmin(axis=-1)].mean(axis=1)
