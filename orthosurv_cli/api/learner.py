"""The estimator."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from orthosurv_cli.analysis.diagnose import diagnose
from orthosurv_cli.analysis.evaluate import Evaluator
from orthosurv_cli.analysis.predict import Predictor
from orthosurv_cli.analysis.sensitivity import SensitivityAnalyst
from orthosurv_cli.analysis.settings import (
    EffectSettings,
    EvaluationSettings,
    NuisanceSettings,
    ScoreChoice,
    SensitivitySettings,
    SummarySettings,
)
from orthosurv_cli.analysis.summarize import summarize
from orthosurv_cli.api import inputs, keywords
from orthosurv_cli.api.calls import in_words, python_call, spelling
from orthosurv_cli.api.fitted import FittedStudy
from orthosurv_cli.api.importing import NO_FILE, Data, import_settings, read_data
from orthosurv_cli.api.results import Diagnosis, Evaluation, Sensitivity, Summary
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.cohort.given_missing import with_codes_blanked
from orthosurv_cli.cohort.new_rows import NewRows, read_new_rows
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.typed_cells import table_of
from orthosurv_cli.reporting.notices.selection import distinct
from orthosurv_cli.scores.target import learner_name

LearnerLike = str | Callable[..., ArrayLike]
Names = str | Sequence[str]
_FIT_KEYWORDS = {
    **dict.fromkeys(("time", "event", "censored", "entry"), "y"),
    **{"covariates": "X", "weight": "sample_weight", "cluster": "groups", "id": "ids", "start": None, "where": None},
}
_OF_SECOND_STAGE = ("learner", "estimand", "arm", "given", "contrast", "effect_model", "clip")


class SurvivalLearner(BaseEstimator):
    """Each patient's treatment effect on a censored time to an event.

    Parameters
    ----------
    horizons : number or list of numbers
        The times at which effects are estimated, in the data's own unit. By default, the last time
        at which a fifth of each arm is still followed.
    learner : str or function
        'auto', 'DR', 'T', 'C', 'S', 'E', a combination such as 'C+S', 'IV', 'ATT', 'ATC', 'plugin', or a
        weighting function of five arrays (π, S1, S0, G1, G0).
    estimand : {'survival', 'rmst', 'incidence', 'time-lost', 'competing-incidence', 'competing-time-lost'}, optional
        The survival probability, the restricted mean survival time, or of one kind of event its cumulative
        incidence or the time lost to it. By default 'survival', or with a competing event 'incidence'.
    arm : 0, 1 or, of several arms, a label; optional
        One arm's value, in place of treated minus control.
    contrast : two labels, optional
        The first arm less the second. By default, each against the control.
    given : list of str, optional
        Condition on these covariates only. All of them are still adjusted for.
    nuisance_model : str or classifier
        'auto', 'linear', 'splines', 'lightgbm', 'torch', or a scikit-learn-style classifier.
    effect_model : str or regressor
        The same names, 'tree', or a scikit-learn-style regressor.
    folds, repeats, ties, clip, preset, device
        As the commands' flags of those names.
    random_state : int, generator or None
        The seed of every random choice.
    n_jobs : int, optional
        Cores to use; all by default. Results do not depend on it.
    """

    def __init__(
        self,
        horizons: float | Sequence[float] | None = None,
        *,
        learner: LearnerLike = "auto",
        estimand: str | None = None,
        arm: int | str | None = None,
        contrast: Sequence[object] | None = None,
        given: Names | None = None,
        nuisance_model: Any = "auto",
        effect_model: Any = "auto",
        folds: int | None = None,
        repeats: int = 1,
        ties: str = "exact",
        clip: float | None = None,
        preset: str | None = None,
        device: str = "cpu",
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.horizons = horizons
        self.learner = learner
        self.estimand = estimand
        self.arm = arm
        self.contrast = contrast
        self.given = given
        self.nuisance_model = nuisance_model
        self.effect_model = effect_model
        self.folds = folds
        self.repeats = repeats
        self.ties = ties
        self.clip = clip
        self.preset = preset
        self.device = device
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        treatment: Any,
        sample_weight: Any = None,
        groups: Any = None,
        propensity: Any = None,
        randomized: bool = False,
        ids: Any = None,
        treated: object = None,
        control: object = None,
        event_value: object = None,
        competing_value: object = None,
        landmark: float | None = None,
        categorical: Names | None = None,
        baseline: Names | None = None,
        missing: object = None,
        missing_in: Mapping[str, object] | None = None,
        not_missing: object = None,
        decimal: str | None = None,
        exact_labels: bool = False,
        drop_invalid: bool = False,
        censor_missing_event: bool = False,
    ) -> Self:
        """Fit the models of treatment, event and censoring, and then that of the effect.

        X holds baseline covariates, as a data frame or an array; text and missing values are welcome.
        y has the columns 'time', 'event' and, for delayed entry, 'entry'; or is scikit-survival's
        structured array. `treatment`,
        `sample_weight`, `groups` (clusters), `propensity` and `ids` each hold a value for every row, or
        name a column of X, which is then no covariate. `propensity` may also be one number, which implies
        `randomized`: that the study is a trial. The other keywords
        say what the values mean, as the flags of `orthosurv import` do.
        """
        with python_call(**_FIT_KEYWORDS):
            is_constant = isinstance(propensity, numbers.Real)
            others = {"treatment": treatment, "weight": sample_weight, "cluster": groups, "id": ids}
            joined = inputs.join(X, y, others | {"propensity": None if is_constant else propensity})
            settings = import_settings(
                NO_FILE,
                **joined.columns | ({"propensity": propensity} if is_constant else {}),
                covariates=joined.covariates,
                randomized=randomized,
                treated=treated,
                control=control,
                event_value=True if joined.is_event_flag and event_value is None else event_value,
                competing_value=competing_value,
                landmark=landmark,
                categorical=categorical,
                baseline=baseline,
                missing=missing,
                missing_in=missing_in,
                not_missing=not_missing,
                decimal=decimal,
                exact_labels=exact_labels,
                drop_invalid=drop_invalid,
                censor_missing_event=censor_missing_event,
            )
            return self._fit_data(read_data(joined.frame, settings))

    def predict(self, X: Any) -> np.ndarray:
        """The estimates as an array [row, horizon]. A data frame's columns are found by name.

        With several arms and no `contrast`, it is [row, horizon, contrast], in the order of `contrasts_`.
        """
        estimates, count = np.array(self.effects(X)["estimate"]), len(self._require_fit().effects)
        return _by_contrast(list(estimates.reshape(-1, count, len(self.horizons_)).swapaxes(0, 1)))

    def effects(self, X: Any = None) -> pd.DataFrame:
        """The estimates with intervals and support, as `predict` writes them. By default, of the study's patients.

        The default model's 95% intervals hold the true effect for most patients, and least often for unusual ones.
        At one horizon, it has the row labels of the caller's data frame, and so lines up with it.
        """
        fitted = self._require_fit()
        study = fitted.study
        with python_call(missing_in=None):
            predictor = Predictor(study.data, study.nuisances, fitted.effects, lambda: study.cohort)
            if X is None:
                new, labels = NewRows.of(study.cohort), fitted.data.row_labels
            else:
                frame = inputs.as_frame(X, fitted.data.column_names)
                (table,) = fitted.data.remembered.applied_to([table_of(frame, "X", ReadOptions())], chooses_rows=False)
                new, labels = read_new_rows(with_codes_blanked(table)[0], predictor.schema, study.data), frame.index
            effects = pd.concat(predictor.chunks(new, self._threads), ignore_index=True)
        return inputs.with_row_labels(effects, labels)

    def summarize(
        self,
        by: Names | None = None,
        *,
        project: Names | None = None,
        learner: LearnerLike | Sequence[LearnerLike] | None = None,
        groups: int = 4,
        horizon: float | None = None,
    ) -> Summary:
        """The average effect with its interval, adjusted curves, subgroups `by` covariates and a linear projection.

        The average is that of the model's learner; for 'auto', that of all patients (DR). The result's `headline`
        is the one to quote, at `horizon`. A number in `by` is cut into `groups` quantile groups.
        """
        with python_call(model="nuisance_model", horizon="horizon"):
            settings = self._summary_settings(by, project, learner, groups)
            settings = replace(settings, horizon=None if horizon is None else keywords.real("horizon", horizon))
            study = self._require_fit().study
            return Summary.of([summarize(study, own, self._threads) for own in settings.for_each_target(study.data)])

    def diagnose(self) -> Diagnosis:
        """Overlap, balance and calibration, with a recommended learner and the last horizon that the data support."""
        with python_call(model="nuisance_model"):
            study, settings = self._require_fit().study, self._diagnosis_settings()
            return Diagnosis.of([diagnose(study, own, self._threads) for own in settings.for_each_target(study.data)])

    def evaluate(self, *, population: LearnerLike | None = None, horizon: float | None = None) -> Evaluation:
        """Whether the effect varies, how well the model captures that, and a simple rule for whom to treat.

        `population` is the weighting that the checks use, and `horizon` the one that is shown in detail.
        """
        fitted = self._require_fit()
        with python_call(horizon="horizon"):
            evaluator = Evaluator(
                fitted.study, self._evaluation_settings(population, horizon), fitted.data.truth, self._threads
            )
            return Evaluation.of([evaluator.evaluate([effect]) for effect in fitted.effects])

    def sensitivity(
        self,
        benchmark: Names | None = None,
        *,
        learner: LearnerLike | None = None,
        strength: float | Sequence[float] | None = None,
        delta: float | Sequence[float] | None = None,
        horizon: float | None = None,
    ) -> Sensitivity:
        """How much hidden confounding, or informative censoring, would change the headline's average.

        Each `benchmark` covariate bounds a confounder as strong as itself. `strength` adds shares that a confounder
        might explain, and `delta` rates of the event after censoring, to those that are always tried.
        """
        with python_call(model="nuisance_model", horizon="horizon"):
            settings = replace(
                self._sensitivity_settings(benchmark, learner),
                strength=keywords.reals("strength", strength),
                delta=keywords.reals("delta", delta),
                horizon=None if horizon is None else keywords.real("horizon", horizon),
            )
            return Sensitivity.of(SensitivityAnalyst(self._require_fit().study, settings, self._threads).each())

    def retarget(self, **changes: Any) -> Self:
        """A new fitted model that reuses these nuisances. This one stays as it is.

        It may change `learner`, `estimand`, `arm`, `contrast`, `given`, `effect_model` and `clip`.
        """
        fitted = self._require_fit()
        with python_call():
            for name in sorted(changes.keys() - {*_OF_SECOND_STAGE}):
                is_known = name in self._fitted_params
                raise InputError(
                    f"retarget cannot change `{name}`. "
                    + (
                        "The nuisances depend on it, so fit a new model."
                        if is_known
                        else did_you_mean(name, _OF_SECOND_STAGE)
                    )
                )
            other = type(self)(**self._fitted_params | changes | {"n_jobs": self.n_jobs})
            return other._keep(fitted.with_effect(other._effect_settings(fitted.settings.seed), self._threads))

    def save(self, run: str | PathLike[str]) -> None:
        """Write a run directory that the commands can continue and `load_run` can open. It holds the study's rows."""
        with python_call():
            self._require_fit().save(RunDirectory(Path(run)))

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _require_fit(self) -> FittedStudy:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This SurvivalLearner is not fitted yet. Call fit(X, y, treatment=...) first.")
        return self._fitted

    def _fit_data(self, data: Data) -> Self:
        seed = keywords.seed_of(self.random_state)
        return self._keep(
            FittedStudy.of(data, self._nuisance_settings(seed), self._effect_settings(seed), self._threads)
        )

    def _keep(self, fitted: FittedStudy) -> Self:
        self._fitted, self._fitted_params = fitted, self.get_params(deep=False)
        cohort, effect = fitted.study.cohort, next(iter(fitted.fits.values()), None)
        self.horizons_ = np.array(fitted.study.horizons)
        self.feature_names_in_ = np.array(fitted.data.column_names, object)
        self.n_features_in_ = len(self.feature_names_in_)
        self.rows_ = np.arange(len(cohort)) if cohort.source_row is None else cohort.source_row.copy()
        self.out_of_fold_ = _by_contrast([one.held_out for one in fitted.effects]) if effect else None
        self.contrasts_ = [own.labels for own in fitted.settings.targets(fitted.study.data) if own.labels] or None
        choice = effect.description.choice if effect else None
        self.learner_ = choice.learner if choice else effect.learner if effect else None
        self.seed_ = fitted.settings.seed
        self.notices_ = in_words(distinct(fitted.notices))
        return self

    @property
    def _threads(self) -> int | None:
        return keywords.threads_of(self.n_jobs)

    def _nuisance_settings(self, seed: int) -> NuisanceSettings:
        with spelling(model="nuisance_model"):
            model = keywords.model_of(self.nuisance_model)
            return NuisanceSettings(
                model=model,
                preset=self.preset,
                horizon=keywords.reals("horizon", self.horizons),
                folds=None if self.folds is None else keywords.whole("folds", self.folds),
                repeats=keywords.whole("repeats", self.repeats),
                ties=self.ties,
                device=self.device if model in ("auto", "torch") or self.effect_model != "torch" else "cpu",
                seed=seed,
            )

    def _effect_settings(self, seed: int) -> EffectSettings:
        learners = keywords.learners_of(self.learner)
        if len(learners) != 1 or learners[0].strip().casefold() == "all":
            raise InputError(
                f"`learner` is {self.learner!r}, but a model has one learner. For another, call retarget(learner=...)."
            )
        with spelling(model="effect_model"):
            model = keywords.model_of(self.effect_model)
            return EffectSettings(
                learner=learners,
                estimand=self.estimand,
                arm=keywords.text(self.arm),
                contrast=keywords.texts(self.contrast),
                given=keywords.texts(self.given),
                clip=None if self.clip is None else keywords.real("clip", self.clip),
                model=model,
                preset=self.preset,
                device=self.device if model == "torch" or self.preset else "cpu",
                seed=seed,
            )

    def _summary_settings(
        self, by: Any = None, project: Any = None, learner: Any = None, groups: int = 4
    ) -> SummarySettings:
        own = self._require_fit().settings
        default = () if learner_name(own.learner[0]) in ("auto", "plugin") else own.learner
        return SummarySettings(
            **vars(replace(own.scoring, learner=keywords.learners_of(learner) or default)),
            by=keywords.texts(by),
            groups=keywords.whole("groups", groups),
            project=keywords.texts(project),
            seed=own.seed,
        )

    def _sensitivity_settings(self, benchmark: Any = None, learner: Any = None) -> SensitivitySettings:
        own = self._require_fit().settings
        default = () if learner_name(own.learner[0]) in ("DR", "auto", "plugin") or own.given else own.learner
        choice = replace(own.scoring, learner=keywords.learners_of(learner) or default, given=())
        return SensitivitySettings(**vars(choice), benchmark=keywords.texts(benchmark), seed=own.seed)

    def _diagnosis_settings(self) -> ScoreChoice:
        """The built-in learners are always shown, so only a function needs naming."""
        own = self._require_fit().settings
        return replace(own.scoring, learner=tuple(text for text in own.learner if ":" in text))

    def _evaluation_settings(self, population: Any = None, horizon: Any = None) -> EvaluationSettings:
        own = self._require_fit().settings
        return EvaluationSettings(
            learner=own.learner,
            estimand=own.targets(self._require_fit().study.data)[0].estimand.name,
            contrast=own.contrast,
            arm=own.arm,
            given=own.given,
            population=next(iter(keywords.learners_of(population)), None),
            horizon=None if horizon is None else keywords.real("horizon", horizon),
            seed=own.seed,
        )


def _by_contrast(estimates: list[np.ndarray]) -> np.ndarray:
    return estimates[0] if len(estimates) == 1 else np.stack(estimates, axis=-1)
