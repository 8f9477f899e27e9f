import numpy as np
import pytest
from support import stream

from grasplab.protocols.protocol import Checks
from grasplab.protocols.session.checks import check_trial

TIMES = np.arange(1000) / 250
NOISE = np.random.default_rng(0).normal(0, 5, (1000, 1))


def bump(at, width):
    return np.exp(-0.5 * ((TIMES[:, None] - at) / width) ** 2)


@pytest.mark.parametrize(
    ("condition", "kind", "signal", "flags"),
    [
        ("execution", "eeg", NOISE + 9000 + 40 * TIMES[:, None], []),
        ("execution", "eeg", NOISE + 120 * bump(2, 0.07), ["blink"]),
        ("execution", "eeg", 0 * NOISE, ["bad signal"]),
        ("execution", "eeg", NOISE + 262_000, ["bad signal"]),
        ("execution", "eeg", NOISE[:600], ["missing signal"]),
        ("execution", "kinematics", bump(2, 0.2).cumsum(axis=0) / 2, []),
        ("execution", "kinematics", NOISE / 10, ["no movement"]),
        ("execution", "kinematics", bump(2.9, 0.2).cumsum(axis=0) / 2, ["late movement"]),
        ("execution", "eog", 0 * NOISE[:600], []),
        ("imagery", "kinematics", NOISE / 10, []),
        ("imagery", "emg", NOISE, []),
        ("imagery", "emg", NOISE * (1 + 5 * bump(2, 0.2)), ["EMG in imagery"]),
    ],
)
def test_automatic_checks(condition, kind, signal, flags):
    streams = {kind: stream(kind, signal, 250, ["Fp1"])}
    assert (
        check_trial(streams, (1, 3), condition, Checks(), {"eeg": 262_144}, np.array([5.0]), True)
        == flags
    )


@pytest.mark.parametrize(("accepted", "flags"), [(["C3"], []), (["C4"], ["bad signal"])])
def test_an_electrode_that_was_accepted_as_flat_flags_no_trial(accepted, flags):
    streams = {"eeg": stream("eeg", NOISE * [0, 1], 250, ["C3", "C4"])}
    assert (
        check_trial(streams, (1, 3), "imagery", Checks(), {}, None, True, ["C3"], accepted) == flags
    )
