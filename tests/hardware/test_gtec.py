"""The g.tec driver against a stand-in for pygds, which has a configuration per amplifier."""

import importlib
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from support import wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.devices.gtec import GtecSettings
from grasplab.hardware.devices.interface import DeviceError

USBAMP, HIAMP, NAUTILUS = 1, 2, 3
NAMES = [f"E{n}" for n in range(20)]


class GDS:
    def __init__(self, *models):
        self.Configs = [
            SimpleNamespace(
                DeviceType=model,
                Channels=[SimpleNamespace(BipolarChannel=2, Acquire=False) for _ in range(16)],
                **({"CommonGround": None} if model == USBAMP else {}),
            )
            for model in models
        ]
        vars(self.Configs[0]).update(vars(self))
        self.__dict__ = vars(self.Configs[0])  # It doubles as the first configuration.
        self.ohms = [[4500.0, -1.0] + [1000.0 * n] * 14 + [9e9] * 4 for n in range(len(models))]

    def GetSupportedSamplingRates(self):
        return [{256: 8, 600: 32}] * len(self.Configs)

    def SetConfiguration(self):
        self.width = sum(channel.Acquire for own in self.Configs for channel in own.Channels)

    def GetImpedanceEx(self, electrodeType=0):
        self.electrodes = electrodeType
        if not self.ohms:
            raise RuntimeError("not supported")
        return self.ohms

    def GetData(self, scans, more):
        block = np.zeros((scans, self.width), np.float32)
        for first in range(0, 320, scans):
            block[:] = np.arange(first, first + scans)[:, None]
            more(block)

    def Close(self):
        self.closed = True


@pytest.fixture
def opened(monkeypatch):
    def record(gds, **keys):
        module = SimpleNamespace(GDS=lambda *_: gds, DEVICE_TYPE_GNAUTILUS=NAUTILUS)
        monkeypatch.setitem(sys.modules, "pygds", module if gds else SimpleNamespace())
        settings, rows = GtecSettings(type="gtec", **{"channels": ["C3", "C4"]} | keys), []
        with closing(settings.device()) as amplifier:
            about = amplifier.open(Clock())
            wait_until(lambda: len(rows) >= 320, step=lambda: rows.extend(amplifier.read().data))
        assert np.array(rows).tolist() == [[n] * len(about.channels) for n in range(320)]
        assert gds.closed
        return about

    return record


@pytest.mark.parametrize(("model", "none"), [(USBAMP, 0), (NAUTILUS, -1)])
def test_derivations_are_switched_off(opened, model, none):
    assert opened(gds := GDS(model)).impedances_kohm == {"C3": 4.5}
    assert {channel.BipolarChannel for channel in gds.Channels} == {none}


def test_stacked_amplifiers_are_each_configured(opened):
    kohm = opened(gds := GDS(USBAMP, USBAMP), channels=NAMES).impedances_kohm
    assert [kohm.get(name) for name in NAMES[15:]] == [0, 4.5, None, 1, 1]
    for own in gds.Configs:
        assert (own.SamplingRate, own.NumberOfScans, own.CommonGround) == (600, 32, [True] * 4)


def test_active_electrodes_are_declared(opened):
    opened(gds := GDS(HIAMP), electrodes="active")
    assert gds.electrodes == 1


def test_failing_impedances_do_not_stop_the_recording(opened):
    (gds := GDS(HIAMP)).ohms = None
    assert opened(gds).impedances_kohm == {}


def test_refusals(opened):
    with pytest.raises(DeviceError, match="256, 600"):
        opened(GDS(USBAMP), rate=500)
    with pytest.raises(DeviceError, match="unrelated"):
        opened(None)


def test_a_missing_dll_is_explained(opened, monkeypatch):
    def load(_):
        raise OSError("cannot load library")

    with monkeypatch.context() as patch, pytest.raises(DeviceError, match=r"cannot load.*NEED"):
        patch.setattr(importlib, "import_module", load)
        opened(None)
