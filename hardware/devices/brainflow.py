"""OpenBCI, Muse, Unicorn and the other boards that the BrainFlow library reads."""

import importlib
import os
import re
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from importlib.resources import files
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from ...study.errors import nearest
from ...study.streams import MICROVOLT
from ..clock import Clock
from .brainflow_counters import Counter
from .interface import Chunk, Description, DeviceError, DeviceSettings

_REQUIREMENT = "brainflow>=5.24"
_POLL_S = 0.01
_NO_DEVICES = ("no", "playback_file", "streaming")
_ON_THE_NETWORK = re.compile("wifi|galea|notion|crown|emotibit|biolistener")
_ON_A_PORT = re.compile("^(cyton|cyton_daisy|ganglion)$|_bled$")
# BrainFlow's lists of rows, with a name, a kind and a unit. A row that is in several of them, as on
# every ExG board, belongs to the first.
_LISTS = {
    "eeg": ("Ch", "eeg", MICROVOLT),
    "emg": ("EMG", "emg", MICROVOLT),
    "eog": ("EOG", "eog", MICROVOLT),
    "ecg": ("ECG", "other", MICROVOLT),
    "accel": ("Accel", "other", ""),
    "gyro": ("Gyro", "other", ""),
    "analog": ("Analog", "other", ""),
    "ppg": ("PPG", "other", ""),
    "eda": ("EDA", "other", ""),
    "temperature": ("Temperature", "other", ""),
}
_loading = threading.Lock()


class BrainFlowSettings(DeviceSettings):
    title: ClassVar[str] = "BrainFlow board"

    board: str = Field(description="Such as cyton, cyton_daisy, ganglion, muse_2 or unicorn.")
    port: str = Field(default="", title="Serial port", description="Of its USB dongle.")
    mac_address: str = Field(default="", title="MAC address", description="Picks one of several.")
    serial_number: str = Field(default="", description="Picks one of several.")
    host: str = Field(default="", description="The IP address of a board on the network.")
    ip_port: int = Field(default=0, ge=0, le=65_535, title="IP port")
    timeout: int = Field(
        default=0, ge=0, le=600, title="Search for (s)", description="0 leaves it to BrainFlow."
    )
    other_info: str = Field(default="", description="Passed on to BrainFlow.")

    @field_validator("board")
    @classmethod
    def _tidy_name(cls, board: str) -> str:
        return re.sub(r"[\s+-]+", "_", board.lower()).replace("_board", "")

    @property
    def is_simulated(self) -> bool:
        return self.board.replace("_", "") == "synthetic"

    def device(self) -> "BrainFlow":
        return BrainFlow(self)


def load_brainflow() -> Any:
    with _loading:
        # ./run names its constraints, and so allows installing into the environment that it made.
        if not find_spec("brainflow") and (constraints := os.environ.get("GRASPLAB_CONSTRAINTS")):
            _install(constraints)
        try:
            shim: Any = importlib.import_module("brainflow.board_shim")
            # It asks for a module's files, which before Python 3.12 only a package has.
            shim.files = lambda _: files("brainflow")
            shim.BoardShim.disable_board_logger()
        except (ImportError, OSError) as error:
            raise DeviceError(
                f"BrainFlow cannot be loaded ({error}). "
                f'Install it: {sys.executable} -m pip install "{_REQUIREMENT}"'
            ) from None
    return shim


def _install(constraints: str) -> None:
    print("Installing BrainFlow. This happens once.", file=sys.stderr, flush=True)
    install = [sys.executable, "-m", "pip", "install", _REQUIREMENT]
    for command in ([*install, "--constraint", constraints], install):
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode == 0:
            break
    importlib.invalidate_caches()


def _find_board(shim: Any, written: str) -> tuple[str, int]:
    boards = {board.name.lower().replace("_board", ""): board.value for board in shim.BoardIds}
    names = [name for name in boards if name not in _NO_DEVICES]
    for name in names:
        if name.replace("_", "") == written.replace("_", ""):
            return name, boards[name]
    raise DeviceError(f"'board' cannot be '{written}'. {nearest(written, names)}")


def _channels(about: dict[str, Any]) -> dict[int, tuple[str, str, str]]:
    """The name, kind and unit of each row that is recorded."""
    stated = about.get("eeg_names", "").split(",")
    electrodes = dict(zip(about.get("eeg_channels", ()), stated, strict=False))
    found: dict[int, tuple[str, str, str]] = {}
    for key, (stem, kind, unit) in _LISTS.items():
        for number, row in enumerate(about.get(f"{key}_channels", ()), 1):
            found.setdefault(row, (electrodes.get(row) or f"{stem}{number}", kind, unit))
    return found


class BrainFlow:
    def __init__(self, settings: BrainFlowSettings) -> None:
        self._settings = settings
        self._board: Any = None
        self._waiting: deque[Chunk] = deque()

    def open(self, clock: Clock) -> Description:
        shim = load_brainflow()
        self._clock = clock
        name, number = _find_board(shim, self._settings.board)
        board = shim.BoardShim(number, self._connection(shim, name))
        try:
            self._about = about = shim.BoardShim.get_board_descr(number)
            board.prepare_session()
            self._board = board  # Only now, or closing would end another's session with the board.
            board.start_stream()
        except shim.BrainFlowError as error:
            port = f" The port is {self._settings.port}." if self._settings.port else ""
            raise DeviceError(
                f"The {name} does not start ({str(error).partition(':')[0]}). Check that it is on, "
                f"that no other program has it, and its port or address in the rig.{port}"
            ) from None
        channels = _channels(about)
        self._rows, self._counter = list(channels), Counter(name)
        names, kinds, units = zip(*channels.values(), strict=True)
        return Description(about["sampling_rate"], names, units, kinds)

    def _connection(self, shim: Any, name: str) -> Any:
        settings = self._settings
        keys = shim.BrainFlowInputParams()
        if _ON_THE_NETWORK.search(name) and not settings.host:  # It would search the network.
            raise DeviceError(f"The {name} is reached over the network. Set 'host' to its address.")
        if _ON_A_PORT.search(name) and not settings.port:
            raise DeviceError(f"The {name} needs its dongle's serial port. Set 'port'.")
        keys.serial_port = settings.port
        keys.ip_address = settings.host
        for key in ("mac_address", "serial_number", "ip_port", "timeout", "other_info"):
            setattr(keys, key, getattr(settings, key))
        return keys

    def read(self) -> Chunk:
        if not self._waiting:
            self._clock.sleep(_POLL_S)
            self._cut_at_gaps(self._board.get_board_data(), self._clock())
        return self._waiting.popleft() if self._waiting else Chunk(np.zeros((0, len(self._rows))))

    def _cut_at_gaps(self, table: np.ndarray, now: float) -> None:
        counts = table[self._about.get("package_num_channel", 0)]
        stamps = table[self._about["timestamp_channel"]]
        gaps = self._counter.gaps(counts)
        for start, end in zip([0, *gaps], [*gaps, len(counts)], strict=True):
            if end > start:
                # BrainFlow's stamps are wall time, which can jump: only their differences are used.
                taken = now - max(float(stamps[-1] - stamps[end - 1]), 0.0)
                data = table[self._rows, start:end].T.astype(np.float32)
                self._waiting.append(Chunk(data, taken, taken, after_gap=start in gaps))

    def close(self) -> None:
        board = self._board
        self._board = None
        if board:
            with suppress(Exception):  # A board that is gone cannot be told to stop.
                board.release_session()
