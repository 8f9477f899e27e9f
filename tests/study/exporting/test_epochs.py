import mne
import numpy as np
from support import import_fist

from grasplab.study import epochs


def test_trials_as_mne_epochs(data, tmp_path):
    ours = epochs(import_fist(tmp_path, 1, (3, 7)), subject="01")
    raw = mne.io.read_raw(data / "fist" / "S001R03.edf")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    theirs = mne.Epochs(raw, events, tmin=0.5, tmax=2.5 - 1 / 160, baseline=None)
    np.testing.assert_allclose(ours.get_data()[:15], theirs.get_data(), atol=1e-10)
    assert (len(ours["left"]) + len(ours["right"]), ours.tmin) == (30, 0.5)
