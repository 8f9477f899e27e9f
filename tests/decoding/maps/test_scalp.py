import mne
import numpy as np

from grasplab.decoding.maps.scalp import EXTENT, scalp_layout
from grasplab.protocols.protocol import Montage


def test_scalp_maps_agree_with_mnes_interpolation():
    from matplotlib.figure import Figure

    layout = scalp_layout(Montage.load("pei2025").electrodes)
    values = (
        np.exp(-((layout.points - [-0.4, 0]) ** 2).sum(axis=1) / 0.15) + 0.3 * layout.points[:, 1]
    )
    picture, _ = mne.viz.plot_topomap(
        values, layout.points, sphere=(0, 0, 0, 1), res=200, axes=Figure().subplots(), show=False
    )
    left, right, bottom, top = picture.get_extent()
    ours = layout.image(values)
    rows, columns = np.nonzero(np.isfinite(ours))
    x, y = ((index + 0.5) / len(ours) * 2 * EXTENT - EXTENT for index in (columns, rows))
    among = (abs(x) < 0.7) & (abs(y) < 0.4)
    at = [
        np.round((v[among] - a) / (b - a) * 199).astype(int)
        for v, a, b in ((y, bottom, top), (x, left, right))
    ]
    assert abs(picture.get_array()[*at] - ours[rows[among], columns[among]]).max() < 0.03 * np.ptp(
        values
    )
    assert np.isnan(ours[-12, 60])  # The forehead is far from all of these electrodes.
