"""What a session drives or tells. To add an output, write its module and list its settings here."""

from .ability_hand import AbilityHandSettings
from .grasp_switch import GraspSwitchSettings
from .interface import OutputSettings
from .lsl_cues import LslCuesSettings
from .lsl_outlet import LslOutletSettings

OUTPUTS: dict[str, type[OutputSettings]] = {
    "ability-hand": AbilityHandSettings,
    "grasp-switch": GraspSwitchSettings,
    "lsl-outlet": LslOutletSettings,
    "lsl-cues": LslCuesSettings,
}
