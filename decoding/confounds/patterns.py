"""How a decoder's output shows on the scalp (Haufe et al. 2014), whatever the decoder is."""

import numpy as np

from .covariances import BandCovariances
from .features import log_power
from .montage import Montage

PATTERNS = ("Slow potentials", "8–13 Hz", "Beta", "Muscle band")


def scalp_patterns(
    sketch: BandCovariances, rows: np.ndarray, output: np.ndarray, montage: Montage
) -> dict[str, np.ndarray]:
    """``values`` is (patterns, electrodes): each measure's correlation with a centred output.
    Slow potentials take the one time course with which they follow it best."""
    count, output = len(montage.electrodes), output / np.linalg.norm(output)
    slow = sketch.slow[rows, :count]
    slow = slow - slow.mean(axis=1, keepdims=True) * (count >= 8)
    course = np.linalg.svd(np.tensordot(output, slow, 1) / (slow.std(axis=(0, 2))[:, None] + 1e-9))[
        2
    ][0]
    rhythms = log_power(sketch.rhythms[rows])
    measures = slow @ (course * np.sign(course[-1] - course[0])), rhythms[:, 0]
    measures += (
        rhythms[:, min(1, rhythms.shape[1] - 1) :].mean(axis=1),
        log_power(sketch.high[rows]),
    )
    values = [output @ own[:, :count] / (own[:, :count].std(axis=0) + 1e-9) for own in measures]
    return {
        "values": np.array(values) / np.sqrt(len(output)),
        "electrodes": np.array(montage.electrodes),
    }
