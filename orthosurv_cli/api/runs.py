"""A run directory as a fitted model."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from orthosurv_cli.analysis.nuisance_fit import HeldInMemory
from orthosurv_cli.analysis.settings import EffectSettings
from orthosurv_cli.api import keywords
from orthosurv_cli.api.calls import python_call
from orthosurv_cli.api.fitted import FittedStudy
from orthosurv_cli.api.importing import Data
from orthosurv_cli.api.learner import SurvivalLearner
from orthosurv_cli.artifacts.cohort_files import read_truth
from orthosurv_cli.artifacts.details import read_details
from orthosurv_cli.artifacts.learner_files import default_learner, open_effect, read_effect, read_scores, second_stages
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.base.errors import ArtifactError, InputError
from orthosurv_cli.base.names import is_import_path
from orthosurv_cli.results.fits import EffectDescription
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import learner_name


def load_run(
    run: str | PathLike[str],
    *,
    learner: str | None = None,
    estimand: str | None = None,
    arm: int | str | None = None,
    given: str | Sequence[str] | None = None,
    contrast: Sequence[object] | None = None,
    allow_code: bool = False,
) -> SurvivalLearner:
    """Open a run that the commands or `save` wrote. All is read into memory, so the folder may then change.

    The keywords choose among several second stages, as the flags of `orthosurv predict` do. A model that
    somebody's own estimator made is a pickle, which can run any code: it predicts only with `allow_code`.
    """
    directory = RunDirectory(Path(run))
    with python_call():
        if not directory.names():
            raise InputError(f"{directory.root} holds no run. Give a folder that `save` or the commands wrote.")
        data_artifact, nuisance = open_fitted(directory)
        study = read_study(data_artifact, nuisance, allow_code=allow_code)
        fit = study.nuisances.kept_by(HeldInMemory)
        data = Data(study.cohort, study.data, data_artifact.origin, read_truth(data_artifact))
        is_named = any(value is not None for value in (estimand, arm, given, contrast))
        named = {"estimand": estimand, "arm": arm, "given": keywords.texts(given), "contrast": keywords.texts(contrast)}
        asked: dict[str, Any] = named if is_named else _only_target(directory)
        unfitted = EffectSettings(learner=("auto",), seed=nuisance.manifest.seed or 0, **asked)
        parts = [own.target(study.data) for own in unfitted.for_each_second_stage(study.data)]
        parts[0].check_given(study.cohort.covariates.columns)
        fitted = FittedStudy(data, replace(study, nuisances=fit), nuisance.origin, unfitted)
        if learner or is_named or any(map(directory.open_if_current, second_stages(directory))):
            name = learner_name(learner) if learner else default_learner(directory, parts[0])
            for part in parts:
                fitted = _with_stored_effect(fitted, directory, open_effect(directory, part, name), allow_code)
        return _model(fitted)


def _only_target(run: RunDirectory) -> dict[str, Any]:
    """Its settings: none for the default, unless the run has current second stages for just one other."""
    stages = filter(None, map(run.open_if_current, second_stages(run)))
    targets = {read_details(EffectDescription, stage).target for stage in stages}
    if not targets or len({replace(target, pair=(1, 0)) for target in targets}) > 1:
        return {}
    target = next(iter(targets))
    return target.options | {"given": target.given, "contrast": tuple(target.labels or ()) * (len(targets) == 1)}


def _with_stored_effect(fitted: FittedStudy, run: RunDirectory, stage: Artifact, allow_code: bool) -> FittedStudy:
    effect = read_effect(stage, allow_code)
    tables = [run.open(name) for name in stage.manifest.inputs if name.startswith("pseudo_outcomes/")]
    scores = read_scores(tables[0]) if tables else None
    # Only names of built-in things are taken from the manifest: nothing that it names is ever imported.
    settings = replace(
        fitted.settings,
        learner=(effect.learner,),
        clip=scores.description.clip if scores and scores.description.clip != DEFAULT_CLIP else None,
        seed=stage.manifest.seed or 0,
    )
    return replace(
        fitted,
        settings=settings,
        scores=fitted.scores | ({effect.target: replace(scores, columns=dict(scores.columns))} if scores else {}),
        fits=fitted.fits | {effect.target: replace(effect, held_out=dict(effect.held_out))},
        loaded=fitted.loaded | {artifact.name: artifact.origin for artifact in (*tables, stage)},
    )


def _model(fitted: FittedStudy) -> SurvivalLearner:
    settings, nuisance, stored = fitted.settings, fitted.study.nuisances.description, fitted.nuisance_origin.settings
    effect_model = next((fit.description.model for fit in fitted.fits.values()), "auto")
    if ":" in settings.learner[0] or is_import_path(nuisance.model) or is_import_path(effect_model):
        raise ArtifactError("This run names code where a built-in model or learner belongs. Fit it again.")
    return SurvivalLearner(
        list(nuisance.horizons),
        learner=settings.learner[0],
        estimand=settings.targets(fitted.study.data)[0].estimand.name,
        contrast=list(settings.contrast) or None,
        arm=settings.arm,
        given=list(settings.given) or None,
        nuisance_model=nuisance.model,
        effect_model="auto" if effect_model == "plugin" else effect_model,
        folds=stored.get("folds"),
        repeats=nuisance.repeats,
        ties=nuisance.ties,
        clip=settings.clip,
        preset=stored.get("preset"),
        random_state=settings.seed,
    )._keep(fitted)
