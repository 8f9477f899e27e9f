"""One adapter per device. To add one, write its module and list its settings here."""

from .biosemi import BioSemiSettings
from .brainflow import BrainFlowSettings
from .cyberglove import CyberGloveSettings
from .gtec import GtecSettings
from .interface import DeviceSettings
from .lsl import LslSettings
from .optitrack import OptiTrackSettings
from .replay import ReplaySettings
from .trigno import TrignoSettings

DEVICES: dict[str, type[DeviceSettings]] = {
    "lsl": LslSettings,
    "biosemi": BioSemiSettings,
    "gtec": GtecSettings,
    "brainflow": BrainFlowSettings,
    "trigno": TrignoSettings,
    "cyberglove": CyberGloveSettings,
    "optitrack": OptiTrackSettings,
    "replay": ReplaySettings,
}
