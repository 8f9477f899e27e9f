"""The ways in which Record arranges its live views, one for each job."""

from ....widgets.live.stage import Arrangement

LAYOUTS = {
    "overview": Arrangement(
        "Overview",
        (
            ((("eeg", 9), ("emg", 5), ("kinematics", 5)), 1),
            ((("spectrogram", 3), ((("power", 5), ("quality", 3)), 2)), 1),
        ),
        aside="movement",
    ),
    "signals": Arrangement(
        "Signals", (("eeg", 3), ((("quality", 1), ("emg", 1)), 2)), aside="movement"
    ),
    "brain": Arrangement(
        "Brain", (("spectrogram", 1), ((("power", 5), ("average", 6)), 1)), aside="quality"
    ),
    "subject": Arrangement(
        "Subject", (((("kinematics", 1), ("emg", 1)), 2), ("movement", 1)), aside="quality"
    ),
}
