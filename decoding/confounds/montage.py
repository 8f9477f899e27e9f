"""Where on a montage the eyes and the muscles show."""

from collections.abc import Sequence

import numpy as np

from ...study.electrodes import faces_eyes, placed, positions, sensorimotor
from ...study.signal_quality.eyes import eye_axes


class Montage:
    """The channels of a sketch are the ``electrodes`` and then ``eog`` channels. ``axes`` is
    (channels, signals) for the eyes; one EOG channel shows only one way of looking."""

    def __init__(self, electrodes: Sequence[str], eog: int) -> None:
        self.electrodes, self.has_eog, count = tuple(electrodes), eog > 1, len(electrodes)
        frontal = np.pad(eye_axes(electrodes), ((0, eog), (0, 0))).astype(float)
        frontal = frontal[:, frontal.any(axis=0)]
        self.axes = np.hstack([np.eye(count + eog)[:, count:], frontal])
        self.can_part_eyes = self.has_eog or frontal.size > 0
        self.sees_eyes = self.has_eog or any(map(faces_eyes, electrodes))
        forward = dict(zip(known := placed(electrodes), positions(known)[:, 1], strict=True))
        edge = np.quantile([*forward.values()], 2 / 3) - 0.1 if known else 0
        self.in_front = np.array([forward.get(name, -1) > edge for name in electrodes])
        self.is_central = np.array([*map(sensorimotor, electrodes)], bool)
        self.at_rim = ~self.is_central
        self.at_sides = np.array([name.rstrip("h")[-1:] in "56" for name in electrodes], bool)

    def looks_like_eyes(self, pattern: np.ndarray) -> bool:
        """Whether a pattern grows towards the front edge, or is largest in the EOG."""
        scalp, eog = np.split(pattern, [len(self.electrodes)])
        sizes = abs(scalp - np.median(scalp))
        return bool(self.in_front[sizes.argmax()] or abs(eog).max(initial=0) > sizes.max())
