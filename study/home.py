"""Where Grasplab keeps what belongs to the user and to no study."""

import os
from pathlib import Path

import platformdirs


def home() -> Path:
    return Path(os.environ.get("GRASPLAB_HOME") or platformdirs.user_data_dir("grasplab", False))
