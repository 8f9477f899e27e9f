"""Other programs' files.

A reader is a module with ``SUFFIXES`` and ``read(path, options)``. One that shares its suffix
with others also has ``recognises(path)``, and stands before them in ``READERS``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ...text import check_file, is_recording_folder
from . import xdf
from .amplifiers import bci2000, mne_formats, vendors
from .channels import sort_channels
from .devices import muse, openbci, trigno
from .matlab import ninapro, variables
from .motion import c3d, motive, opensim, qualisys, trc, vicon
from .options import ReadOptions
from .recording import MOST_FILE_BYTES, Recording, check_times
from .tables import samples, workbook
from .tables.events import read_events

_EEG = (mne_formats, vendors, bci2000)
_MOTION = (c3d, trc, opensim, motive, vicon, qualisys)
_DEVICES = (trigno, openbci, muse)
READERS = (*_EEG, xdf, ninapro, variables, *_DEVICES, *_MOTION, workbook, samples)


def known_suffixes() -> list[str]:
    return list(dict.fromkeys(suffix for reader in READERS for suffix in reader.SUFFIXES))


def read_file(path: Path, options: ReadOptions | None = None, assuming: bool = False) -> Recording:
    """Read any supported file. ``assuming`` takes smooth nameless columns for kinematics."""
    options = options or ReadOptions()
    if not is_recording_folder(path := vendors.main_file(path)):
        check_file(path, MOST_FILE_BYTES)
    for reader in READERS:
        if path.name.lower().endswith(reader.SUFFIXES):
            with explaining_damage(path):
                if getattr(reader, "recognises", bool)(path):
                    recording = check_times(path, reader.read(path, options))
                    return sort_channels(recording, options, assuming)
    raise InputError(
        f"{path.name} is in no format that Grasplab reads. Export it as one of: "
        f"{' '.join(known_suffixes())}."
    )


def read_markers(path: Path, options: ReadOptions) -> Recording:
    """Read a table of events, or the markers of any supported file."""
    check_file(path, MOST_FILE_BYTES)
    with explaining_damage(path):
        if path.suffix.lower() in workbook.SUFFIXES:
            return workbook.read_events(path, options)
        if path.suffix.lower() in samples.SUFFIXES and not bci2000.recognises(path):
            return read_events(path, options)
    return read_file(path, options)


@contextmanager
def explaining_damage(path: Path) -> Iterator[None]:
    """Other libraries meet a damaged file with any exception at all."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path.name} is damaged, cut short or in another format ({cause}). "
            "Copy or export it again."
        ) from error
