"""A rig file: which devices a session uses, and how cues are given."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SerializeAsAny, ValidationError, field_validator, model_validator

from ..study.errors import nearest
from ..study.settings import Section, SettingsFile, explain
from .devices import DEVICES
from .devices.interface import DeviceSettings
from .outputs import OUTPUTS
from .outputs.interface import OutputSettings
from .sound import Sound


class Trigger(Section):
    """A box that ``latches`` holds a code until it is sent a zero."""

    port: str = Field(title="Serial port")
    baud: int = Field(default=115_200, gt=0, title="Baud rate")
    latches: bool = Field(default=True, title="Send a zero after each code")


class Virtual(Section):
    """Emulated devices. Where ``coupling`` or ``hand`` is not given, it is the subject's own."""

    eeg: Literal["biosemi", "lsl"] = Field(default="biosemi", title="EEG")
    glove_sensors: Literal[18, 22] = 18
    glove_bits: Literal[8, 16] = 8
    coupling: float | None = Field(default=None, ge=0, le=1, title="Coupling (0 to 1)")
    hand: str | None = Field(default=None, pattern="^(left|right)$", title="Hand (left or right)")
    speed: float = Field(default=1, ge=1, le=20, title="Speed (× real time)")
    drift_ppm: float = Field(default=20, ge=-1000, le=1000, title="Clock drift (ppm)")
    counter: bool = Field(default=False, title="Send a sample counter")
    output: Literal["ability-hand", "grasp-switch"] = "ability-hand"


def typed_tables(tables: Any, kinds: dict[str, Any], what: str) -> Any:
    """Check each table of a list against the settings class that its ``type`` names."""
    if not isinstance(tables, list | tuple):
        return tables
    checked = []
    for number, table in enumerate(tables, 1):
        if isinstance(table, dict):
            name = next((str(v) for k, v in table.items() if k.strip().lower() == "type"), "")
            name = name.strip().lower()
            if name not in kinds:
                raise ValueError(f"{what} {number} has the 'type' '{name}'. {nearest(name, kinds)}")
            try:
                table = kinds[name].model_validate(table).model_copy(update={"type": name})
            except ValidationError as error:
                raise ValueError(f"{what} {number} ({name}): {explain(error)}") from None
        checked.append(table)
    return checked


class Rig(SettingsFile):
    folder: ClassVar[str] = "rigs"

    description: str = ""
    devices: tuple[SerializeAsAny[DeviceSettings], ...] = Field(default=(), max_length=16)
    outputs: tuple[SerializeAsAny[OutputSettings], ...] = Field(default=(), max_length=4)
    sound: Sound = Sound()
    trigger: Trigger | None = None
    virtual: Virtual | None = None

    @field_validator("devices", mode="before")
    @classmethod
    def _devices_by_type(cls, tables: Any) -> Any:
        return typed_tables(tables, DEVICES, "device")

    @field_validator("outputs", mode="before")
    @classmethod
    def _outputs_by_type(cls, tables: Any) -> Any:
        return typed_tables(tables, OUTPUTS, "output")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if bool(self.devices) == bool(self.virtual):
            raise ValueError("a rig has either [[devices]] or [virtual].")
        if self.devices and all(device.gives_markers for device in self.devices):
            raise ValueError("markers are recorded beside a signal. Add a device that gives one.")
        if len({getattr(device, "speed", 1) for device in self.devices}) > 1:
            raise ValueError("a replay's 'speed' needs every device to be a replay at that speed.")
        return self

    @property
    def speed(self) -> float:
        """How many times faster than real time its clock runs."""
        return getattr(self.virtual or self.devices[0], "speed", 1.0)

    @property
    def is_rehearsal(self) -> bool:
        """Whether the signals come from anything but a person who hears the cues."""
        return bool(self.virtual) or any(device.is_simulated for device in self.devices)


def load_rig(source: str | Path | Rig) -> Rig:
    """Files to replay are found from the rig file's own folder."""
    rig = Rig.load(source)
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return rig
    devices = [
        table | {"source": str(Path(source).parent / table["source"])}
        if "source" in table
        else table
        for table in (device.model_dump() for device in rig.devices)
    ]
    return rig.changed(devices=devices)
