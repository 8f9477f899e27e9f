"""Commands that use hardware."""

from typing import Annotated, Any

from typer import Option

from ...study.errors import counted
from .data import StudyArgument
from .output import JsonFlag, answer, print_table


def record(
    study: StudyArgument,
    subject: Annotated[str, Option(help="A code, never a name.")],
    rig: Annotated[str, Option(help="A rig's name, such as 'virtual', or a file.")],
    protocol: Annotated[
        str | None,
        Option(help="A shipped protocol's name, or a file. A replayed run needs none."),
    ] = None,
    visit: str | None = None,
    condition: Annotated[
        list[str] | None,
        Option(metavar="rest|execution|imagery", help="Only this; may be repeated."),
    ] = None,
    repetitions: Annotated[int | None, Option(help="Good trials of each task.")] = None,
    seed: Annotated[int | None, Option(help="Of the trials' order; random by default.")] = None,
    unattended: Annotated[
        bool, Option("--unattended", help="Ask nothing, skip the break and shorten the rest.")
    ] = False,
    paced: Annotated[bool, Option("--paced", help="Each trial waits for Enter.")] = False,
    resume: Annotated[
        bool, Option("--resume", help="Carry on the subject's last session.")
    ] = False,
    visual_cues: Annotated[
        bool, Option("--visual-cues", help="Print cues; play no tones.")
    ] = False,
    decoder: Annotated[str | None, Option(metavar="NAME", help="Run a saved decoder live.")] = None,
    threshold: Annotated[
        float, Option(help="The confidence that a classifier needs to switch.")
    ] = 0.7,
    dwell: Annotated[float, Option(help="For how many seconds it needs it.")] = 0.25,
    arm: Annotated[bool, Option("--arm", help="Let the rig's hand move. Enter stops it.")] = False,
    json: JsonFlag = False,
) -> None:
    """Run a session, with or without a live decoder."""
    from ...hardware.computer import closing_interrupts
    from ...protocols import record
    from ..preferences import settings_files
    from .attendant import Attendant

    # The window's editors save under the user's own folder.
    protocol_source = settings_files("protocols").get(protocol, protocol) if protocol else protocol
    rig_source = settings_files("rigs").get(rig, rig)
    conditions: Any = condition or ()  # Any text may be typed; the session checks it.
    with closing_interrupts():
        summary = record(
            study,
            subject=subject,
            protocol=protocol_source,
            rig=rig_source,
            visit=visit,
            conditions=conditions,
            repetitions=repetitions,
            seed=seed,
            unattended=unattended,
            paced=paced,
            resume=resume,
            visual_cues=visual_cues,
            decoder=decoder,
            threshold=threshold,
            dwell=dwell,
            arm=arm,
            attend=Attendant(unattended, arm),
        )

    def describe() -> None:
        runs = ", ".join(summary["runs"]) or "none"
        trials = counted(summary["trials"], "simulated trial" if summary["simulated"] else "trial")
        print(f"Saved and read back {trials}, and {summary['rejected']} rejected. Runs: {runs}.")

        if live := summary.get("live"):
            from ..charts.live_score import live_figures

            print_table(("", "", ""), [(f.label, f.value, f.detail) for f in live_figures(live)])

    answer(summary, json, describe)


def doctor(
    loopback: Annotated[
        bool, Option("--loopback", help="Measure the tones' delay, from output to input.")
    ] = False,
    rig: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Test this rig's own devices and sound.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check the display, sound, serial ports and LSL, and name each fix."""
    from ...hardware.rig import load_rig
    from ..doctor import examine
    from ..preferences import settings_files

    checks = examine(loopback, load_rig(settings_files("rigs").get(rig, rig)) if rig else None)
    rows = [(c["name"], "ok" if c["ok"] else "PROBLEM", c["detail"]) for c in checks]
    answer({"checks": checks}, json, lambda: print_table(("Check", "", ""), rows))
