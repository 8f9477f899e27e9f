"""``doctor``: whether this computer can show the window, play cues and reach devices."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..hardware.devices.interface import DeviceSettings, PartError, open_serial, serial_ports
from ..hardware.devices.lsl import list_streams
from ..hardware.loopback import measure_delay
from ..hardware.outputs.interface import HandSettings
from ..hardware.rig import Rig, Trigger
from ..hardware.sound import Sound, Speaker
from ..hardware.tryout import try_out
from ..study.errors import InputError, listing
from ..study.progress import silent
from .display import display_problem


def _display() -> str:
    if problem := display_problem():
        raise InputError(problem)
    return "The window can open."


def _sound(settings: Sound) -> str:
    try:
        speaker = Speaker(settings)
    except InputError as error:
        raise InputError(f"{error} Connect one, or record with --visual-cues.") from None
    speaker.close()
    caveat = "" if speaker.trusts_driver else " The driver gives no timing: run --loopback."
    return f"Tones play at {speaker.rate:.0f} Hz.{caveat}"


def _ports() -> str:
    ports = listing((f"{port} ({about})" for port, about in serial_ports().items()), 20)
    return ports or "None. Plug the glove in; on Linux, join the group dialout to use it."


def _streams() -> str:
    streams = listing((f"{s['name']} ({s['stream_type']})" for s in list_streams()), 20)
    return streams or "LSL works, and no stream runs here. A rig's 'peers' reaches other computers."


def _loopback(settings: Sound) -> str:
    delay, spread = measure_delay(settings)
    return f"Tones vary by {1000 * spread:.2f} ms (SD). Under [sound] in the rig, set delay = {delay:.4f}"


def _part(settings: DeviceSettings | HandSettings) -> str:
    try:
        outcome = try_out(settings, silent)
    except PartError as error:
        raise InputError(error.cause) from None
    if outcome.doubtful:
        raise InputError(outcome.text)
    return outcome.text


def _trigger(settings: Trigger) -> str:
    open_serial(settings.port, settings.baud).close()
    return "The port opens. No code was sent."


def _checks_of(rig: Rig) -> dict[str, Callable[[], str]]:
    checks: dict[str, Callable[[], str]] = {}
    if rig.sound.cues == "tones":
        checks["sound"] = partial(_sound, rig.sound)
    if rig.virtual:
        checks["devices"] = lambda: "They are virtual, so there is nothing to connect."
    parts = [*rig.devices, *(output for output in rig.outputs if isinstance(output, HandSettings))]
    titles = [part.title for part in parts]
    for place, part in enumerate(parts):
        name = part.title
        if titles.count(part.title) > 1:
            name += f" {titles[: place + 1].count(part.title)}"
        checks[name] = partial(_part, part)
    if rig.trigger:
        checks["trigger box"] = partial(_trigger, rig.trigger)
    return checks


def examine(loopback: bool, rig: Rig | None = None) -> list[dict[str, Any]]:
    sound = rig.sound if rig else Sound()
    general = {"sound": partial(_sound, sound), "serial ports": _ports, "LSL": _streams}
    checks = {"display": _display, **(_checks_of(rig) if rig else general)}
    if loopback:
        checks["loopback"] = partial(_loopback, sound)
    results = []
    for name, check in checks.items():
        try:
            results.append({"name": name, "ok": True, "detail": check()})
        except InputError as error:
            results.append({"name": name, "ok": False, "detail": str(error)})
    return results
