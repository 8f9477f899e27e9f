"""Exactly which Grasplab this is. The version number alone does not change with every release."""

import hashlib
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_COMPUTING = ("study", "decoding", "resources")


@cache
def source_digest() -> str:
    """Of all the code and settings that a result can depend on."""
    digest = hashlib.sha256()
    files = (
        p for name in _COMPUTING for p in (_ROOT / name).rglob("*") if p.suffix in (".py", ".toml")
    )
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


@cache
def build() -> str:
    """The digest and, in a checkout, the commit."""
    commit = ""
    with suppress(OSError, subprocess.SubprocessError):
        if (_ROOT / ".git").exists():
            asked = ["git", "-C", str(_ROOT), "rev-parse", "--short=10", "HEAD"]
            hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
            answer = subprocess.check_output(
                asked, stderr=subprocess.DEVNULL, timeout=5, creationflags=hidden
            )
            commit = f"commit {answer.decode('ascii').strip()}, "
    return f"{commit}source {source_digest()}"


def exact_version() -> str:
    return f"Grasplab {version('grasplab')} ({build()})"
