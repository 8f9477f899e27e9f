"""``doctor``: whether this computer can show the window, play cues and reach devices."""

from typing import Any

from ..hardware.devices.interface import serial_ports
from ..hardware.devices.lsl import list_streams
from ..hardware.loopback import measure_delay
from ..hardware.rig import Sound
from ..hardware.sound import Speaker
from ..study.errors import InputError, listing
from .display import display_problem


def _display() -> str:
    if problem := display_problem():
        raise InputError(problem)
    return "The window can open."


def _sound() -> str:
    try:
        speaker = Speaker(Sound())
    except InputError as error:
        raise InputError(f"{error} Connect one, or record with --visual-cues.") from None
    speaker.close()
    doubt = "" if speaker.trusts_driver else " The driver gives no timing: run --loopback."
    return f"Tones play at {speaker.rate:.0f} Hz.{doubt}"


def _ports() -> str:
    ports = listing((f"{port} ({about})" for port, about in serial_ports().items()), 20)
    return ports or "None. Plug the glove in; on Linux, join the group dialout to use it."


def _streams() -> str:
    streams = listing((f"{s['name']} ({s['stream_type']})" for s in list_streams()), 20)
    return streams or "LSL works, and no stream runs here. A rig's 'peers' reaches other computers."


def _loopback() -> str:
    delay, spread = measure_delay(Sound())
    return f"Tones vary by {1000 * spread:.2f} ms (SD). Under [sound] in the rig, set delay = {delay:.4f}"


def examine(loopback: bool) -> list[dict[str, Any]]:
    checks = {"display": _display, "sound": _sound, "serial ports": _ports, "LSL": _streams}
    if loopback:
        checks["loopback"] = _loopback
    results = []
    for name, check in checks.items():
        try:
            results.append({"name": name, "ok": True, "detail": check()})
        except InputError as error:
            results.append({"name": name, "ok": False, "detail": str(error)})
    return results
