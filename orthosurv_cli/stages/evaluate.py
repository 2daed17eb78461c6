"""`evaluate`: judge the stored second stages."""

from dataclasses import dataclass

from orthosurv_cli.analysis.effect_fit import Effect, EffectFit
from orthosurv_cli.analysis.evaluate import Evaluator
from orthosurv_cli.analysis.settings import EvaluationSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.targets import targets_of
from orthosurv_cli.artifacts.cohort_files import read_truth
from orthosurv_cli.artifacts.learner_files import learner_of, open_effect, read_effect, second_stages
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.result_files import save_evaluations
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.base.errors import ArtifactError
from orthosurv_cli.base.notices import announce, notice
from orthosurv_cli.results.batches import Evaluated, Skipped
from orthosurv_cli.scores.target import Target, parse_learners


@dataclass(frozen=True)
class Settings(EvaluationSettings):
    allow_code: bool = False

    @property
    def is_narrowed(self) -> bool:
        """Otherwise it covers every target in the run."""
        return self.estimand is not None or self.arm is not None or bool(self.given or self.contrast)


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> Evaluated:
    data, nuisance = open_fitted(run_directory)
    study = read_study(data, nuisance, allow_code=settings.allow_code)
    evaluator = Evaluator(study, settings, read_truth(data), threads)
    fitted = [own.target(study.data) for own in settings.for_each_second_stage(study.data)]
    chosen = [_select(run_directory, study, settings, part) for part in (fitted if settings.is_narrowed else [None])]
    stages, skipped = [one for own, _ in chosen for one in own], [one for _, own in chosen for one in own]
    notices = [notice("not_evaluated", reason=one.reason) for one in skipped]
    announce(*notices)
    fits: dict[Target, dict[str, EffectFit]] = {}
    for fit in (read_effect(stage, settings.allow_code) for stage in stages):
        fits.setdefault(fit.target, {})[fit.learner] = fit
    results = []
    for target in settings.targets(study.data) if settings.is_narrowed else fits:
        parts = [(sign, fits.get(part, {})) for sign, part in target.against_control]
        if not (learners := [name for name in parts[0][1] if all(name in own for _, own in parts)]):
            raise ArtifactError(
                f"No one learner is current for both arms of {target.name}. Run: "
                f"{run_directory.door.step('fit-second-stage', target.options)}"
            )
        results.append(
            evaluator.evaluate([Effect(target, [(sign, own[name]) for sign, own in parts]) for name in learners])
        )
    save_evaluations(run_directory, Origin.of("evaluate", settings), [data, nuisance, *stages], results)
    return Evaluated(results, skipped, notices + [one for result in results for one in result.notices])


def _select(
    run: RunDirectory, study: Study, settings: Settings, target: Target | None
) -> tuple[list[Artifact], list[Skipped]]:
    """The current second stages that the flags cover, and those left out for not being current."""
    default = targets_of(study.data)[0]
    if target:
        target.check_given(study.cohort.covariates.columns)
    asked = parse_learners(settings.learner, target or default, study.ties)
    named = parse_learners([text for text in settings.learner if text.casefold() != "all"], default, study.ties)
    stored = [name for name in second_stages(run, target) if not asked or learner_of(name) in asked]
    for learner in named or ([] if stored else asked or ["auto"]):
        if learner not in map(learner_of, stored):
            open_effect(run, target or default, learner)  # raises, naming the command that fits it

    current = {learner_of(name) for name in stored if run.open_if_current(name)}
    stages, skipped = [], []
    for name in stored:
        found = run.condition(name)
        if found.state == "current" or learner_of(name) in named.keys() - current:
            stages.append(run.open(name))
        else:
            remedy = f"Run: {found.remedy}" if found.remedy else "Upgrade orthosurv to open it."
            skipped.append(Skipped(name, f"{name} {found.reason}. {remedy}"))
    if not stages:
        raise ArtifactError("\n".join(["No second stage is current.", *(one.reason for one in skipped)]))
    return stages, skipped
