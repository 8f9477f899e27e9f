"""What a file or a study holds, as plain data."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .signal_quality.amplitudes import channel_sd
from .storage.items import ItemStore
from .storage.runs import Run
from .storage.store import Study
from .storage.stream_files import stored_samples
from .streams import Stream
from .text import is_recording_folder


def info(path: str | Path, **options: Any) -> dict[str, Any]:
    """Describe a study or a recording. ``options`` are those of ``import_run``."""
    if Path(path).is_dir() and not is_recording_folder(Path(path)):
        study = Study(path)
        return {
            "runs": [run_summary(run) for run in study.runs()],
            "decoders": ItemStore.decoders(study).names(),
            "results": ItemStore.results(study).names(),
        }
    return _file_summary(Path(path), options)


def _file_summary(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    from .importing.readers.options import ReadOptions
    from .importing.sources import glimpse, uniquely_named

    recording = glimpse(path, ReadOptions(**given))
    streams = [stream_summary(stream) for stream in uniquely_named(recording.streams)]
    pauses = [pause for stream in recording.streams[:1] for pause in _pauses(stream)]
    if not all(channel.rate for channel in recording.channels):
        unknown = {"rate": None, "measured_rate": None, "gaps": 0}
        streams = [stream | unknown for stream in streams]
        pauses = []
    return {
        "streams": streams,
        "channels": [channel.as_json() for channel in recording.channels],
        "events": dict(sorted(Counter(marker.label for marker in recording.markers).items())),
        "pauses": pauses,
        "empty_streams": recording.empty_streams,
        "questions": [
            {"option": q.option, "question": str(q), "choices": list(q.choices)}
            for q in recording.questions
        ],
        "warnings": recording.warnings,
    }


def _pauses(stream: Stream) -> list[dict[str, float]]:
    starts = [(last + 1 / stream.layout.sfreq, end) for last, end in stream.timeline.gaps]
    return [{"start": round(a, 6), "duration": round(max(b - a, 0.0), 6)} for a, b in starts]


def stream_summary(stream: Stream) -> dict[str, Any]:
    layout = stream.layout
    channels = zip(layout.channels, layout.units, channel_sd(stream), strict=True)
    return {
        "name": layout.name,
        "kind": layout.kind,
        "rate": layout.sfreq,
        "measured_rate": stream.timeline.measured_rate,
        "samples": len(stream.data),
        "gaps": len(stream.timeline.gaps),
        "channels": [
            {"name": name, "unit": unit, "sd": float(sd) if np.isfinite(sd) else None}
            for name, unit, sd in channels
        ],
    }


def run_summary(run: Run) -> dict[str, Any]:
    return {
        "run": run.name,
        "subject": run.subject,
        "visit": run.visit,
        "condition": run.condition,
        "simulated": run.description.simulated,
        "trials": len(run.kept),
        "rejected": len(run.trials) - len(run.kept),
        "tasks": dict(sorted(Counter(trial.task for trial in run.kept).items())),
        "parts": [list(part) for part in run.description.parts],
        "window": list(run.description.window),
        "bad_channels": sorted(run.bad_channels),
        "bad_spans": [list(span) for span in run.bad_spans],
        "streams": [
            {
                "name": stream.name,
                "kind": stream.kind,
                "rate": stream.sfreq,
                "samples": stored_samples(run.folder, stream.layout),
                "channels": [
                    {"name": name, "unit": unit}
                    for name, unit in zip(stream.channels, stream.units, strict=True)
                ],
            }
            for stream in run.description.streams
        ],
    }
