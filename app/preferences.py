"""What Grasplab remembers for a user between starts, and the demo study."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import resources
from ..study.errors import InputError
from ..study.home import home
from ..study.progress import Progress, portion
from ..study.storage.files import read_json, write_json

_MOST_RECENT = 8


def recall(key: str, default: Any) -> Any:
    try:
        value = read_json(home() / "preferences.json").get(key, default)
    except InputError:
        return default
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    path = home() / "preferences.json"
    known = {}
    with suppress(InputError):
        known = read_json(path)
    with suppress(OSError):  # Forgetting a preference should never stop the work.
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, known | {key: value})


def recent_studies() -> list[Path]:
    paths = (Path(str(path)) for path in recall("recent", []))
    return [path for path in paths if (path / "study.json").is_file()]


def note_opened(study: Path) -> None:
    paths = dict.fromkeys([study, *recent_studies()])
    remember("recent", [str(path) for path in paths][:_MOST_RECENT])


def settings_files(kind: str) -> dict[str, Path]:
    """The shipped protocols or rigs, and those that the user saved from the window, by name."""
    saved = {path.stem: path for path in sorted((home() / kind).glob("*.toml"))}
    return resources.shipped(kind) | saved


def own_settings_file(kind: str, name: str) -> Path:
    if not re.fullmatch(r"\w[\w -]{0,59}", name) or name.lower() in resources.shipped(kind):
        raise InputError(
            "Give it a name of its own, of up to 60 letters, digits, spaces or dashes."
        )
    (home() / kind).mkdir(parents=True, exist_ok=True)
    return home() / kind / f"{name}.toml"


def demo_study(progress: Progress) -> Path:
    """A small simulated study with a result in it, made on first use."""
    from ..decoding import decode
    from ..protocols import simulate
    from ..protocols.protocol import Protocol
    from ..study import Study
    from ..study.storage.items import ItemStore

    path = home() / "Demo"
    if not (path / "study.json").exists() or not Study(path).subjects():
        protocol = Protocol.load("pei2025")
        lighter = protocol.changed(
            repetitions=10,
            timing=protocol.timing.model_dump() | {"rest": 30, "place": 1},
            signals=protocol.signals.model_dump() | {"eeg_rate": 200, "emg_rate": 500},
        )
        simulate(path, protocol=lighter, subjects=2, progress=portion(progress, 0, 0.75))
    if not ItemStore.results(Study(path)).names():
        decode(path, progress=portion(progress, 0.75, 1))
    return path
