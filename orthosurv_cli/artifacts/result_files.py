"""Results in a run: the JSON file of each target."""

from collections.abc import Mapping, Sequence
from typing import Any

from orthosurv_cli.artifacts.details import Kind, with_notices
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.writing import Draft, write_artifact
from orthosurv_cli.base.plain import plain
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Summary

_FOLDERS = {Diagnosis: "diagnostics", Summary: "summary", Sensitivity: "sensitivity"}


def read_results(kind: type[Kind], artifact: Artifact | None) -> dict[str, Kind]:
    """By the target's name."""
    if artifact is None:
        return {}
    files = [file for file in artifact.manifest.files if file.endswith(".json")]
    stored = {file.removesuffix(".json"): artifact.read_json(file) for file in files}
    return {name: with_notices(kind, content, content["warnings"]) for name, content in stored.items()}


def save_results(
    run: RunDirectory,
    origin: Origin,
    inputs: Sequence[Artifact],
    results: Sequence[Diagnosis | Summary | Sensitivity],
    figures: Mapping[str, bytes] | None = None,
) -> None:
    """Other targets' results stay while they are current."""
    name = next(folder for kind, folder in _FOLDERS.items() if isinstance(results[0], kind))
    origins = origins_of(run.open_if_current(name)) | _origins(origin, results)
    with write_artifact(
        run, name, command=origin.command, settings=origin.settings, inputs=inputs, merge=True
    ) as draft:
        draft.details = {"origins": origins}
        for result in results:
            _write(draft, result)
            draft.replaces |= {f"{result.target.name}-{part}" for part in ("confounding", "censoring")}
        for file, content in (figures or {}).items():
            (draft.path / file).write_bytes(content)


def save_evaluations(
    run: RunDirectory, origin: Origin, inputs: Sequence[Artifact], results: Sequence[Evaluation]
) -> None:
    """Other targets' results stay while they are current, and only their second stages stay among the inputs."""
    previous = run.open_if_current("evaluation")
    kept = read_results(Evaluation, previous)
    for result in results:
        kept.pop(result.target.name, None)
    sources = [name for name in previous.manifest.inputs if name.startswith("second_stage/")] if previous else []
    fitted = {part.name for result in kept.values() for _, part in result.target.against_control}
    inputs = [*inputs, *(run.open(name) for name in sources if name.split("/")[1] in fitted)]
    with write_artifact(run, "evaluation", command=origin.command, settings=origin.settings, inputs=inputs) as draft:
        draft.details = {"origins": origins_of(previous) | _origins(origin, results)}
        for result in (*kept.values(), *results):
            _write(draft, result)


def origins_of(artifact: Artifact | None) -> dict[str, dict[str, Any]]:
    """The command and seed of each target's result. Format 1 kept only the last, in the manifest."""
    if artifact is None:
        return {}
    manifest = artifact.manifest
    stored, last = manifest.details.get("origins", {}), {"command": manifest.command, "seed": manifest.seed}
    names = [file.removesuffix(".json") for file in manifest.files if file.endswith(".json")]
    return {name: stored.get(name, last) for name in names}


def _origins(
    origin: Origin, results: Sequence[Diagnosis | Summary | Sensitivity | Evaluation]
) -> dict[str, dict[str, Any]]:
    return {
        result.target.name: {"command": origin.command, "seed": plain(origin.settings).get("seed")}
        for result in results
    }


def _write(draft: Draft, result: Diagnosis | Summary | Sensitivity | Evaluation) -> None:
    warnings = draft.warn_of(result.notices)
    draft.write_json(f"{result.target.name}.json", result.to_dict() | {"warnings": warnings})
