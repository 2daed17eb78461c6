"""All that a run has to report: what is current is read, and the rest is named with the command that makes it."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from orthosurv_cli.analysis.targets import targets_of
from orthosurv_cli.artifacts.cohort_files import read_cohort, read_description, read_outcomes
from orthosurv_cli.artifacts.details import read_details
from orthosurv_cli.artifacts.learner_files import LOSS_CURVE, effect_name, second_stages
from orthosurv_cli.artifacts.result_files import origins_of, read_results
from orthosurv_cli.artifacts.run_directory import COMMANDS, Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import read_frame
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.reporting.findings import Findings, Gap, SecondStage, Step, TargetResults, matching
from orthosurv_cli.reporting.notices.wording import stored_notices
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.fits import EffectDescription, NuisanceDescription
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scores.estimands import EVENT
from orthosurv_cli.scores.target import CUSTOM_PREFIX, Target, learner_name

_CONTENTS = {
    "nuisance": "The models of treatment, event and censoring, on which all results rest",
    "diagnostics": "Overlap, balance and the horizons that the data support",
    "summary": "The average, with its interval and the adjusted curves",
    "sensitivity": "The sensitivity analyses",
    "second_stage": "Predictions for each patient",
    "evaluation": "The test for heterogeneity, calibration, the TOC curve and the treatment rule",
}


class RunFindings:
    """`current` holds the artifacts that the findings come from."""

    def __init__(self, run: RunDirectory) -> None:
        self._run = run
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
        self._data = read_description(self.current["data"])
        self._stages = [
            SecondStage(read_details(EffectDescription, artifact), read_frame(artifact.file(LOSS_CURVE)))
            for name in second_stages(run)
            if (artifact := self.current.get(name))
        ]
        self._diagnoses = read_results(Diagnosis, self.current.get("diagnostics"))
        self._summaries = read_results(Summary, self.current.get("summary"))
        self._sensitivities = read_results(Sensitivity, self.current.get("sensitivity"))
        self._default_targets = targets_of(self._data)
        self._evaluations = read_results(Evaluation, self.current.get("evaluation"))

    def findings(self, learner: str | None = None, horizon: float | None = None) -> Findings:
        """`learner` and `horizon` are those to show in detail."""
        learner = learner and learner_name(learner)
        if learner and learner not in [stage.description.learner for stage in self._stages]:
            remedy = self._run.door.step("fit-second-stage", {"learner": learner} | self._targets()[0].options)
            raise InputError(f"Learner {learner} has no current second stage. Drop --learner, or run: {remedy}")
        cohort = read_outcomes(self.current["data"])
        findings = Findings(self._data, cohort, steps=self.steps())
        outdated_stages = [gap for name, gap in self._outdated.items() if name.startswith("second_stage/")]
        if "nuisance" not in self.current:
            gaps = {
                folder: [self._outdated.get(folder) or self._gap(folder, self._default_targets[0])]
                for folder in _CONTENTS
                if folder != "sensitivity" or folder in self._outdated
            }
            gaps["second_stage"] = outdated_stages or gaps["second_stage"]
            return replace(findings, gaps=[gap for own in gaps.values() for gap in own])
        nuisance = read_details(NuisanceDescription, self.current["nuisance"])
        results = [
            TargetResults.of(
                target,
                nuisance.horizons,
                cohort,
                [stage for stage in self._stages if stage.description.target == target],
                self._diagnoses.get(target.name),
                self._summaries.get(target.name),
                self._evaluations.get(target.name),
                self._sensitivities.get(target.name),
                learner=learner,
                horizon=horizon,
            )
            for target in self._targets()
        ]
        lacking = (
            outdated_stages
            + [self._outdated[name] for name in self._outdated.keys() & {"sensitivity"}]
            + [
                gap if len(results) == 1 or is_shared else replace(gap, what=f"{gap.what}, for {own.target.title}")
                for own in results
                for gap, is_shared in self._gaps(own, nuisance.cross_fitted, is_first=own is results[0])
            ]
        )
        return replace(findings, nuisance=nuisance, targets=results, gaps=list(dict.fromkeys(lacking)))

    def steps(self, targets: Collection[Target] | None = None, stages: Collection[str] | None = None) -> list[Step]:
        """With the notices of every target and second stage, or only of those given."""
        steps = []
        for name, artifact in self.current.items():
            if stages is not None and name.startswith("second_stage/") and name not in stages:
                continue
            if name in self._results:
                origins = origins_of(artifact)
                for result in (one for one in self._results[name] if targets is None or one.target in targets):
                    own = origins[result.target.name]
                    steps.append(Step(own["command"], result.notices, own["seed"], artifact.manifest.packages))
                continue
            tables = [self._run.open(one) for one in artifact.manifest.inputs if one.startswith("pseudo_outcomes/")]
            for manifest in (one.manifest for one in (*tables, artifact)):
                notices = stored_notices(manifest.details, manifest.warnings)
                steps.append(Step(manifest.command, notices, manifest.seed, manifest.packages))
        return steps

    def cohort(self) -> Cohort:
        """With its covariates, which the findings leave out."""
        return read_cohort(self.current["data"])

    @property
    def _results(self) -> dict[str, Collection[Diagnosis | Summary | Evaluation | Sensitivity]]:
        return {
            "diagnostics": self._diagnoses.values(),
            "summary": self._summaries.values(),
            "evaluation": self._evaluations.values(),
            "sensitivity": self._sensitivities.values(),
        }

    def _targets(self) -> list[Target]:
        targets = {stage.description.target for stage in self._stages}
        targets |= {result.target for results in self._results.values() for result in results}
        return sorted(
            targets or self._default_targets,
            key=lambda target: (
                target.arm is not None,
                bool(target.given),
                target.estimand.is_area,
                target.estimand.cause != EVENT,
                target.pair[::-1],
                target.name,
            ),
        )

    def _gaps(self, results: TargetResults, is_cross_fitted: bool, is_first: bool) -> Iterator[tuple[Gap, bool]]:
        """Each with whether it concerns every target."""
        target, command = results.target, self._run.door.step
        if not is_cross_fitted:
            what = "Overlap, intervals and the held-out checks"
            yield Gap(what, "--preset does not cross-fit", command("fit-nuisance", {})), True
        elif is_first and not self._diagnoses:
            yield self._gap("diagnostics", target), True
        if is_cross_fitted and not results.summary:
            yield self._gap("summary", target, results.second_stages), False
        elif (summary := results.summary) and (lacking := _lacking_in(summary)):
            again = origins_of(self.current["summary"])[target.name]["command"]
            yield Gap(lacking, "summarized by an earlier release", self._run.command(again)), False
        prefixes = [effect_name(part, "") for _, part in target.against_control]
        if not all(any(name.startswith(prefix) for name in (*self.current, *self._outdated)) for prefix in prefixes):
            asked = [line.learner for line in results.summary.average] if results.summary else []
            yield self._gap("second_stage", target, asked), False
        evaluate = command("evaluate", target.options)
        if not results.evaluation:
            yield self._gap("evaluation", target), False
        elif unscored := [name for name in results.second_stages if name not in results.evaluation.scope.learners]:
            yield Gap(f"Checks of {', '.join(unscored)}", "not covered by the evaluation", evaluate), False
        elif is_cross_fitted and results.evaluation.scope.population is None:
            yield Gap(_CONTENTS["evaluation"], "evaluated with --pehe-only", evaluate), False

    def _gap(self, folder: str, target: Target, learners: Iterable[str] = ()) -> Gap:
        """An outdated result keeps its own command, with its flags, if that command was for this target."""
        command = self._run.door.step(COMMANDS[folder], _naming(learners) | target.options)
        if (outdated := self._outdated.get(folder)) is None:
            return Gap(_CONTENTS[folder], "not run yet", command)
        manifest = self._run.condition(folder).manifest
        asked: dict[str, Any] = {"estimand": None, "arm": None, "given": (), "contrast": ()}
        asked |= {key: manifest.settings[key] for key in asked if manifest and key in manifest.settings}
        with suppress(InputError):  # it may name what the data no longer have
            if target in targets_of(self._data, **asked):
                return outdated
        return replace(outdated, command=command)


def _lacking_in(summary: Summary) -> str | None:
    if not summary.risks:
        return "The main table and the figure of who benefits"
    has_ranking = matching(summary.importance, horizon=summary.headline.horizon)
    return "The figure of who benefits" if has_ranking and not summary.modifiers else None


def _naming(learners: Iterable[str]) -> dict[str, list[str]]:
    """The setting that keeps these learners in a hint, unless they are what the defaults give."""
    names = [name.replace(CUSTOM_PREFIX, "FILE.py:") for name in dict.fromkeys(learners) if name != "plugin"]
    return {} if set(names) <= {"DR", "auto"} else {"learner": names}
