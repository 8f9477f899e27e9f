"""``reconstruct``: estimate position continuously from EEG and EMG, and store the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ...study.errors import InputError, listing
from ...study.progress import Progress, portion, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.parallel import map_in_parallel, seeded, single_threaded_algebra
from ..evaluation.request import Input, Request, by_subject, having, input_name
from ..evaluation.results import Result
from ..evaluation.saving import Model, conclude, decoder_to_score, is_simulated
from ..evaluation.selection import check_fit, layout_of, shared_channels, shared_joints
from ..evaluation.statistics import skill
from ..signals.features import Signal
from . import evaluation
from .evaluation import Split
from .features import PositionInputs
from .importance import column_groups, spoc_weights, zero_substitution
from .networks import EIGHT, NetworkModel, model_name, signals_needed
from .summary import Outcome, summarise
from .windows import Windows, block_folds, load_windows, random_folds, resting_levels

_SHIFTED_SHARES = (0.31, 0.5, 0.73)
_METHODS = {
    "adaptive": "Gaussian kernel ridge on EEG band power and slow potentials, and on the EMG's envelope,",
    "published": "Networks with one tanh layer, on the band powers and EMG features "
    "of Fernandez-Vargas et al. 2016,",
}


class ReconstructRequest(Request):
    model: str = "adaptive"
    split: Literal["blocks", "random"] = "blocks"
    fits: int = Field(default=30, ge=1, le=1000)
    joints: str | tuple[str, ...] | None = None
    compare: bool = False


@dataclass(frozen=True)
class _Subject:
    runs: list[Run]
    inputs: PositionInputs
    stored: Model | None = None


def reconstruct(
    study: StudyPath | Study,
    *,
    model: str = "adaptive",
    split: Literal["blocks", "random"] = "blocks",
    fits: int = 30,
    input: Input | None = None,
    subjects: Sequence[str] | None = None,
    visits: Sequence[str] | None = None,
    joints: Sequence[str] | str | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare: bool = False,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Reconstruct position, a model per subject. Arguments are those of ``grasplab reconstruct``."""
    study, warnings = Study(study), list[str]()
    request = ReconstructRequest.checked(
        model=model_name(model),
        split=split,
        fits=fits,
        input=input,
        subjects=subjects,
        visits=visits,
        joints=joints,
        permutations=permutations,
        seed=seed,
        compare=compare,
        save=save,
        decoder=decoder,
    )
    runs = having(request.runs(study, ["execution"], uncued=True), ["kinematics"], warnings)
    people = []
    if saved := decoder_to_score(study, request, "reconstruct"):
        request = request.model_copy(
            update={"model": saved.record["settings"]["model"], "split": "blocks", "compare": False}
        )
        for subject, own in saved.new_runs_by_subject(runs, "execution", warnings).items():
            inputs = PositionInputs.model_validate((stored := saved.model_for(subject)).inputs)
            check_fit(saved.name, own, inputs.channels, warnings, (inputs.joints, inputs.units))
            people.append(_Subject(own, inputs, stored))
    else:
        signals = _signals(runs, request)
        runs = having(runs, signals, warnings)
        names, units = shared_joints(runs, request.joints, warnings)
        for own in by_subject(runs).values():
            channels: dict[Signal, tuple[str, ...]] = {
                s: shared_channels(own, s, warnings) for s in signals
            }
            rates: dict[Signal, float] = {
                s: min(layout_of(run, s).sfreq for run in own) for s in signals
            }
            inputs = PositionInputs(
                features="adaptive",
                channels=channels,
                rates=rates,
                rest={},
                joints=names,
                units=units,
            )
            people.append(
                _Subject(own, inputs if request.model == "adaptive" else _published(inputs, own))
            )
    with single_threaded_algebra():
        outcomes = map_in_parallel(
            partial(_reconstruct_subject, request), people, workers, progress
        )
    runs, inputs = [run for person in people for run in person.runs], people[0].inputs
    summary, arrays = summarise(outcomes, seed, is_simulated(runs, saved), warnings)
    about = {
        "kind": "reconstruct",
        "settings": request.model_dump() | {"input": input_name(inputs.channels)},
        "method": f"{_METHODS[inputs.features]} estimated the mean position in 1 s windows, 8 a second, from "
        "signals up to each window's end. Blocks were held out with a gap, and p comes from time shifts.",
    }
    return conclude(
        study,
        about,
        runs,
        summary,
        arrays,
        {o.subject: o.model for o in outcomes if o.model},
        warnings,
    )


