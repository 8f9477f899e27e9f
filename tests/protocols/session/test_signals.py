"""What a session says of bad channels, on the stepped clock."""

import io
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from realtime import TWO_TASKS
from spoilt_cap import FAULTS, spoilt_rig
from support import light_protocol, small_protocol, virtual_rig

from grasplab.app.commands.attendant import Attendant
from grasplab.protocols import record
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session

pytestmark = pytest.mark.usefixtures("stepped")


@pytest.mark.parametrize("unattended", [True, False])
def test_record_warns_before_the_first_trial_and_in_its_answer(
    tmp_path, capsys, monkeypatch, unattended
):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    summary = record(
        tmp_path / "study",
        subject="01",
        protocol=small_protocol(1, tasks=TWO_TASKS[:1]),
        rig=spoilt_rig(tmp_path),
        unattended=unattended,
        attend=Attendant(unattended, arming=False),
    )
    (warning,), said = summary["warnings"], capsys.readouterr().err
    assert all(f"{name}: {reason}" in warning for name, reason in FAULTS.items())
    assert said.startswith(warning) and said.count(warning) == 1
    assert ("go on anyway" in said) != unattended and summary["trials"] == 1


def test_a_muscle_that_dies_in_a_session_is_warned_of_and_a_sound_rig_is_not(stepped, tmp_path):
    protocol = light_protocol(1, conditions=["rest"], timing={"rest": 60})
    with closing(Session(Setup(tmp_path, "01", protocol, virtual_rig(), seed=1))) as session:
        stepped.run(session, 5)
        session.start(Options())
        stepped.run(session, 5)
        assert (session.status().faults, session.status().warnings) == ({}, ())
        muscles = session.station.taps["emg"].layout.channels
        session.connection.bench.emulators[1].spoil = lambda data: data * np.sign(np.arange(8))
        stepped.until(session, lambda status: status.faults, within=10)
        assert (session.status().faults, session.status().warnings) == ({muscles[0]: "flat"}, ())
        stepped.until(session, lambda status: status.warnings, within=10)
        assert f"{muscles[0]}: flat" in session.status().warnings[0]
        eeg = replace(session.status().streams[0], impedances_kohm={"C3": 40, "C4": 4})
        assert eeg.faults == {"C3": "high impedance"}
