import struct

import numpy as np

from grasplab.study.importing.readers import read_file

NOISE = np.random.default_rng(0).normal(0, 20, (400, 2)).astype("<f4")
STAMPS = 500 + np.arange(400) / 100


def read(tmp_path, *streams):
    """Each stream is (name, type, labels, stamps)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, labels, stamps) in enumerate(streams, 1):
        key = struct.pack("<I", number)
        listed = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>100</nominal_srate>"
            f"<channel_count>{len(labels)}</channel_count><channel_format>float32</channel_format>"
            f"<desc><channels>{listed}</channels></desc></info>"
        )
        rows = zip(stamps, NOISE * number, strict=False)
        body = b"".join(b"\x08" + struct.pack("<d", time) + row.tobytes() for time, row in rows)
        content += chunk(2, key + header.encode())
        content += chunk(3, key + b"\x04" + struct.pack("<I", len(stamps)) + body)
    (path := tmp_path / "a.xdf").write_bytes(content)
    return read_file(path)


def test_streams_of_one_name_are_told_by_their_types(tmp_path):
    kinds = {"GYRO": "xy", "EEG": ["TP9", "AF7"], "EOG": "hv", "PPG": "ab"}
    found = read(tmp_path, *(("Muse", kind, labels, STAMPS) for kind, labels in kinds.items()))
    assert [s.layout.kind for s in found.streams] == ["other", "eeg", "eog", "other"]
    assert (found.questions, found.warnings) == ([], [])
    np.testing.assert_array_equal(found.streams[1].data, 2 * NOISE)


def test_doubtful_side_streams_do_not_refuse_the_file(tmp_path):
    found = read(
        tmp_path,
        ("amp", "EEG", ["C3", "C4"], STAMPS),
        *[("band", "EMG", ["EMG1", "EMG2"], STAMPS)] * 2,
        ("unsynced", "MoCap", "xy", STAMPS - 400),
        ("broken", "Gaze", "xy", [500, 500.01, 500.02, 1e7]),
        ("camera", "Video", range(3000), []),
    )
    assert [s.layout.kind for s in found.streams] == ["eeg", "other", "other"]
    assert abs(found.streams[0].timeline.span[0]) < 1e-6
    assert "band@#2, band@#3" in str(*found.questions)
    assert [warning.split("'")[1] for warning in found.warnings] == ["camera", "unsynced", "broken"]
