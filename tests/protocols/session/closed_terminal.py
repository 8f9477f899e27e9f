"""``grasplab record``, whose terminal goes away during the second trial. Needs one of its own."""

import ctypes
import os
import signal
import sys
import threading


def close_console():
    """As Windows does it: the handlers run on a new thread, and then the process is ended."""
    ctypes.windll.kernel32.CtrlRoutine(2)
    os._exit(1)


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[3])
    from realtime import patient_bench, unjudged_protocol
    from support import virtual_rig

    from grasplab.app.cli import main
    from grasplab.app.commands.attendant import Attendant
    from grasplab.protocols.session import connection, recording

    def attend(_, session):
        if (block := session.block) and block.trials and block.sequencer.phase == "action":
            if sys.platform == "win32":
                threading.Thread(target=close_console).start()
            else:
                os.killpg(0, getattr(signal, sys.argv[2]))
            while True:
                session.clock.sleep(0.01)

    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    Attendant.__call__, connection.Bench = attend, patient_bench
    recording.load_or_recall = lambda *_: unjudged_protocol(5)
    recording.load_rig = lambda _: virtual_rig(speed=2)
    main(["record", sys.argv[1], "--subject=01", "--protocol=-", "--rig=-", "--unattended"])
