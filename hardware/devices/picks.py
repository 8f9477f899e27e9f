"""A rig's own word on a device's channels: their names, their kinds, and which to leave out."""

from collections.abc import Mapping, Sequence

from ...study.electrodes import standard_name
from ...study.errors import InputError, nearest
from ...study.importing.readers.options import ReadOptions, places_of
from ...study.streams import KIND_NAMES

IGNORED = "ignored"


def renamed(names: Sequence[str], rename: Mapping[str, str]) -> list[str]:
    """A channel is named as in a pick: in any case, as an electrode, or by its number."""
    new = list(names)
    for old, name in rename.items():
        if not (places := places_of(old, names)):
            raise InputError(f"There is no '{old}' to rename. {nearest(old, names)}")
        if len(places) > 1:
            raise InputError(f"'{old}' is several channels. Rename each by its name or number.")
        new[places[0]] = name
    spelt = [standard_name(name) or name for name in new]
    for name in rename.values():
        if spelt.count(standard_name(name) or name) > 1:
            raise InputError(f"Two channels would be called '{name}'. Rename the other one too.")
    return new


def picked_kinds(
    names: Sequence[str], new_names: Sequence[str], kinds: Sequence[str], pick: Mapping[str, str]
) -> list[str]:
    """A pick may use the device's names or the rig's. A channel of codes is an ``other`` signal."""
    options = ReadOptions(pick=pick)
    roles = options.roles_of(names) | options.roles_of(new_names)
    options.check_picks()
    chosen = [roles.get(place, kind) for place, kind in enumerate(kinds)]
    return [kind if kind in (*KIND_NAMES, IGNORED) else "other" for kind in chosen]