def _signals(runs: Sequence[Run], request: ReconstructRequest) -> tuple[Any, ...]:
    """Every signal that there is, unless the input or the model says otherwise."""
    present = tuple(signal for signal in ("eeg", "emg") if any(run.layout(signal) for run in runs))
    signals = request.signals(runs) if request.input or not present else present
    if lacking := [
        signal.upper() for signal in signals_needed(request.model) if signal not in signals
    ]:
        fitting = [
            name for name in ("adaptive", *EIGHT) if set(signals_needed(name)) <= set(signals)
        ]
        raise InputError(
            f"The model {request.model} needs {lacking[0]}, and there is none. Choose from: {listing(fitting)}."
        )
    return signals if request.compare else signals_needed(request.model) or signals


def _published(inputs: PositionInputs, runs: Sequence[Run]) -> PositionInputs:
    rest = {
        s: resting_levels(runs[0], s, names, inputs.rates[s])
        for s, names in inputs.channels.items()
    }
    return inputs.model_copy(update={"features": "published", "rest": rest})


def _block_splits(windows: Windows, inputs: PositionInputs, seed: int, subject: str) -> list[Split]:
    extractors = [inputs.extractor(signal, rate) for signal, rate in inputs.rates.items()]
    reach = max(
        e.seconds + e.before / rate
        for e, rate in zip(extractors, inputs.rates.values(), strict=True)
    )
    return block_folds(windows, reach, seeded(seed, "folds", subject))


def _reconstruct_subject(
    request: ReconstructRequest, person: _Subject, progress: Progress
) -> Outcome:
    subject, inputs, warnings, seed = (
        person.runs[0].subject,
        person.inputs,
        list[str](),
        request.seed,
    )
    windows = load_windows(person.runs, inputs, warnings, portion(progress, 0, 0.05))
    outcome = Outcome(subject, inputs, windows, sum(len(run.kept) for run in person.runs), warnings)
    share = 0.2 if request.compare or request.split == "random" else 0.95
    shifts = np.append(
        0, seeded(seed, "shifts", subject).integers(1, len(windows), request.permutations)
    )
    if person.stored:
        outcome.folds = [
            evaluation.estimate(person.stored.estimator, windows, np.arange(len(windows)))
        ]
        outcome.shifted = [evaluation.stored_scores(outcome.folds[0], shifts)]
    else:
        splits = _block_splits(windows, inputs, seed, subject)
        for number, split in enumerate(splits):
            checkpoint = partial(
                progress, 0.05 + share * number / len(splits), f"Fold {number + 1} of {len(splits)}"
            )
            outcome.folds.append(
                evaluation.run_split(request.model, inputs, windows, split, seed, checkpoint)
            )
            outcome.shifted.append(
                evaluation.refitted_scores(
                    outcome.folds[-1], inputs, windows, split, shifts, checkpoint
                )
            )
        if request.save is not None:
            validating = np.isin(np.arange(len(windows)), splits[0][0].test)
            fitted = evaluation.train(
                request.model,
                inputs,
                windows,
                validating,
                seed,
                partial(progress, share, "Training on all"),
            )
            outcome.model = Model.trained_on(person.runs[0], fitted, inputs)
    outcome.importance = _importance(outcome, person.runs)
    if request.split == "random":
        _add_leaky(outcome, request, portion(progress, 0.25, 0.5 if request.compare else 1))
    if request.compare:
        _add_comparison(
            outcome,
            person.runs,
            seed,
            portion(progress, 0.5 if request.split == "random" else 0.25, 1),
        )
    return outcome


