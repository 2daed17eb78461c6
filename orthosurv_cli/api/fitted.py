"""What a fitted model keeps: the values that the commands keep in a run, and how each was made."""

from dataclasses import dataclass, field, replace
from functools import partial

from orthosurv_cli.analysis.effect_fit import Effect, EffectFit
from orthosurv_cli.analysis.fit_effects import fit_effects
from orthosurv_cli.analysis.fit_nuisances import fit_nuisances
from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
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
from orthosurv_cli.scores.target import Target, learner_name, parse_learners


@dataclass(frozen=True)
class FittedStudy:
    data: Data
    study: Study
    nuisance_origin: Origin
    settings: EffectSettings  # of its one learner
    # By target: with several arms, each against the control.
    scores: dict[Target, ScoreTable] = field(default_factory=dict)  # the plug-in has none
    fits: dict[Target, EffectFit] = field(default_factory=dict)  # a loaded run may have none yet
    loaded: dict[str, Origin] = field(default_factory=dict)  # the artifacts of its learner, if they came from a run

    @classmethod
    def of(cls, data: Data, nuisance: NuisanceSettings, effect: EffectSettings, threads: int | None) -> "FittedStudy":
        with spelling(model="nuisance_model"):
            target, *_ = effect.targets(data.description)
            parse_learners(effect.learner, target, nuisance.ties)  # refused before the work, not after it
            target.check_given(data.cohort.covariates.columns)
            study = Study(
                data.cohort, data.description, fit_nuisances(data.cohort, data.description, nuisance, threads)
            )
        return cls(data, study, Origin.of("fit-nuisance", nuisance), effect).with_effect(effect, threads)

    def with_effect(self, settings: EffectSettings, threads: int | None) -> "FittedStudy":
        scores: dict[Target, ScoreTable] = {}
        fits = {}
        with spelling(model="effect_model"):
            is_plugin = learner_name(settings.learner[0]) == "plugin"
            for own in settings.for_each_second_stage(self.study.data):
                tables = {} if is_plugin else score_tables(self.study, own.scoring, threads)
                (fit,) = fit_effects(self.study, own, tables, threads)
                fits[fit.target] = fit
                scores |= {} if is_plugin else {fit.target: tables[fit.learner]}
        return replace(self, settings=settings, scores=scores, fits=fits, loaded={})

    @property
    def notices(self) -> list[Notice]:
        parts: list[NuisanceFit | ScoreTable | EffectFit] = [
            self.study.nuisances,
            *self.scores.values(),
            *self.fits.values(),
        ]
        return self.data.description.notices + [notice for part in parts for notice in part.description.notices]

    @property
    def effects(self) -> list[Effect]:
        """One for each target."""
        if not self.fits:
            raise InputError("This run had no current second stage. Fit one on its nuisances: model = model.retarget()")
        return [Effect.of(target, self.fits.__getitem__) for target in self.settings.targets(self.study.data)]

    def save(self, run: RunDirectory) -> None:
        """What was loaded from this very run, and is still current there, is left as it is."""
        data = self.data
        if not _holds(run, "data", data.origin):
            save_data(run, data.origin, data.cohort, data.description, data.truth)
        if not _holds(run, "nuisance", self.nuisance_origin):
            save_nuisances(run, self.nuisance_origin, run.open("data"), self.study.nuisances.kept_by)
        for fit in self.fits.values():
            self._save_fit(run, fit)

    def _save_fit(self, run: RunDirectory, fit: EffectFit) -> None:
        inputs, target = open_fitted(run), fit.target
        own = self.settings.for_contrast(target).for_one(fit.learner, self.settings.learner[0])
        if scores := self.scores.get(target):
            name = scores_name(target, fit.learner)
            if not _holds(run, name, origin := self.loaded.get(name) or Origin.of("pseudo-outcomes", own.scoring)):
                save_scores(run, {fit.learner: origin}, inputs, target, self.study.horizons, partial(_replay, scores))
            inputs.append(run.open(name))
        name = effect_name(target, fit.learner)
        if not _holds(run, name, origin := self.loaded.get(name) or Origin.of("fit-second-stage", own)):
            save_effect(run, origin, inputs, fit)


def _holds(run: RunDirectory, name: str, origin: Origin) -> bool:
    artifact = run.open_if_current(name) if origin.fingerprint else None
    return artifact is not None and artifact.manifest.fingerprint == origin.fingerprint


def _replay(scores: ScoreTable, receive: Receiver) -> list[ScoreDescription]:
    receive(scores.description.learner, slice(0, len(scores.columns["f"])), dict(scores.columns))
    return [scores.description]
