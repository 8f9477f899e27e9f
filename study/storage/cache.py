"""Arrays kept in the study's ``cache`` folder, keyed by data and settings. Safe to delete."""

import hashlib
import io
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..version import source_digest
from .files import patiently
from .runs import Run

MOST_BYTES = 2_000_000_000


def cached(run: Run, settings: object, compute: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
    """Arrays computed from a run with some settings, whose ``repr`` must tell them apart."""
    folder = run.study_path / "cache"
    touched = sorted((path.name, path.stat().st_mtime_ns) for path in run.folder.glob("*.eeg"))
    key = repr((source_digest(), run.fingerprint, sorted(run.set_aside), touched, settings))
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        stored = np.load(io.BytesIO(path.read_bytes()), allow_pickle=False)
        return [stored[name] for name in stored.files]
    arrays = compute()
    with suppress(OSError):  # A read-only or full disk only makes the next analysis slower.
        folder.mkdir(exist_ok=True)
        draft = folder / f"{uuid.uuid4().hex}.npz"
        np.savez(draft, *arrays)
        patiently(draft.replace, path)
        entries = sorted((s.st_mtime, s.st_size, p) for p in folder.iterdir() for s in [p.stat()])
        excess = sum(size for _, size, _ in entries) - MOST_BYTES
        for _, size, old in entries:
            if excess <= 0:
                break
            old.unlink()
            excess -= size
    return arrays
