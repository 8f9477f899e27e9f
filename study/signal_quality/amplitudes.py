"""The size of a whole stream's channels, and what that alone shows."""

import numpy as np

from ..streams import Stream

_VALUES_PER_PASS = 2_000_000


def channel_sd(stream: Stream) -> np.ndarray:
    """Each channel's standard deviation over its known samples; NaN if it has none."""
    width = len(stream.layout.channels)
    count = np.zeros(width)
    mean = np.zeros(width)
    squares = np.zeros(width)
    step = _VALUES_PER_PASS // width
    for first in range(0, len(stream.data), step):
        block = stream.data[first : first + step].astype(float)
        unknown = ~np.isfinite(block)
        block[unknown] = 0
        added = len(block) - unknown.sum(axis=0)
        block_mean = block.sum(axis=0) / np.maximum(added, 1)
        block -= block_mean
        block[unknown] = 0
        share = added / np.maximum(count + added, 1)
        squares += np.einsum("ij,ij->j", block, block) + (block_mean - mean) ** 2 * count * share
        mean += (block_mean - mean) * share
        count += added
    return np.sqrt(squares / np.where(count, count, np.nan))


def dead_channels(stream: Stream) -> list[str]:
    """Channels that are empty or flat throughout. A joint may well keep still."""
    sds = channel_sd(stream)
    alive = np.isfinite(sds) if stream.layout.kind == "kinematics" else sds > 1e-12
    return [name for name, ok in zip(stream.layout.channels, alive, strict=True) if not ok]


def typical_amplitudes(stream: Stream) -> np.ndarray:
    """Each live channel's median SD within single seconds, which drift leaves alone; rising."""
    length = max(round(stream.layout.sfreq), 8)
    starts = np.linspace(0, max(len(stream.data) - length, 0), 25).astype(int)
    with np.errstate(all="ignore"):
        sds = np.array([stream.data[at : at + length].std(axis=0, dtype=float) for at in starts])
    live = [channel_sds[channel_sds > 0] for channel_sds in sds.T]
    return np.sort([np.median(channel_sds) for channel_sds in live if len(channel_sds)])
