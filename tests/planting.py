"""Known causes, planted in any EEG together with invented trials that the EEG knows nothing of."""

import numpy as np
from scipy import signal
from support import add_run, stream

from grasplab.study.electrodes import positions, sensorimotor

SECONDS, APART = 2.0, 4.6


class Planting:
    """Each cause is a method. Its size, place and spectrum are drawn anew for every ``seed``."""

    def __init__(self, eeg, rate, names, blocked, seed, run):
        self.eeg, self.rate, self.names = np.array(eeg, float), rate, list(names)
        self.places, self.times = positions(names), np.arange(len(eeg)) / rate
        self.shape, self.rng = np.random.default_rng(seed), np.random.default_rng([seed, run])
        self.onsets = np.arange(self.rng.uniform(2.5, 4.5), self.times[-1] - 3, APART)
        self.signs = np.sign(np.arange(len(self.onsets)) + 0.25 - len(self.onsets) / 2)
        if not blocked:
            self.rng.shuffle(self.signs)
        self.eog = np.zeros((len(eeg), 2))

    def during(self, sign):
        starts = self.onsets + self.rng.uniform(0.15, 0.45, len(self.onsets))
        inside = (starts[:, None] < self.times) & (
            self.times < self.onsets[:, None] + SECONDS + 0.1
        )
        return (self.rng.uniform(0.65, 1, len(starts)) * (self.signs == sign)) @ inside

    def noise(self, low, high, count=1):
        band = signal.butter(
            2, (low, min(high, 0.48 * self.rate)), "band", fs=self.rate, output="sos"
        )
        noise = signal.sosfilt(band, self.rng.normal(size=(len(self.times), count)), axis=0)
        return noise / noise.std()

    def near(self, name, degrees):
        angles = np.arccos((self.places @ positions([name])[0]).clip(-1, 1))
        return np.exp(-np.square(np.degrees(angles) / degrees))

    def from_the_eyes(self, axis):
        """The field of both eyes' dipoles, turned along an axis; at most 1."""
        offsets = self.places[:, None] - [[-0.33, 0.8, -0.4], [0.33, 0.8, -0.4]]
        at_the_front = (
            positions(["F8" if axis == 0 else "Fp2"])[:, None] - self.places[0] + offsets[0]
        )
        field, largest = (
            (o[..., axis] / np.linalg.norm(o, axis=2) ** 3).sum(1) for o in (offsets, at_the_front)
        )
        return field / largest

    def rhythm(self, sites, band, size):
        for sign, site in zip((-1, 1), sites, strict=True):
            weakened = self.noise(*band) * (1 - 0.7 * self.during(sign))[:, None]
            self.eeg += size * weakened * self.near(site, self.shape.uniform(20, 28))

    def nothing(self):
        pass

    def cortex(self):
        self.rhythm(("C3", "C4"), (9, 12), self.shape.uniform(13, 18))

    def beta(self):
        self.rhythm(("CP3", "C2"), (17, 23), self.shape.uniform(10, 14))

    def visual(self):
        self.rhythm(("PO7", "PO8"), (9, 12), self.shape.uniform(14, 20))

    def potential(self):
        for sign, site in ((-1, "C3"), (1, "C4")):
            self.eeg -= 25 * np.outer(self.during(sign), self.near(site, 22))

    def gaze(self):
        axis, turn = self.shape.choice([0, 0, 2]), self.during(1) - self.during(-1)
        turn *= self.shape.uniform(30, 120)
        self.eeg += np.outer(turn, self.from_the_eyes(axis))
        self.eog[:, axis // 2] += 2 * turn

    def blinks(self):
        when = self.onsets[self.signs > 0, None] + self.rng.uniform(
            0.3, 1.8, ((self.signs > 0).sum(), 2)
        )
        lids = 250 * np.exp(-np.square((self.times - when.reshape(-1, 1)) / 0.06)).sum(axis=0)
        self.eeg += np.outer(lids, self.from_the_eyes(2))
        self.eog[:, 1] += 2 * lids

    def muscle(self, sites, own, band=None):
        """``own`` is the share that differs from one electrode to the next."""
        band, size = band or (self.shape.uniform(12, 25), 150), self.shape.uniform(12, 40)
        level = size * self.during(1)[:, None]
        for site in sites:
            fibres = (1 - own) * self.noise(*band) + own * self.noise(*band, len(self.names))
            self.eeg += level * fibres * self.near(site, self.shape.uniform(35, 50))

    def jaw(self):
        self.muscle(("T9", "T10"), 0.3)

    def neck(self):
        self.muscle(("PO9", "PO10"), 0.7)

    def brow(self):
        """The forehead's muscle peaks in the beta band."""
        self.muscle(("Fp1", "Fp2"), 0.2, (18, 34))

    def blocks(self):
        """The gain drifts, alpha grows with tiredness, and the electrodes settle."""
        ramp = np.linspace(0, 1, len(self.times))[:, None]
        self.eeg *= 1 + self.shape.uniform(0.05, 0.2) * ramp
        self.eeg += self.shape.uniform(0, 15) * ramp * self.noise(8, 12) * self.near("Pz", 40)
        self.eeg += np.exp(-3 * ramp) * self.rng.normal(0, 200, len(self.names))

    def hand(self):
        phases = ((self.times - self.onsets[:, None] - 0.3) / 2).clip(0, 1)
        sizes = self.signs * self.rng.uniform(75, 125, len(self.signs))
        return sizes @ np.sin(np.pi * phases) ** 2 + self.rng.normal(0, 0.2, len(self.times))


def plant(study, causes, runs, seed=0, cap="full", subject="01"):
    """``causes`` are joined by +, and ``runs`` are (samples, electrodes), rate and names.

    ``cap`` is "full" or "motor" (FC to CP alone), and may go on "with EOG".
    """
    for number, run in enumerate(runs):
        planting = Planting(*run, "blocks" in causes, seed, number)
        for cause in causes.split("+"):
            getattr(planting, cause)()
        names, rate = planting.names, planting.rate
        kept = [name for name in names if "full" in cap or sensorimotor(name)]
        streams = [
            stream("eeg", planting.eeg[:, [*map(names.index, kept)]], rate, kept),
            stream("kinematics", planting.hand()[:, None], rate, ["x"], "mm"),
        ]
        if "EOG" in cap:
            eog = planting.eog + planting.rng.normal(0, 5, planting.eog.shape)
            streams.append(stream("eog", eog, rate, ["HEOG", "VEOG"]))
        tasks = np.where(planting.signs > 0, "right", "left").tolist()
        add_run(study, streams, list(zip(planting.onsets, tasks, strict=True)), subject)
    return study
