"""One self-contained page from whatever the run holds. Nothing is fitted or estimated here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orthosurv_cli.artifacts.cohort_files import OUTCOMES, read_frame
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import COMMANDS, Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import LOSS_CURVE
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.plain import plain
from orthosurv_cli.inference.focus import display_order, shown_horizon, shown_learner
from orthosurv_cli.reporting.findings import Findings, Gap, Line, Outcomes, SecondStage, Step, TargetResults
from orthosurv_cli.reporting.page import FIGURES, PAGE, write_page
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.scores.target import Target, learner_name

_CONTENTS = {
    "nuisance": "The models of treatment, event and censoring, on which all results rest",
    "diagnostics": "Overlap, balance and the horizons that the data support",
    "summary": "The average, with its interval and the adjusted curves",
    "second_stage": "Predictions for each patient",
    "evaluation": "The test for heterogeneity, calibration, the TOC curve and the treatment rule",
}
_PER_TARGET = ("diagnostics", "summary", "evaluation")


@dataclass(frozen=True)
class Settings:
    learner: str | None = None
    horizon: float | None = None
    title: str | None = None
    time_unit: str | None = None


def run(run_directory: RunDirectory, settings: Settings) -> dict[str, Any]:
    reader = _Reader(run_directory, settings)
    findings = reader.findings()
    labels = findings.data.get("labels") or {}
    words = Words(labels, settings.time_unit or labels.get("time_unit"))
    command, inputs = command_line("report", settings), list(reader.current.values())
    with write_artifact(run_directory, "report", command=command, settings=settings, inputs=inputs) as draft:
        figures = write_page(draft.path, findings, words, settings.title)
    folder = run_directory.root / "report"
    result = {"path": folder / PAGE, "figures": [folder / FIGURES / f"{name}.png" for name in figures]}
    return dict(plain(result | {"lacking": findings.gaps}))


class _Reader:
    """Opens what is current, and notes the rest as gaps."""

    def __init__(self, run: RunDirectory, settings: Settings) -> None:
        self._run, self._settings = run, settings
        self.current: dict[str, Artifact] = {"data": run.open("data")}
        self._outdated: dict[str, Gap] = {}
        for name in run.names():
            if (folder := name.split("/")[0]) not in _CONTENTS:
                continue
            if artifact := run.open_if_current(name):
                self.current[name] = artifact
            else:
                found = run.condition(name)
                again = run.command(found.manifest.command) if found.manifest else found.remedy
                self._outdated[name] = Gap(_CONTENTS[folder], f"{name} {found.reason}", again)
        stages = [name for name in self.current if name.startswith("second_stage/")]
        self._stages = [self.current[name] for name in sorted(stages, key=display_order)]
        self._results = {folder: self._read_results(folder) for folder in _PER_TARGET}
        self._outcomes = _read_outcomes(self.current["data"])

    def findings(self) -> Findings:
        findings = Findings(self.current["data"].details, self._outcomes, steps=self._steps())
        outdated_stages = [gap for name, gap in self._outdated.items() if name.startswith("second_stage/")]
        if "nuisance" not in self.current:
            self._check_learner([])
            gaps = {folder: [self._outdated.get(folder) or self._gap(folder, Target())] for folder in _CONTENTS}
            gaps["second_stage"] = outdated_stages or gaps["second_stage"]
            return replace(findings, gaps=[gap for own in gaps.values() for gap in own])
        stored = [artifact.details["target"] for artifact in self._stages]
        stored += [_about(result)["target"] for results in self._results.values() for result in results.values()]
        targets = sorted(
            {Target.of(**target) for target in stored} or {Target()},
            key=lambda target: (target.arm is not None, bool(target.given), target.estimand == "rmst", target.name),
        )
        self._check_learner([artifact.details["learner"] for artifact in self._stages])
        results = [self._target_results(target) for target in targets]
        lacking = outdated_stages + [
            gap for own in results for gap in self._gaps(own, is_first=own is results[0], is_alone=len(results) == 1)
        ]
        nuisance = self.current["nuisance"].details
        return replace(findings, nuisance=nuisance, targets=results, gaps=list(dict.fromkeys(lacking)))

    def _read_results(self, folder: str) -> dict[str, Line]:
        """By the target's name."""
        artifact = self.current.get(folder)
        files = artifact.manifest.files if artifact else {}
        return {
            file.removesuffix(".json"): artifact.read_json(file)
            for file in files
            if artifact and file.endswith(".json")
        }

    def _steps(self) -> list[Step]:
        """An artifact of several targets has the manifest of the last, but each result keeps its own warnings."""
        steps = []
        for name, artifact in self.current.items():
            own = [message for result in self._results.get(name, {}).values() for message in result["warnings"]]
            tables = [source for source in artifact.manifest.inputs if source.startswith("pseudo_outcomes/")]
            own += [message for source in tables for message in self._run.open(source).manifest.warnings]
            warnings = list(dict.fromkeys(artifact.manifest.warnings + own))
            steps.append(Step(name.split("/")[0], artifact.manifest.command, warnings))
        return steps

    def _check_learner(self, fitted: list[str]) -> None:
        if self._settings.learner and (name := learner_name(self._settings.learner)) not in fitted:
            remedy = self._run.command(f"fit-second-stage --learner {name}")
            raise InputError(f"Learner {name} has no current second stage. Drop --learner, or run: {remedy}")

    def _target_results(self, target: Target) -> TargetResults:
        diagnostics, summary, evaluation = (self._results[folder].get(target.name, {}) for folder in _PER_TARGET)
        stages = {
            artifact.details["learner"]: SecondStage(artifact.details, read_frame(artifact.file(LOSS_CURVE)))
            for artifact in self._stages
            if Target.of(**artifact.details["target"]) == target
        }
        about, asked = _about(evaluation), self._settings.learner and learner_name(self._settings.learner)
        horizon = shown_horizon(
            self.current["nuisance"].details["horizons"],
            about.get("horizon") if self._settings.horizon is None else self._settings.horizon,
            self._outcomes.time,
            self._outcomes.treatment,
            self._outcomes.event,
        )
        learner = asked if asked in stages else about.get("learner") or shown_learner(list(stages))
        return TargetResults(target, horizon, learner, diagnostics, summary, evaluation, stages)

    def _gaps(self, results: TargetResults, is_first: bool, is_alone: bool) -> list[Gap]:
        target, about, gaps = results.target, _about(results.evaluation), []
        is_cross_fitted = self.current["nuisance"].details["cross_fitted"]
        if not is_cross_fitted:
            what = "Overlap, intervals and the held-out checks"
            gaps.append(Gap(what, "--preset does not cross-fit", self._run.command("fit-nuisance")))
        elif is_first and not self._results["diagnostics"]:
            gaps.append(self._gap("diagnostics", target))
        own = []
        if is_cross_fitted and not results.summary:
            own.append(self._gap("summary", target))
        elif (
            is_first
            and results.summary
            and not results.summary["subgroups"]
            and self.current["data"].details["covariates"]
        ):
            command = self._run.command(f"summarize{target.flags} --by COLUMN")
            own.append(Gap("The subgroup forest plot", "no subgroups were asked for", command))
        if not results.second_stages and not any(
            name.startswith(f"second_stage/{target.name}/") for name in self._outdated
        ):
            own.append(self._gap("second_stage", target))
        evaluate = "evaluate" + target.flags
        if not results.evaluation:
            own.append(self._gap("evaluation", target))
        elif unscored := [name for name in results.second_stages if name not in about["learners"]]:
            own.append(
                Gap(f"Checks of {', '.join(unscored)}", "not covered by the evaluation", self._run.command(evaluate))
            )
        elif is_cross_fitted and about["population"] is None:
            own.append(Gap(_CONTENTS["evaluation"], "evaluated with --pehe-only", self._run.command(evaluate)))
        return gaps + [gap if is_alone else replace(gap, what=f"{gap.what}, for {target.name}") for gap in own]

    def _gap(self, folder: str, target: Target) -> Gap:
        """An outdated result keeps its own command, with its flags, if that command was for this target."""
        command = self._run.command(COMMANDS[folder] + target.flags)
        if (outdated := self._outdated.get(folder)) is None:
            return Gap(_CONTENTS[folder], "not run yet", command)
        manifest = self._run.condition(folder).manifest
        flags = manifest.settings if manifest else {}
        made_for = Target.of(flags.get("estimand"), flags.get("arm"), flags.get("given", ()))
        return outdated if made_for == target else replace(outdated, command=command)


def _about(result: Line) -> Line:
    """Where a result describes its target."""
    about: Line = result["targets"][0] if "targets" in result else result
    return about


def _read_outcomes(data: Artifact) -> Outcomes:
    table = read_frame(data.file(OUTCOMES))
    return Outcomes(
        table["treatment"].to_numpy(),
        table["time"].to_numpy(),
        table["event"].to_numpy(bool),
        table["weight"].to_numpy() if "weight" in table else np.ones(len(table)),
        table["cluster"].nunique() if "cluster" in table else None,
    )
