"""What to look at before a session starts."""

from dataclasses import dataclass
from typing import Literal

from ...hardware.devices.lsl_markers import marker_news
from ...study.errors import counted
from ...study.signal_quality.channels import by_reason
from .plan import Setup
from .status import Status, StreamStatus

Level = Literal["good", "open", "doubt", "blocks"]
"""``open`` is not known yet, or is a matter of choice."""
SOUND = "Sound"
GLOVE = "Glove"
DISPLAY = "Subject's display"


@dataclass(frozen=True)
class Check:
    title: str
    level: Level
    text: str


def checklist(status: Status, setup: Setup, shows_display: bool) -> list[Check]:
    checks = [*map(_device, status.streams), _electrodes(status), _sound(status, setup)]
    if (streams := status.marker_streams) is not None:
        checks.append(Check("Markers", "good" if streams else "doubt", marker_news(streams)))
    if status.calibrated:
        checks.append(Check(GLOVE, "good", "Calibrated."))
    elif status.calibrated is not None:
        checks.append(Check(GLOVE, "doubt", "Not calibrated, so it is recorded in raw counts."))
    return [*checks, _disk(status), _display(status, setup, shows_display)]


def _display(status: Status, setup: Setup, is_shown: bool) -> Check:
    if is_shown:
        return Check(DISPLAY, "good", "Shown.")
    if status.scene.instructions:
        return Check(DISPLAY, "open", "Show it now, so that the subject can read the instructions.")
    return Check(DISPLAY, "open", "Opens at the start." if setup.opens_display else "Not shown.")


def _device(stream: StreamStatus) -> Check:
    layout = stream.layout
    rate = stream.rate
    title = layout.name.upper() if layout.kind in ("eeg", "emg", "eog") else layout.name.title()
    about = f"{stream.device}, {counted(len(layout.channels), 'channel')}"
    if stream.lost:
        return Check(title, "blocks", f"{about}: no samples. Check its cable and its power.")
    if rate is None:
        return Check(title, "open", f"{about}: measuring the rate…")
    if stream.doubt:
        return Check(title, "blocks" if stream.blocks else "doubt", f"{about}. {stream.doubt}")
    return Check(title, "good", f"{about}: {rate:.1f} Hz.")


def _electrodes(status: Status) -> Check:
    checked = [stream for stream in status.streams if stream.layout.kind in ("eeg", "emg", "eog")]
    if status.faults:
        return Check("Electrodes", "doubt", "\n".join(by_reason(status.faults)))
    if any(stream.findings is None for stream in checked):
        return Check("Electrodes", "open", "Checking…")
    return Check("Electrodes", "good", "All look good." if checked else "This rig has none.")


def _sound(status: Status, setup: Setup) -> Check:
    if status.visual and any(task.sound for task in setup.protocol.tasks):
        return Check(SOUND, "doubt", "None: cues are visual, so the tasks' sounds stay silent.")
    if status.visual:
        return Check(SOUND, "open", "None: cues are visual.")
    if status.sound_checked:
        return Check(SOUND, "good", "The tones were played. Ask whether the subject heard them.")
    return Check(SOUND, "open", "The tones have not been tried.")


def _disk(status: Status) -> Check:
    if (space := status.space) is None:
        return Check("Disk", "open", "Checked at the start.")
    if space.problem:
        return Check("Disk", "blocks", space.problem)
    text = f"{space.free / 1e9:,.1f} GB free; the session needs about {space.needed / 1e9:,.1f} GB."
    return Check("Disk", "good", text)
