"""A result's methods, in sentences that a paper can take over."""

from ...decoding.analyses import ANALYSES
from ...decoding.signals.settings import band_name
from ...decoding.stored import AnySummary
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import counted
from ..charts.headline import about, cleaning

_REFERENCES = {
    "Pei et al. 2022": (
        "Reconstructing synergy-based hand grasp kinematics from electroencephalographic signals."
        " doi 10.3390/s22145349"
    ),
    "Pei and Vinjamuri 2025": (
        "Decoding and generating synergy-based hand movements using electroencephalography during"
        " motor execution and motor imagery. doi 10.1016/j.bea.2025.100152"
    ),
    "Maibam et al. 2024": (
        "Enhancing prosthetic hand control: a synergistic multi-channel electroencephalogram. doi"
        " 10.1017/wtc.2024.13"
    ),
    "Fernandez-Vargas et al. 2016": (
        "Real-time hand motion reconstruction system for trans-humeral amputees using EEG and "
        "EMG. doi 10.3389/frobt.2016.00050"
    ),
    "Barachant et al. 2012": (
        "Multiclass brain-computer interface classification by Riemannian geometry. doi "
        "10.1109/TBME.2011.2172210"
    ),
    "Bigdely-Shamlo et al. 2015": (
        "The PREP pipeline: standardized preprocessing for large-scale EEG analysis. doi "
        "10.3389/fninf.2015.00016"
    ),
    "Perrin et al. 1989": (
        "Spherical splines for scalp potential and current density mapping. doi "
        "10.1016/0013-4694(89)90180-6"
    ),
    "Nikulin et al. 2011": (
        "A novel method for reliable and fast extraction of neuronal EEG/MEG oscillations on the "
        "basis of spatio-spectral decomposition. doi 10.1016/j.neuroimage.2011.01.057"
    ),
}
_CURVE = (
    "The curve refitted each subject's model on nested subsets of each fold's training trials, "
    "balanced over tasks, and scored the same held-out trials against the same baseline."
)


def _eeg_steps(summary: VelocitySummary) -> str:
    recipe = summary.recipe
    steps = []
    if recipe.cleaning.common_average:
        steps.append("re-referenced to the common average")
    if recipe.cleaning.passband:
        steps.append(f"filtered to {band_name(recipe.cleaning.passband)}")
    steps.append(f"reduced to power at {', '.join(map(band_name, recipe.power.bands or [None]))}")
    if recipe.power.laplacian:
        steps.append("to the same under a surface Laplacian")
    if recipe.model.slow_bins:
        steps.append("to slow potentials")
    return " and ".join(steps)


def _synergy_method(summary: VelocitySummary) -> str:
    recipe = summary.recipe
    movement = recipe.movement
    start, end = summary.window
    eeg = f"The EEG was {_eeg_steps(summary)}. " if summary.settings.input != "emg" else ""
    emg = ""
    if summary.settings.input != "eeg":
        emg = "The EMG was reduced to its amplitude over time. "
    model = (
        "Stacked kernel ridge regression"
        if recipe.model.kind == "adaptive"
        else "Least squares on principal components"
    )
    model = summary.settings.estimator or model
    paper = "Pei and Vinjamuri 2025" if recipe.name == "pei2025" else "Pei et al. 2022"
    return (
        f"Trials span {start:g} to {end:g} s from the cue. Kinematics were low-passed at "
        f"{movement.lowpass:g} Hz and differentiated, and synergies holding {movement.variance:.0%} "
        f"of the variance were found by SVD ({paper}). {eeg}{emg}{model} gave the synergy weights."
    )


def _cleaning(summary: AnySummary) -> str:
    if not (record := summary.cleaning) or summary.settings.clean != "auto":
        return cleaning(summary)
    text = f"Channel quality was checked after Bigdely-Shamlo et al. 2015. {record.text}"
    if record.replaced and summary.settings.input != "emg":
        text += " Electrodes were interpolated by spherical splines (Perrin et al. 1989)."
    return text


def _statistics(summary: AnySummary) -> str:
    settings = summary.settings
    count = settings.permutations
    folds = counted(len(summary.folds), "fold")
    held = f"Everything was fitted on training data only, in {folds} of whole trials or blocks."
    if settings.decoder:
        held = "The stored decoder was scored unchanged, on runs that it had not seen."
    over = "subjects, and trials within them" if len(summary.subjects) > 1 else "trials"
    intervals = f"Intervals are 95% percentile bootstraps over {over}."
    if summary.p is None:
        return f"{held} {intervals} No permutation test was run."
    draws = ANALYSES[summary.kind].permutation
    if isinstance(summary, VelocitySummary) and summary.settings.task == "known":
        draws += " and task"
    if not settings.decoder:
        draws += f", and {summary.p_tests or 'the model'} was refitted"
    return (
        f"{held} {intervals} In each of {counted(count, 'permutation')} (seed {settings.seed}), "
        f"{draws}; p is (1 + those that scored as well) / {count + 1}."
    )


def _confounds(summary: AnySummary) -> str:
    if not summary.rivals:
        return ""
    eyes_and_muscle = ""
    if "eyes" in summary.rivals:
        eyes_and_muscle = (
            "eye activity by regression and projection, muscle by keeping only narrow-band "
            "components (Nikulin et al. 2011) whose power above 30 Hz did not follow the task, and "
        )
    return (
        "Confounds were scored alone, and taken out, by stacked ridge regression on "
        f"held-out trials: {eyes_and_muscle}drift, where tasks clustered in "
        "time, by subtracting each trial's features before its cue."
    )


def _software(summary: AnySummary) -> str:
    versions = dict(summary.versions)
    grasplab = f"Grasplab {versions.pop('grasplab', '')}"
    if summary.build:
        grasplab += f" ({summary.build})"
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"Computed by {grasplab} with {libraries}, as result {summary.name}."


def method(summary: AnySummary) -> str:
    parts = [
        f"{about(summary).replace('  ·  ', '; ')}.",
        _cleaning(summary),
        _synergy_method(summary) if isinstance(summary, VelocitySummary) else "",
        summary.method,
        _statistics(summary),
        _confounds(summary),
        _CURVE if summary.curve else "",
        _software(summary),
    ]
    return " ".join(filter(None, parts))


def references(methods: str) -> list[str]:
    """Of the works that a text names."""
    return [f"{name}. {title}" for name, title in sorted(_REFERENCES.items()) if name in methods]
