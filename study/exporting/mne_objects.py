"""A study's streams and trials as MNE's own objects."""

from typing import Any

import numpy as np

from ..electrodes import placed
from ..errors import InputError
from ..storage.runs import Condition
from ..storage.store import Study, StudyPath
from ..streams import KIND_NAMES, MICROVOLT, Kind, Layout


def mne_info(layout: Layout, bad: frozenset[str]) -> tuple[Any, np.ndarray]:
    """MNE's description of a stream, and each channel's factor to MNE's units."""
    import mne

    volts = np.array(layout.units) == MICROVOLT
    voltage = layout.kind if layout.kind in ("eeg", "eog", "emg") else "misc"
    types = [voltage if is_volts else "misc" for is_volts in volts]
    info = mne.create_info(list(layout.channels), layout.sfreq, types)
    info["bads"] = [name for name in layout.channels if name in bad]
    return info, np.where(volts, 1e-6, 1.0)


def epochs(
    study: StudyPath | Study,
    *,
    subject: str,
    condition: Condition = "execution",
    kind: Kind = "eeg",
    window: tuple[float, float] | None = None,
) -> Any:
    """A subject's kept trials as ``mne.Epochs``, unfiltered, with tasks as event names.

    A kind's streams are joined. Runs must share a rate and channels. Trials whose ``window`` was
    not recorded whole are left out.
    """
    import mne
    import pandas as pd

    runs = [r for r in Study(study).runs([subject]) if r.condition == condition and r.layout(kind)]
    streams = [run.signal(kind) for run in runs]
    if len({(s.layout.sfreq, frozenset(s.layout.channels)) for s in streams}) > 1:
        raise InputError("The runs differ in rate or channels. Read each with Run.stream instead.")
    samples = []
    rows = []
    for run, stream in zip(runs, streams, strict=True):
        start, end = window = window or run.description.window
        times = np.arange(round((end - start) * stream.layout.sfreq)) / stream.layout.sfreq + start
        columns = stream.layout.indices(streams[0].layout.channels)
        for trial in run.kept:
            if (cut := stream.cut(trial.onset + start, end - start)) is not None:
                if kind == "kinematics":  # Its samples may be unevenly spaced.
                    samples.append(stream.resampled(trial.onset + times, columns).T)
                else:
                    samples.append(cut[:, columns].T)
                rows.append({"run": run.name, "trial": trial.number, "task": trial.task})
    if not rows or window is None:
        raise InputError(f"Subject {subject} has no {condition} trial with {KIND_NAMES[kind]}.")
    bad = frozenset().union(*(run.bad_in_signal(kind) for run in runs))
    info, factors = mne_info(streams[0].layout, bad)
    if kind == "eeg" and placed(info["ch_names"]):
        info.set_montage("colin27_1005", on_missing="ignore", verbose="error")
    codes = {task: code for code, task in enumerate(sorted({row["task"] for row in rows}), 1)}
    events = [(n * samples[0].shape[1], 0, codes[row["task"]]) for n, row in enumerate(rows)]
    data = np.array(samples) * factors[:, None]
    return mne.EpochsArray(
        data, info, np.array(events), window[0], codes, metadata=pd.DataFrame(rows), verbose="error"
    )
