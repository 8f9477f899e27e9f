"""Where on a montage the eyes and the muscles show."""

from collections.abc import Sequence

import numpy as np

from ...study.electrodes import faces_eyes, placed, positions, sensorimotor
from ...study.signal_quality.eyes import eye_axes


class Montage:
    """The probe's channels: the ``electrodes``, and then the EOG.

    ``eye_filters``, (channels, signals), give the EOG and the frontal electrodes' vertical and
    horizontal differences. ``sees_eyes`` says whether any channel lies close to the eyes.
    """

    def __init__(self, electrodes: Sequence[str], n_eog: int) -> None:
        self.electrodes = tuple(electrodes)
        self.has_eog = n_eog > 1  # One channel shows only one way of looking.
        eog = np.eye(len(electrodes) + n_eog)[:, len(electrodes) :]
        frontal = np.pad(eye_axes(electrodes), ((0, n_eog), (0, 0))).astype(float)
        self.eye_filters = np.hstack([eog, frontal[:, frontal.any(axis=0)]])
        self.has_eye_signals = self.has_eog or frontal.any()
        self.sees_eyes = self.has_eog or any(map(faces_eyes, electrodes))
        known = placed(electrodes)
        forward = dict(zip(known, positions(known)[:, 1], strict=True))
        front_third = np.quantile([*forward.values()], 2 / 3) - 0.1 if known else 0
        self.in_front = np.array([forward.get(name, -1) > front_third for name in electrodes])
        self.is_central = np.array([sensorimotor(name) for name in electrodes], bool)
        self.at_sides = np.array([name.rstrip("h")[-1:] in "56" for name in electrodes], bool)

    def looks_like_eyes(self, pattern: np.ndarray) -> bool:
        """Whether a pattern grows towards the front edge, or is largest in the EOG."""
        scalp, eog = np.split(pattern, [len(self.electrodes)])
        sizes = abs(scalp - np.median(scalp))
        return bool(self.in_front[sizes.argmax()] or abs(eog).max(initial=0) > sizes.max())
