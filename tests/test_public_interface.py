"""The released commands, names and keys keep working. The interface may grow, never shrink.

The snapshot is this file's output as a script, with the release on ``PYTHONPATH``. A later release
may add to it; nothing is ever taken out to make a test pass.
"""

import configparser
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from contextlib import ExitStack, chdir, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin
from unittest import mock

import pytest
import typer

from grasplab import decoding, resources, study
from grasplab.app import cli

FIXTURES = Path(__file__).parent / "fixtures"
SNAPSHOT = FIXTURES / "public-interface.ini"
REQUIRED = "<required>"

FUNCTIONS = {
    "study": "import_run import_many info epochs relabel_run remove_run erase_subject export Study "
    "Study.subjects Study.runs Study.run Study.subject_details Run.stream Run.streams Stream.cut "
    "Stream.resampled",
    "decoding": "decode classify reconstruct load_result find_synergies scalp_activity "
    "electrode_activity decoder_maps independent_components leave_out_components",
    "protocols": "simulate record",
    "app.report": "report",
}
ESTIMATORS = (
    "Synergies LeastSquaresDecoder AdaptiveDecoder AdaptiveClassifier MaibamClassifier "
    "AdaptivePositionModel NetworkModel"
)
METHODS = (
    "fit predict predict_proba decision_function transform inverse_transform fit_transform score "
    "get_params set_params"
)
READER_OPTIONS = "rate time_unit unit encoding pick scale sync offset"
ATTRIBUTES = {
    "study": "InputError Study Run Trial Stream",
    "decoding": "Result",
    "Study": "path",
    "Run": "name subject visit number condition description events trials kept bad_channels",
    "Trial": "number task onset rejected flags",
    "Stream": "data layout timeline",
    "Stream.layout": "sfreq channels units",
    "Stream.timeline": "time_of span gaps",
    "Result": "summary arrays __getitem__",
    "import_many()": "runs warnings",
}
NAMED_BY_THE_DATA = ("runs", "tasks", "events", "components_left_out", "chosen")

SHORTEST_PROTOCOL = """
conditions = ["execution"]
repetitions = 1
window = [0, 0.2]
tasks = [{name = "hook"}]
timing = {place = 0.2, prepare = 0, action = 0.2, relax = 0.3}
checks = {reject = []}
"""
PATIENT_RIG = 'devices = [{type = "replay", source = "study/sub-01/ses-1/run-02", patience = 30}]'
LIGHT_RECIPE = """
bands = [[0.53, 60]]
tuning_steps = 1
inner_folds = 2
validation = {folds = 2}
"""


def commands():
    """For each command, what is true of each of its arguments and options."""
    found = {}
    for name, command in typer.main.get_command(cli._application()).commands.items():
        found[f"grasplab {name}"] = options = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            kind = p.type_descriptor.annotation
            choices = [f"choice {c}" for c in get_args(kind) if get_origin(kind) is Literal]
            facts = [
                *([f"argument {arguments.index(p) + 1}"] if p in arguments else []),
                *(choices or [re.sub(r"\w+\.|,", "", inspect.formatannotation(kind))]),
                REQUIRED if p.required else f"default {p.default!r}",
            ]
            options |= dict.fromkeys([*p.opts, *p.secondary_opts], facts)
    return found


