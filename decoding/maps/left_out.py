"""Which electrodes a map leaves out."""

from collections.abc import Mapping, Sequence

from ...study.judging.channels import spoils

_WIDESPREAD = 0.25


def left_off_map(bad: Mapping[str, str], electrodes: Sequence[str]) -> dict[str, str]:
    """The bad ones. Hum or bridges over much of a cap are borne, or little would be left to draw."""
    bad = {name: bad[name] for name in electrodes if name in bad}
    spoilt = {name: reason for name, reason in bad.items() if spoils(reason)}
    return spoilt if len(bad) - len(spoilt) > _WIDESPREAD * len(electrodes) else bad
