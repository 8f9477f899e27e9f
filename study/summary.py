"""What a file or a study holds, as plain data."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .quality import channel_sd
from .storage.runs import Run
from .storage.shelf import Shelf
from .storage.store import Study
from .storage.stream_files import stored_samples
from .streams import Stream


def info(path: str | Path, **options: Any) -> dict[str, Any]:
    """Describe a study or a recording. ``options`` are those of ``import_run``."""
    if Path(path).is_dir():
        study = Study(path)
        return {
            "runs": [run_summary(run) for run in study.runs()],
            "decoders": Shelf.decoders(study).names(),
            "results": Shelf.results(study).names(),
        }
    from .importing.readers import read_file
    from .importing.readers.recording import ReadOptions

    recording = read_file(Path(path), answers := ReadOptions(**options))
    answers.check_picks()
    return {
        "streams": [stream_summary(stream) for stream in recording.streams],
        "events": dict(sorted(Counter(marker.label for marker in recording.markers).items())),
        "empty_streams": recording.empty_streams,
        "warnings": recording.warnings,
    }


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
        "window": list(run.description.window),
        "bad_channels": sorted(run.bad_channels),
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
