"""What a fitted model keeps: the values that the commands keep in a run, and how each was made."""

from dataclasses import dataclass, field, replace
from functools import partial

from orthosurv_cli.analysis.effect_fit import EffectFit
from orthosurv_cli.analysis.fit_effects import fit_effects
from orthosurv_cli.analysis.fit_nuisances import fit_nuisances
from orthosurv_cli.analysis.score import Receiver, ScoreTable, score_tables
from orthosurv_cli.analysis.settings import EffectSettings, NuisanceSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.api.calls import spelling
from orthosurv_cli.api.importing import Data
from orthosurv_cli.artifacts.cohort_files import save_data
from orthosurv_cli.artifacts.learner_files import effect_name, save_effect, save_scores, scores_name
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, save_nuisances
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.fits import ScoreDescription
from orthosurv_cli.scores.target import learner_name, parse_learners


@dataclass(frozen=True)
class FittedStudy:
    data: Data
    study: Study
    nuisance_origin: Origin
    settings: EffectSettings  # of its one learner
    scores: ScoreTable | None = None  # the plug-in has none
    effect: EffectFit | None = None  # a loaded run may have none yet
    loaded: dict[str, Origin] = field(default_factory=dict)  # the artifacts of its learner, if they came from a run

    @classmethod
    def of(cls, data: Data, nuisance: NuisanceSettings, effect: EffectSettings, threads: int | None) -> "FittedStudy":
        with spelling(model="nuisance_model"):
            parse_learners(effect.learner, effect.target, nuisance.ties)  # refused before the work, not after it
            effect.target.check_given(data.cohort.covariates.columns)
            study = Study(
                data.cohort, data.description, fit_nuisances(data.cohort, data.description, nuisance, threads)
            )
        return cls(data, study, Origin.of("fit-nuisance", nuisance), effect).with_effect(effect, threads)

    def with_effect(self, settings: EffectSettings, threads: int | None) -> "FittedStudy":
        with spelling(model="effect_model"):
            is_plugin = learner_name(settings.learner[0]) == "plugin"
            tables = {} if is_plugin else score_tables(self.study, settings.scoring, threads)
            (effect,) = fit_effects(self.study, settings, tables, threads)
        return replace(self, settings=settings, scores=tables.get(effect.learner), effect=effect, loaded={})

    @property
    def notices(self) -> list[Notice]:
        parts = (self.study.nuisances, self.scores, self.effect)
        return self.data.description.notices + [notice for part in parts if part for notice in part.description.notices]

    def require_effect(self) -> EffectFit:
        if self.effect is None:
            raise InputError("This run had no current second stage. Fit one on its nuisances: model = model.retarget()")
        return self.effect

    def save(self, run: RunDirectory) -> None:
        """What was loaded from this very run, and is still current there, is left as it is."""
        data, fit, target = self.data, self.study.nuisances, self.settings.target
        if not _holds(run, "data", data.origin):
            save_data(run, data.origin, data.cohort, data.description, data.truth)
        if not _holds(run, "nuisance", self.nuisance_origin):
            save_nuisances(run, self.nuisance_origin, run.open("data"), fit.kept_by)
        if not (effect := self.effect):
            return
        inputs, own = open_fitted(run), self.settings.for_one(effect.learner, self.settings.learner[0])
        if scores := self.scores:
            name = scores_name(target, effect.learner)
            if not _holds(run, name, origin := self.loaded.get(name) or Origin.of("pseudo-outcomes", own.scoring)):
                save_scores(
                    run, {effect.learner: origin}, inputs, target, self.study.horizons, partial(_replay, scores)
                )
            inputs.append(run.open(name))
        name = effect_name(target, effect.learner)
        if not _holds(run, name, origin := self.loaded.get(name) or Origin.of("fit-second-stage", own)):
            save_effect(run, origin, inputs, effect)


def _holds(run: RunDirectory, name: str, origin: Origin) -> bool:
    artifact = run.open_if_current(name) if origin.fingerprint else None
    return artifact is not None and artifact.manifest.fingerprint == origin.fingerprint


def _replay(scores: ScoreTable, receive: Receiver) -> list[ScoreDescription]:
    receive(scores.description.learner, slice(0, len(scores.columns["f"])), dict(scores.columns))
    return [scores.description]