def parameters(function):
    """Each parameter as it would be written in a ``def``."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    text = str(inspect.Signature([p for p in bare if p.name != "self"]))[1:-1]
    # A function as a default does nothing, and its name is private.
    return (
        re.split(r", (?![^(]*\))", re.sub(r"<function .*? at \w+>", "<function>", text))
        if text
        else []
    )


def signatures():
    names = {package: text.split() for package, text in FUNCTIONS.items()}
    for estimator in ESTIMATORS.split():
        names["decoding"] += [estimator, *(f"{estimator}.{name}" for name in METHODS.split())]
    found = {}
    for package, paths in names.items():
        found[f"grasplab.{package}"] = functions = {}
        for path in paths:
            target = import_module(f"grasplab.{package}")
            for part in path.split("."):
                target = getattr(target, part, None)
            if target:
                functions[path] = parameters(target)
    # The class behind ``**options`` is private, and its module differs between releases.
    loaded = [vars(module) for name, module in sys.modules.items() if name.startswith("grasplab.")]
    options = parameters(next(names["ReadOptions"] for names in loaded if "ReadOptions" in names))
    documented = [
        p for p in options if p.partition("=")[0] in READER_OPTIONS.split() or "=" not in p
    ]
    found["grasplab.study"]["**options"] = ["*", *documented]
    timeline = study.Study(FIXTURES / "format-1" / "study").runs()[0].stream("eeg").timeline
    found["grasplab.study"]["Stream.timeline.time_of"] = parameters(timeline.time_of)
    return found


def keys(value, path="."):
    """The keys at each place in a JSON value. A list has those that all of its rows have."""
    if isinstance(value, list):
        rows = [keys(row, f"{path}[]") for row in value]
        return {
            place: [key for key in names if all(key in row.get(place, names) for row in rows)]
            for row in rows
            for place, names in row.items()
        }
    if not isinstance(value, dict) or not value or path.rpartition(".")[2] in NAMED_BY_THE_DATA:
        return {}
    found = {path: list(value)}
    for key, inner in value.items():
        found |= keys(inner, f"{path.removesuffix('.')}.{key}")
    return found


def lighten_the_published_models(patches):
    """Comparing them takes minutes, and gives the same keys however badly they are trained."""
    recipes, shipped = {}, resources.shipped
    for features in ("time", "synergy"):
        recipes[f"maibam-{features}"] = path = Path(f"maibam-{features}.toml")
        path.write_text(f'features = "{features}"{LIGHT_RECIPE}', encoding="utf-8")

    def lighter(kind):
        return shipped(kind) | (recipes if kind == "classifiers" else {})

    networks = inspect.getmodule(decoding.NetworkModel)
    patches.enter_context(mock.patch.object(resources, "shipped", lighter))
    patches.enter_context(mock.patch.multiple(networks, HIDDEN_SIZES=(2,), _MOST_EPOCHS=1))


def answers(folder):
    """The keys and arrays of every answer, and the documented attributes of what is returned."""
    found = {}

    def run(line, title=""):
        with redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
            cli.main([*line.split(), "--json"])
        assert stop.value.code == 0, f"'grasplab {line}' no longer works"
        answer = json.loads(out.getvalue())
        found[f"{title or line.split()[0]} --json"] = about = keys(answer)
        if "verdict" in answer:
            about["arrays"] = list(decoding.load_result("study", answer["name"]).arrays)

    def call(name, **options):
        result = getattr(decoding, name)("study", **options)
        found[f"{name}()"] = keys(result.summary) | {"arrays": list(result.arrays)}
        return result

    with chdir(folder), ExitStack() as patches:
        shutil.copytree(FIXTURES / "format-1" / "study", "study", ignore=lambda *_: ["results"])
        for name, text in {
            "protocol.toml": SHORTEST_PROTOCOL,
            "rig.toml": PATIENT_RIG,
            "s1.csv": "time,x_mm\n" + "".join(f"{n / 50},{n}\n" for n in range(50)),
        }.items():
            Path(name).write_text(text, encoding="utf-8")
        lighten_the_published_models(patches)
        call("scalp_activity")
        call("electrode_activity", electrode="C3")
        call("decoder_maps", subject="01")
        call("independent_components", subject="01")
        result = call("find_synergies")
        run("synergies study")
        run("synergies study --postural", "synergies --postural")
        few = "--permutations 3"
        position = f"reconstruct study {few} --visit 1 --joints index_mcp"
        run(f"{position} --split random --fits 2")
        run(f"{position} --input emg --model EMS --compare", "reconstruct --compare")
        run(f"classify study {few} --compare")
        run(f"classify study {few} --recipe maibam-synergy", "classify --recipe maibam-synergy")
        for command, decoder in {"decode": "velocity", "classify": "classes"}.items():
            run(f"{command} study {few} --decoder {decoder}", f"{command} --decoder")
        run(f"reconstruct study {few} --decoder position", "reconstruct --decoder")
        run("relabel study 01/2/1 --condition imagery")
        run(f"decode study {few} --test imagery --compare-bands")
        run("info study", "info STUDY")
        run("info s1.csv", "info FILE")
        run("import bare s1.csv --subject 02", "import FILE")
        run("import many s{subject}.csv", "import PATTERN")
        run("report bare report.html")
        run("export bare bids")
        run("remove bare 02/1/1", "remove RUN")
        run("remove many --erase-subject 1", "remove --erase-subject")
        run("simulate simulated --protocol protocol.toml --subjects 1")
        session = "--protocol protocol.toml --rig rig.toml --unattended --visual-cues"
        run(f"record study --subject 01 {session} --decoder classes")
        run("doctor")

        opened = study.Study("study")
        executed = opened.run("01/1/2")
        eeg = executed.stream("eeg")
        objects = {
            "study": study,
            "decoding": decoding,
            "Study": opened,
            "Run": executed,
            "Trial": executed.trials[0],
            "Stream": eeg,
            "Stream.layout": eeg.layout,
            "Stream.timeline": eeg.timeline,
            "Result": result,
            "import_many()": study.import_many("again", "s{subject}.csv"),
        }
        found["attributes"] = {
            owner: [name for name in names.split() if hasattr(objects[owner], name)]
            for owner, names in ATTRIBUTES.items()
        }
    return found


def lost_facts(old, new):
    lost = [f"lost '{fact}'" for fact in old if fact not in new and fact != REQUIRED]
    return lost + ["is now required"] * (REQUIRED in new and REQUIRED not in old)


def broken_calls(old, new):
    def facts(signature):
        found, by_place = {}, True
        for place, parameter in enumerate(signature, 1):
            name, _, default = parameter.partition("=")
            by_place = by_place and not name.startswith("*")
            if name.startswith("**"):
                found["**"] = []
            elif name not in ("*", "/"):
                found[name] = [f"default {default}" if default else REQUIRED]
                found[name] += [f"position {place}"] * by_place
                found[name] += ["its keyword"] * ("/" not in signature[place:])
        return found

    return losses(facts(old), facts(new), lost_facts)


def losses(old, new, compare):
    found = []
    for name in old | new:
        if name not in new:
            found.append(f"{name} is gone")
        elif name in old:
            found += [f"{name}: {loss}" for loss in compare(old[name], new[name])]
        elif compare is lost_facts and REQUIRED in new[name]:
            found.append(f"{name} is new and required")
    return found


def released():
    """By part of the interface and by subject, each member's facts."""
    file = configparser.ConfigParser(delimiters=[":"], interpolation=None)
    file.optionxform = str
    file.read(SNAPSHOT, encoding="utf-8")
    parts = {}
    for section in file.sections():
        part, subject = section.split(": ")
        parts.setdefault(part, {})[subject] = {
            member: re.split(r", (?![^(]*\))", facts) if facts else []
            for member, facts in file[section].items()
        }
    return parts


