"""Extended Infomax (Lee et al. 1999), with the steps and random draws of MNE's defaults.

MNE's spends most of its time in SciPy's kurtosis, of which only a sign is used. The numbers
here are those of ``mne.preprocessing.infomax``.
"""

import math

import numpy as np

_KURTOSIS_SAMPLES = 6000
_ROWS_IN_CACHE = 512


def _kurtosis(white: np.ndarray, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each component's excess kurtosis, over samples that are drawn ``counts`` times."""
    shares = counts / counts.sum()
    drawn = np.flatnonzero(counts)
    mean = shares @ white @ weights
    second, fourth = np.zeros((2, len(weights)))
    for first in range(0, len(drawn), _ROWS_IN_CACHE):
        rows = drawn[first : first + _ROWS_IN_CACHE]
        powers = white.take(rows, axis=0) @ weights
        powers -= mean
        second += shares[rows] @ np.square(powers, out=powers)
        fourth += shares[rows] @ np.square(powers, out=powers)
    return fourth / second**2 - 3


def extended_infomax(white: np.ndarray, steps: int, seed: int) -> np.ndarray:
    """The unmixing matrix of whitened (samples, components)."""
    length, count = white.shape
    if count == 1:
        return np.eye(1)
    rng = np.random.default_rng(seed)
    rate = 0.01 / math.log(count**2)
    block = int(math.sqrt(length / 3))
    weights, target = np.eye(count), block * np.eye(count)
    bias, last_signs, kurtosis = np.zeros((3, count))
    signs = np.r_[-1, np.ones(count - 1)]
    blocks = steady = small_turns = 0
    kurtosis_every = 1  # Blocks. It doubles whenever the signs have been steady for a while.
    heading = None
    for step in range(1, steps + 1):
        shuffled = white[np.argsort(rng.uniform(size=length))]
        before = weights.copy()
        for first in range(0, length - block + 1, block):
            u = shuffled[first : first + block] @ weights + bias
            y = np.tanh(u)
            weights += rate * (weights @ (target - signs * (u.T @ y) - u.T @ u))
            bias += rate * (y.sum(axis=0) * -2.0)
            if abs(weights).max() > 1e8:  # Rare, and MNE knows how to start again.
                import mne

                found = mne.preprocessing.infomax(white, max_iter=steps, rng=seed, verbose="error")
                return np.asarray(found)
            blocks += 1
            if blocks % kurtosis_every:
                continue
            rows = np.arange(length)
            if length > _KURTOSIS_SAMPLES:
                rows = (rng.uniform(0, 1, _KURTOSIS_SAMPLES) * (length - 1)).astype(int)
            counts = np.bincount(rows, minlength=length)
            kurtosis = (kurtosis + _kurtosis(white, weights, counts)) / 2
            signs = np.sign(kurtosis + 0.02)
            steady = steady + 1 if (signs == last_signs).all() else 0
            last_signs = signs
            if steady == 25:
                kurtosis_every *= 2
                steady = 0
        delta = (weights - before).ravel()
        change = delta @ delta
        heading = delta if heading is None else heading
        # A turn of over 60° means that the steps are too long.
        if step > 2 and delta @ heading < 0.5 * math.sqrt(change * (heading @ heading)):
            rate *= 0.9
            heading, small_turns = delta, 0
        else:
            small_turns += 1
        if small_turns > 20 or (step > 2 and change < 1e-12):
            break
        if change > 1e4:
            rate /= 2
    return weights.T
