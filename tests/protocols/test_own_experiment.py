"""Pictures, sounds, ranges, practice and breaks."""

import shutil
import struct
from contextlib import closing

import numpy as np
import pytest
from PIL import Image
from scipy.io import wavfile
from support import small_protocol, virtual_rig

from grasplab.hardware.clips import read_clip
from grasplab.protocols import record, simulate
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.sequencer import Sequencer
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import InputError, Study
from grasplab.study.events import bad_spans_in

RANGES = {"place": [0.5, 1], "prepare": [0.5, 1.5], "relax": [1, 2], "short_break": 5}


@pytest.fixture
def own(tmp_path):
    (folder := tmp_path / "lab").mkdir()
    Image.new("RGB", (40, 30), "red").save(folder / "cup.png")
    wavfile.write(folder / "cup.wav", 16_000, np.full((1600, 2), 16_384, np.int16))
    task = {"name": "hook", "picture": str(folder / "cup.png"), "sound": str(folder / "cup.wav")}
    changes = {"practice": 1, "break_every": 2, "instructions": "Sit still.", "timing": RANGES}
    small_protocol(3, tasks=[task], **changes).changed(name="own").save(folder / "own.toml")
    return folder / "own.toml"


def test_paths_hold_when_the_folder_moves_and_when_saved_elsewhere(own, tmp_path):
    protocol = Protocol.load(own.parent.rename(tmp_path / "moved") / own.name)
    protocol.save(tmp_path / "elsewhere.toml")
    assert Protocol.load(tmp_path / "elsewhere.toml") == protocol


@pytest.mark.parametrize(
    ("name", "spoil", "said"),
    [
        ("cup.png", lambda p: p.unlink(), "no file"),
        ("cup.png", lambda p: p.write_bytes(p.read_bytes()[:50]), "PNG or JPEG"),
        ("cup.png", lambda p: Image.new("1", (5000, 1)).save(p), "5000 × 1"),
        ("cup.png", lambda p: Image.new("1", (14_000, 14_000)).save(p), "too many pixels"),
        ("cup.wav", lambda p: p.write_bytes(b"ID3"), "an MP3.*PCM WAV"),
        ("cup.wav", lambda p: p.write_bytes(b"RIFF"), "damaged.*PCM WAV"),
        ("cup.wav", lambda p: p.write_bytes(b""), "empty"),
        ("cup.wav", lambda p: p.write_bytes(p.read_bytes()[:3244]), "cut short"),
        ("cup.wav", lambda p: wavfile.write(p, 8000, np.int16([[9000, -9001]] * 80)), "cancel"),
        ("cup.wav", lambda p: p.write_bytes(bytes(10_000_001)), "10 MB"),
        ("cup.wav", lambda p: wavfile.write(p, 8000, np.ones(88_000)), "11.0 s"),
        ("cup.wav", lambda p: wavfile.write(p, 8000, np.full(80, 128, np.uint8)), "silent"),
    ],
)
def test_a_bad_file_is_refused_with_its_task_and_cause(own, name, spoil, said):
    spoil(own.with_name(name))
    with pytest.raises(InputError, match=f"'hook'.*{said}"):
        Protocol.load(own)


@pytest.mark.parametrize("path", [r"cues\tip.png", r"cues\pinch.png", r"C:\Users\cup.png"])
def test_backslashes_in_double_quotes_are_named_as_the_cause(tmp_path, path):
    (tmp_path / "own.toml").write_text(f'tasks = [{{ name = "a", picture = "{path}" }}]')
    with pytest.raises(InputError, match="backslash"):
        Protocol.load(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("whole", "size"), [(0, 0), (36, 0), (0, 6), (0x7FFF_F024, 0x7FFF_F000), (2**32 - 1,) * 2]
)
def test_a_streamed_wav_is_read_to_its_end(whole, size):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 8000, 16_000, 2, 16)
    data = struct.pack("<4sI3h", b"data", size, 16_384, -8192, 4096)
    content = struct.pack("<4sI4s", b"RIFF", whole, b"WAVE") + form + data
    assert read_clip("word", content).samples.tolist() == [0.5, -0.25, 0.125]


def test_floats_beyond_full_scale_keep_their_shape(tmp_path):
    wavfile.write(path := tmp_path / "loud.wav", 8000, np.float32([8000, -16_000, 4000]))
    assert read_clip("loud", path.read_bytes()).samples.tolist() == [0.5, -1, 0.25]


@pytest.mark.parametrize("pause", [[2, 1], [1], [0, 1], "soon", [1, 601]])
def test_a_bad_range_is_refused(pause):
    with pytest.raises(InputError, match="prepare"):
        small_protocol(1, timing={"prepare": pause})


def test_a_sound_keeps_its_onset_and_level_at_the_devices_rate(own):
    samples = read_clip("cup", own.with_name("cup.wav").read_bytes()).at(48_000)
    assert (len(samples), *samples[[0, 2400]]) == pytest.approx((4800, 0.5, 0.5), abs=0.01)


def test_simulated_pauses_follow_the_seed(own, tmp_path):
    def onsets(name, seed):
        study = simulate(tmp_path / name, protocol=own, subjects=1, seed=seed)
        return [trial.onset for trial in study.runs()[0].trials]

    assert onsets("a", 1) == onsets("b", 1) != onsets("c", 2)


def test_resuming_keeps_the_draws_and_repeats_no_practice(own):
    protocol = Protocol.load(own)
    resumed = Sequencer(protocol, "execution", 7, 0, [("hook", True)])
    assert (resumed.practice_left, resumed.pauses) == (0, protocol.pauses("execution", 7, 1))


def test_a_session_practises_rests_and_resumes_without_the_originals(stepped, own, tmp_path):
    study, picture = tmp_path / "study", own.with_name("cup.png").read_bytes()
    with closing(Session(Setup(study, "01", Protocol.load(own), virtual_rig()))) as session:
        assert session.status().scene.instructions == "Sit still."
        session.start(Options())
        shutil.rmtree(own.parent)
        assert session.status().practice_left == 1
        stepped.until(session, lambda status: status.phase == "break")
        assert session.status().good == {"hook": 2}
        assert session.status().countdown == pytest.approx(5, abs=0.1)
        session.proceed()
        assert session.status().phase == "place"
    record(study, subject="01", protocol=own, rig=virtual_rig(), resume=True)
    first, second = Study(study).runs()
    assert (len(first.trials), len(first.kept), len(second.kept)) == (2, 2, 1)
    (practice,) = [event["time"] for event in first.events if event["type"] == "practice"]
    ((start, end),) = bad_spans_in(first.events)
    assert start < practice < end < first.trials[0].onset
    assert [event.get("cue") for event in first.events].count("prepare") == 2
    (shown,) = [event["picture"] for event in second.events if "picture" in event]
    assert (second.folder / shown).read_bytes() == picture
