"""Unpacks a C3D file into a folder. Run as a script, since ezc3d can crash on a damaged file."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def _limit_memory(file_bytes: int) -> None:
    """A damaged header can ask for all the memory there is."""
    if sys.platform != "win32":
        import resource

        most = 1_500_000_000 + 200 * file_bytes
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def _plain(value: Any) -> Any:
    if not isinstance(value, str):
        return value.tolist() if isinstance(value, np.ndarray) else [_plain(v) for v in value]
    content = value.encode("utf-8", "surrogateescape").strip(b" \0")
    try:
        return content.decode("utf-8")
    except UnicodeError:
        return content.decode("cp1252", "replace")


def unpack(path: Path, folder: Path) -> None:
    import ezc3d

    _limit_memory(path.stat().st_size)
    file: Any
    try:
        file = ezc3d.c3d(str(path))
        sound = True
    except OSError:  # Some programs write their parameters carelessly.
        file = ezc3d.c3d(str(path), ignore_bad_formatting=True)
        sound = False
    header = file["header"]
    data = file["data"]
    about = {
        f"{group}:{key}": _plain(parameter["value"])
        for group in ("POINT", "ANALOG", "EVENT")
        if group in file["parameters"]
        for key, parameter in file["parameters"][group].items()
        if "value" in parameter
    }
    about |= {
        "sound": sound,
        "rate": header["points"]["frame_rate"],
        "analogue rate": header["analogs"]["frame_rate"],
        "first frame": header["points"]["first_frame"],
        "event times": list(header["events"]["events_time"]),
        "event labels": _plain(header["events"]["events_label"]),
    }
    (folder / "about.json").write_text(json.dumps(about), encoding="utf-8")
    np.save(folder / "points.npy", np.ascontiguousarray(data["points"][:3].T, np.float32))
    np.save(folder / "analogue.npy", np.ascontiguousarray(data["analogs"][0].T, np.float32))


if __name__ == "__main__":
    unpack(*map(Path, sys.argv[1:]))
