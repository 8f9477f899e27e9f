"""One PhysioNet file through MNE, with the progress, cancelling and messages that MNE lacks."""

import hashlib
import logging
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from queue import Empty, SimpleQueue
from urllib.parse import urlsplit

import pooch
import requests
from mne.datasets.eegbci import load_data

from ..errors import InputError

PATIENCE_SECONDS = 20.0
_DATA_SET = "/files/eegmmidb/1.0.0"
_THREAD = "grasplab download"


def data_set_url(server: str) -> str:
    """MNE insists on PhysioNet's folders, so a mirror's address may end before or after them."""
    with suppress(ValueError):
        if server.startswith(("http://", "https://")) and urlsplit(server).hostname:
            return f"{server.rstrip('/').removesuffix(_DATA_SET)}{_DATA_SET}/"
    raise InputError(
        f"'{server}' is no web address. Give one that starts with https:// or http://."
    )


def download(
    subject: int, run: int, url: str, folder: Path, arrived: Callable[[int], object]
) -> Path:
    """The checked file, fetched unless ``folder`` has it. ``arrived`` is told the bytes so far."""

    def load() -> Path:
        settings = {"path": folder, "base_url": url, "update_path": False, "verbose": "error"}
        [path] = load_data(subject, run, **settings)
        # MNE checks what it downloads, but trusts a file that is already there.
        if hashlib.sha256(path.read_bytes()).hexdigest() != _checksums()[path.name]:
            load_data(subject, run, force_update=True, **settings)
        return path

    pooch.get_logger().addFilter(_is_not_ours)
    outcome = _watched(load, folder, arrived)
    if isinstance(outcome, OSError | ValueError):
        problem = _in_words(outcome, f"S{subject:03}R{run:02}.edf", url, folder)
        raise InputError(f"{problem} Nothing was imported; finished downloads are kept.")
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _watched(
    load: Callable[[], Path], folder: Path, arrived: Callable[[int], object]
) -> Path | Exception:
    """MNE's download cannot be interrupted, so it runs on a thread that can be left behind."""
    outcome = SimpleQueue[Path | Exception]()

    def run() -> None:
        try:
            outcome.put(load())
        except Exception as error:
            if (response := getattr(error, "response", None)) is not None:
                response.close()  # Pooch leaves a refusal's connection open.
            outcome.put(error)

    threading.Thread(target=run, name=_THREAD, daemon=True).start()
    size = 0
    since = time.monotonic()
    while time.monotonic() - since < PATIENCE_SECONDS:
        with suppress(Empty):
            return outcome.get(timeout=0.1)
        if (now := _unfinished_bytes(folder)) != size:
            size = now
            since = time.monotonic()
        arrived(size)
    return requests.ReadTimeout()


def _is_not_ours(record: logging.LogRecord) -> bool:
    return record.threadName != _THREAD


@cache
def _checksums() -> dict[str, str]:
    lines = (files("mne") / "data" / "eegbci_checksums.txt").read_text(encoding="utf-8")
    return {Path(name).name: digest for name, digest in re.findall(r"(\S+) +(\w+)", lines)}


def _unfinished_bytes(folder: Path) -> int:
    """The size of Pooch's temporary files. Those that an earlier program left are deleted."""
    size = 0
    with suppress(OSError):  # A file may be finished, and renamed, at any moment.
        for path in folder.rglob("tmp*"):
            if time.time() - (found := path.stat()).st_mtime > 600:
                path.unlink()
            else:
                size += found.st_size
    return size


def _in_words(error: Exception, name: str, url: str, folder: Path) -> str:
    server = urlsplit(url).netloc.rpartition("@")[2]
    match error:
        case requests.HTTPError(response=requests.Response(status_code=404)):
            return f"{server} does not have {name} (error 404). Check the address."
        case requests.HTTPError(response=requests.Response(status_code=status)):
            return f"{server} refused {name} (error {status}). Try again later."
        case requests.exceptions.SSLError():
            return (
                f"No secure connection to {server} could be made. Check this computer's clock, "
                "and sign in to the network if it asks you to."
            )
        case requests.ReadTimeout() | requests.exceptions.ChunkedEncodingError():
            return f"{server} stopped answering. Check the internet connection, and try again."
        case requests.RequestException():
            return (
                f"Cannot reach {server}: this computer may be offline. "
                "Check the internet connection, and try again."
            )
        case OSError():
            return (
                f"Cannot write to {folder}: {error.strerror or 'permission denied'}. "
                "Check the free space and your permission to write there."
            )
        case _:
            return (
                f"What {server} sent as {name} is not PhysioNet's file: its checksum is wrong. "
                "Sign in to the network if it asks you to, and try again."
            )
