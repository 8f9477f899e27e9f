"""A window that resumes a session and prints the recorder's process and each trial it shows."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[2]))
    from PySide6.QtWidgets import QApplication
    from realtime import serve_patiently, unjudged_protocol
    from support import virtual_rig

    from grasplab.app.window.main_window import MainWindow
    from grasplab.protocols.session import remote
    from grasplab.protocols.session.plan import Options, Setup

    remote.serve = serve_patiently
    application, window = QApplication([]), MainWindow()
    link, protocol = window.desk.session, unjudged_protocol(200)
    link.connect_devices(Setup(Path(sys.argv[1]), "01", protocol, virtual_rig(speed=4), seed=3))
    link.send("start", Options(unattended=True, resume=True))
    link.changed.connect(
        lambda: (
            link.status and print(link.remote.process.pid, link.status.trials_written, flush=True)
        )
    )
    link.refused.connect(application.quit)
    application.exec()