def _importance(outcome: Outcome, runs: Sequence[Run]) -> dict[str, Any]:
    windows, columns, found = outcome.windows, outcome.inputs.columns, {}
    networks = [fold.model for fold in outcome.folds if isinstance(fold.model, NetworkModel)]
    goh = np.mean([network.goh_importance() for network in networks], axis=0) if networks else None
    for by in ("channel", "feature"):
        groups = column_groups(columns, by)
        drops = np.mean(
            [zero_substitution(fold.model, windows[fold.rows], groups) for fold in outcome.folds],
            axis=0,
        )
        shares = None if goh is None else [goh[members].sum() for members in groups.values()]
        found[f"{by}s"] = {"names": list(groups), "zero_substitution": drops, "goh": shares}
    if eeg := outcome.inputs.channels.get("eeg"):
        run = max(runs, key=lambda run: (windows.run == run.name).sum())
        found |= {
            "electrodes": eeg,
            "spoc": spoc_weights(run, eeg, windows) if len(eeg) > 1 else [1.0],
        }
    sources = [
        shares for network in networks if (shares := network.source_importance()) is not None
    ]
    return found | {"sources": {networks[0].name: np.mean(sources, axis=0)} if sources else {}}


def _add_leaky(outcome: Outcome, request: ReconstructRequest, progress: Progress) -> None:
    windows, rng = outcome.windows, seeded(request.seed, "random windows", outcome.subject)
    jobs = [(windows, outcome.leaky)] * request.fits
    jobs += [
        (evaluation.shifted_in_time(windows, share), outcome.leaky_shifted)
        for share in _SHIFTED_SHARES
    ]
    # The paper gives TCPS three consecutive blocks, since it needs its own past.
    splits = random_folds(
        len(windows), len(jobs), None if request.model.startswith("TCPS") else rng
    )
    for number, ((data, scores), split) in enumerate(zip(jobs, splits, strict=True)):
        checkpoint = partial(
            progress, number / len(jobs), f"Published split, fit {number + 1} of {len(jobs)}"
        )
        fold = evaluation.run_split(
            request.model,
            outcome.inputs,
            data,
            split,
            request.seed + number,
            checkpoint,
            scattered=True,
        )
        scores.append((float(fold.r.mean()), skill(*fold.errors())))


def _add_comparison(outcome: Outcome, runs: Sequence[Run], seed: int, progress: Progress) -> None:
    published = _published(outcome.inputs, runs)
    ours = published.model_copy(update={"features": "adaptive", "rest": {}})
    every = (*EIGHT, "TCPS0", "TSMR0")
    names = [name for name in every if set(signals_needed(name)) <= set(published.channels)]
    if left_out := [name.rstrip("0") for name in every if name not in names]:
        outcome.warnings.append(
            f"Models that need a missing signal were left out: {listing(left_out)}."
        )
    sources: dict[str, list] = {}
    for inputs, models, part in ((ours, ["adaptive"], (0, 0.05)), (published, names, (0.05, 1))):
        windows = load_windows(runs, inputs, outcome.warnings, portion(progress, part[0], part[0]))
        splits = _block_splits(windows, inputs, seed, outcome.subject)
        for number, split in enumerate(splits):
            checkpoint = partial(
                portion(progress, *part),
                number / len(splits),
                f"Comparing models, fold {number + 1} of {len(splits)}",
            )
            scores, shares = evaluation.score_models(
                models, inputs, windows, split, seed, checkpoint
            )
            for found, gathered in ((scores, outcome.compared), (shares, sources)):
                for name, value in found.items():
                    gathered.setdefault(name, []).append(value)
    outcome.importance["sources"] |= {
        name: np.mean(shares, axis=0) for name, shares in sources.items()
    }
