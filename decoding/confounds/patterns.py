"""How a decoder's output shows on the scalp (Haufe et al. 2014), whatever the decoder is."""

import numpy as np

from .covariances import BandCovariances
from .epochs import leading_eigenvectors
from .features import log_power
from .montage import Montage

PATTERNS = ("Slow potentials", "8–13 Hz", "Beta", "Muscle band")
_FEWEST_FOR_AVERAGE_REFERENCE = 8


def scalp_patterns(
    eeg: BandCovariances, outputs: np.ndarray, montage: Montage
) -> dict[str, np.ndarray]:
    """``values`` is (``PATTERNS``, electrodes): each measure's correlation with the first principal
    component of the outputs. There are none if the outputs are too few, or do not vary."""
    rows = np.isfinite(outputs.sum(axis=1))
    if rows.sum() <= 2 or not np.ptp(outputs[rows], axis=0).any():
        return {}
    centred = outputs[rows] - outputs[rows].mean(axis=0)
    axis = leading_eigenvectors(centred, 1)[:, 0]
    output = centred @ axis * np.sign(axis[abs(axis).round(6).argmax()])
    output /= np.linalg.norm(output)
    n_electrodes = len(montage.electrodes)
    slow = _slow_amplitude(eeg.slow[rows, :n_electrodes], output)
    rhythms = log_power(eeg.rhythms[rows])[..., :n_electrodes]
    beta = rhythms[:, 1:] if rhythms.shape[1] > 1 else rhythms
    high = log_power(eeg.high[rows])[:, :n_electrodes]
    measures = (slow, rhythms[:, 0], beta.mean(axis=1), high)
    values = np.array([output @ x / (x.std(axis=0) + 1e-9) for x in measures])
    return {"values": values / np.sqrt(len(output)), "electrodes": np.array(montage.electrodes)}


def _slow_amplitude(slow: np.ndarray, output: np.ndarray) -> np.ndarray:
    """(epochs, electrodes): the size of the one time course that follows the output best."""
    if slow.shape[1] >= _FEWEST_FOR_AVERAGE_REFERENCE:
        slow = slow - slow.mean(axis=1, keepdims=True)
    evoked = np.tensordot(output, slow, 1) / (slow.std(axis=(0, 2))[:, None] + 1e-9)
    course = np.linalg.svd(evoked).Vh[0]
    return slow @ (course * np.sign(course[-1] - course[0]))
