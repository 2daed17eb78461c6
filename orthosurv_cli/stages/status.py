"""What a run holds, what is out of date, and what to do next. Standard library only."""

import shlex
from typing import Any

from orthosurv_cli.artifacts.effects_record import EFFECTS, EffectsRecord
from orthosurv_cli.artifacts.run_directory import COMMANDS, RunDirectory
from orthosurv_cli.base.doors import as_typed

# Each with the folders from which it takes every artifact.
_LATER_STAGES = {
    "summary": (),
    "evaluation": ("second_stage",),
    "report": ("diagnostics", "evaluation", "summary", "sensitivity"),
}
_DEFAULT_STAGES = {"second_stage/survival/auto", "second_stage/incidence/auto"}


def run(run_directory: RunDirectory) -> dict[str, Any]:
    artifacts = [
        {"name": name, "state": found.state, "reason": found.reason, "remedy": found.remedy or None}
        for name in run_directory.names()
        for found in [run_directory.condition(name)]
    ]
    artifacts += _stale_effects(run_directory)
    return {
        "run": run_directory.root,
        "artifacts": artifacts,
        "next": _next_command(run_directory, artifacts),
    }


def _stale_effects(run_directory: RunDirectory) -> list[dict[str, Any]]:
    """`analyze`'s file of each patient's effect, once the models behind it have changed."""
    record = EffectsRecord.read(run_directory)
    if not (record and (changed := record.outdated_input(run_directory)) and record.is_of_the_file(run_directory)):
        return []
    data, out = run_directory.read_manifest("data").manifest, str(run_directory.root / EFFECTS)
    file = data.settings.get("file", "FILE") if data else "FILE"
    stages = [name for name in record.inputs if name.startswith("second_stage/")]
    remedy = run_directory.command(shlex.join(["predict", str(file), "--out", out, *_flags_of(run_directory, stages)]))
    return [
        {
            "name": EFFECTS,
            "state": "stale",
            "reason": f"is stale: {changed} has changed since it was made",
            "remedy": remedy,
        }
    ]


def _next_command(run_directory: RunDirectory, artifacts: list[dict[str, Any]]) -> str | None:
    """Mend what exists before adding to it."""
    if any(artifact["state"] == "newer" for artifact in artifacts):
        return "upgrade orthosurv"
    for artifact in artifacts:
        if artifact["remedy"]:
            return str(artifact["remedy"])
    return _next_step(run_directory)


def _next_step(run_directory: RunDirectory) -> str | None:
    """The first usual stage that has not run, or has not seen all that there is. Every artifact is current."""
    for folder in ("data", "nuisance"):
        if not run_directory.names(folder):
            return run_directory.condition(folder).remedy
    data, nuisance = run_directory.open("data"), run_directory.open("nuisance")
    preset = nuisance.manifest.settings.get("preset")  # a single split, which allows no intervals and no validation
    if not run_directory.names("second_stage"):
        return run_directory.command("fit-second-stage" + (f" --preset {shlex.quote(preset)}" if preset else ""))
    skipped = () if not preset else ("summary",) if "scenario" in data.details else ("summary", "evaluation")
    for folder, sources in _LATER_STAGES.items():
        made = run_directory.open_if_current(folder)
        available = {name for source in sources for name in run_directory.names(source)}
        if folder not in skipped and (made is None or available - made.manifest.inputs.keys()):
            stages = run_directory.names("second_stage") if folder == "summary" else []
            averaged = [name for name in stages if not name.endswith("/plugin")]
            return run_directory.command(shlex.join([COMMANDS[folder], *_flags_of(run_directory, averaged)]))
    return None


def _flags_of(run_directory: RunDirectory, stages: list[str]) -> list[str]:
    """Those that name the first of these second stages' targets, and its learners. None for the defaults."""
    manifests = {name: run_directory.read_manifest(name).manifest for name in stages}
    made = {name: manifest.settings for name, manifest in manifests.items() if manifest}
    if not made or (_DEFAULT_STAGES & made.keys() and len(made) > 1):
        return []
    first = next(iter(made))
    own = [settings for name, settings in made.items() if name.split("/")[1] == first.split("/")[1]]
    learners = [text for settings in own for text in settings.get("learner") or () if text != "auto"]
    target = {
        key: as_typed(value) for key in ("estimand", "arm", "given") if (value := own[0].get(key)) not in (None, [])
    }
    # Without a contrast, a command covers every arm against the control.
    return [
        word
        for flag, value in [*(("learner", text) for text in learners), *target.items()]
        for word in (f"--{flag}", value)
    ]
