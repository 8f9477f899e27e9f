import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import Delaunay

from grasplab.decoding.maps.outline import AXIS, contours
from grasplab.decoding.maps.scalp import scalp_layout
from grasplab.protocols.protocol import Montage

_REACH = "Fp1 Fp2 F7 F3 Fz F4 F8 FC3 FCz FC4 T7 C3 Cz C4 T8 CP3 CPz CP4 P7 P3 Pz P4 P8 O1 Oz O2"
_BEYOND_PEI = "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 T9 T10 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
CAPS = {name: Montage.load(name).electrodes for name in ("pei2022", "pei2025")}
CAPS |= {"reach": tuple(_REACH.split()), "fist": (*CAPS["pei2025"], *_BEYOND_PEI.split())}
GRID = np.stack(np.meshgrid(AXIS, AXIS), axis=-1)


def hill(points):
    return np.exp(-((points - [-0.4, 0]) ** 2).sum(axis=-1) / 0.15) + 0.3 * points[..., 1]


@pytest.mark.parametrize("cap", CAPS)
def test_scalp_maps_agree_with_mnes_and_have_no_holes(cap):
    layout = scalp_layout(CAPS[cap])
    values = hill(layout.points)
    picture, _ = mne.viz.plot_topomap(
        values, layout.points, sphere=1.0, res=128, axes=Figure().subplots(), show=False
    )
    left, right, bottom, top = picture.get_extent()
    theirs = RegularGridInterpolator(
        (np.linspace(left, right, 128), np.linspace(bottom, top, 128)), picture.get_array().T
    )
    between = Delaunay(layout.points).find_simplex(GRID) >= 0
    errors = abs(layout.image(values)[between] - theirs(GRID[between])) / np.ptp(values)
    assert errors.max() < 0.03 and errors.mean() < 0.003


@pytest.mark.parametrize("cap", ["reach", "fist"])
def test_a_whole_cap_colours_the_head_up_to_its_outline(cap):
    cover = scalp_layout(CAPS[cap]).cover
    assert not len(cover.hatch)
    assert np.hypot(*cover.edge.T) == pytest.approx(1, abs=0.002)


def test_the_head_is_hatched_where_a_cap_has_no_electrodes():
    layout = scalp_layout(CAPS["pei2025"])
    edge, forehead = Path(layout.cover.edge), [0, 0.9]
    assert edge.contains_points(layout.points).all() and not edge.contains_point(forehead)
    middles = (layout.cover.hatch[0::3] + layout.cover.hatch[1::3]) / 2
    assert not edge.contains_points(middles).any()
    assert (middles[:, 1] > 0.7).any() and (middles[:, 1] < -0.7).any()
    # A headband measures nothing at the crown.
    band = scalp_layout(("Fp1", "Fp2", "F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2"))
    assert np.isnan(band.image(np.ones(10))[60, 60])


def test_an_electrode_left_out_has_no_part_in_the_map():
    names = CAPS["fist"]
    whole, without = scalp_layout(names), scalp_layout(names, ("C1",))
    values = hill(whole.points)
    spoiled = np.where(np.array(names) == "C1", -100, values)
    assert np.nanmax(abs(without.image(spoiled) - whole.image(values))) < 0.03
    assert np.isnan(scalp_layout(names, names[3:]).image(values)).all()


def test_contours_lie_at_their_levels():
    inner, outer, absent = contours(np.hypot(*GRID.T), [0.3], [0.8], [5])
    assert np.hypot(*inner.T) == pytest.approx(0.3, abs=0.001)
    assert np.hypot(*outer.T) == pytest.approx(0.8, abs=0.001)
    assert not len(absent)