def assert_kept(part, now, compare=lost_facts):
    lost = losses(released()[part], now, lambda old, new: losses(old, new, compare))
    assert not lost, "\n".join(["The public interface has shrunk:", *lost])


def test_every_command_keeps_its_arguments_options_choices_and_defaults():
    assert_kept("commands", commands())


def test_every_function_keeps_its_signature():
    assert_kept("signatures", signatures(), broken_calls)


def test_every_answer_keeps_its_keys_arrays_and_attributes(tmp_path):
    assert_kept("answers", answers(tmp_path))


@pytest.mark.parametrize(
    ("now", "complaint"),
    [
        ("a, b=1, *, c, d=2, **more", None),
        ("a=0, b=1, c=3, e=4, *, d=2, f=5, **other", None),
        ("a, *, c, d=2, **more", "b is gone"),
        ("a, b=1, *, c, e=2, **more", "d is gone"),
        ("a, b=1, *, c, d=2", "** is gone"),
        ("a, b=1, *, c, d=3, **more", "d: lost 'default 2'"),
        ("a, b=1, *, c, d, **more", "d: is now required"),
        ("a, b=1, *, c, d=2, e, **more", "e is new and required"),
        ("a, e=0, b=1, *, c, d=2, **more", "b: lost 'position 2'"),
        ("a, *, b=1, c, d=2, **more", "b: lost 'position 2'"),
        ("a, /, b=1, *, c, d=2, **more", "a: lost 'its keyword'"),
    ],
)
def test_a_signature_may_only_grow(now, complaint):
    found = broken_calls(["a", "b=1", "*", "c", "d=2", "**more"], now.split(", "))
    assert complaint in found if complaint else not found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"commands": commands(), "signatures": signatures(), "answers": answers(scratch)}
    sys.stdout.reconfigure(encoding="utf-8")
    print("# The released interface, as test_public_interface.py describes it.")
    for part, subjects in parts.items():
        for subject, members in subjects.items():
            print(f"\n[{part}: {subject}]")
            for member, facts in members.items():
                print(f"{member}: {', '.join(facts)}".rstrip())
