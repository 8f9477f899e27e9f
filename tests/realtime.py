"""For the few tests in real time, which must pass however the machine stalls.

Their devices may be silent for long, and no check rejects a trial. They assert order and content.
"""

from contextlib import closing

from support import light_protocol, wait_until

from grasplab.hardware.emulators.bench import Bench
from grasplab.protocols.session import connection, remote
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.remote import serve
from grasplab.protocols.session.session import Session

PATIENCE_S = 30
TWO_TASKS = [{"name": "hook"}, {"name": "pinch"}]


def unjudged_protocol(repetitions, **changes):
    """Short trials, of which none is rejected."""
    usual = {
        "conditions": ["execution"],
        "window": (0, 1),
        "timing": {"rest": 1, "place": 0.2, "prepare": 0.2, "action": 1, "relax": 0.3},
        "signals": {"montage": ["C3", "C4"], "eeg_rate": 128, "emg_channels": 2, "emg_rate": 400},
        "checks": {"reject": []},
    }
    return light_protocol(repetitions, **usual | changes)


def patient_bench(plan, start=Bench):
    """Stands in for ``connection.Bench``."""
    bench = start(plan)
    bench.devices = [device | {"patience": PATIENCE_S} for device in bench.devices]
    return bench


def serve_patiently(*arguments):
    """Stands in for ``remote.serve``, in the recorder's process."""
    connection.Bench = patient_bench
    remote.raise_priority = lambda: None  # It would starve the other tests.
    serve(*arguments)


def record_samples(study, protocol, rig, seconds):
    """A rest that is stopped once the samples of some seconds are written from every stream."""

    def has_enough():
        return all(s.written > seconds * s.layout.sfreq for s in session.status().streams)

    endless = protocol.changed(
        conditions=["rest"], timing=protocol.timing.model_dump() | {"rest": 600}
    )
    with closing(Session(Setup(study, "01", endless, rig, visual_cues=True))) as session:
        session.start(Options())
        wait_until(has_enough, step=session.tick)
    return session.saved[0]
