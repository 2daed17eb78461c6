"""Regress each learner's pseudo-outcomes on the covariates, at every horizon."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import tee

import numpy as np
import pandas as pd

from orthosurv_cli.analysis import stacked
from orthosurv_cli.analysis.effect_fit import EffectFit
from orthosurv_cli.analysis.hazard_scale import HazardFit, fit_hazard_scale
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.level import Leveller
from orthosurv_cli.analysis.score import ScoreTable
from orthosurv_cli.analysis.settings import EffectSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.support import fit_stand_in, needs_stand_in
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.feedback import note, progress
from orthosurv_cli.base.notices import collected, notify
from orthosurv_cli.models.effect import averaged, fitting
from orthosurv_cli.models.effect.description import READABLE, describe
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.effect.stack import FromHazards, beyond
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Parameters, nest
from orthosurv_cli.models.folds import paper_split
from orthosurv_cli.models.stored import Models
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.fits import EffectAtHorizon, EffectDescription
from orthosurv_cli.scores.efficiency import has_collapsed
from orthosurv_cli.scores.orthogonal import Scores, score_variance
from orthosurv_cli.scores.target import parse_learners
from orthosurv_cli.scores.weighting import TREATMENT

_LOSS_CURVE_TYPES = {"horizon": float, "model": "string", "step": int, "loss": float}


def fit_effects(
    study: Study, settings: EffectSettings, tables: Mapping[str, ScoreTable], threads: int | None = None
) -> Generator[EffectFit, None, None]:
    """One for each learner, as soon as it is ready. Each but the plug-in needs its table of scores."""
    workers = Workers(threads)
    fitter = _Fitter(study, settings, tables, workers)
    regressed = [name for name in fitter.names if not fitter.is_direct(name)]
    with workers, progress("Fitting effects", len(regressed) * len(study.horizons)) as advance:
        jobs, copies = tee(job for name in regressed for job in fitter.jobs(name))
        fits = fitting.fit_effects(jobs, fitter.recipe, workers)
        for name in fitter.names:
            own = []
            for index in range(len(study.horizons) if name in regressed else 0):
                fit, problem = next(fits), next(copies)[0]
                if fitter.recipe.kind == "auto" and name != "plugin":
                    fit = fitter.completed(fit, problem, name, index)
                own.append((fit, _losses(fit, problem, is_single_split=bool(settings.preset))))
                advance()
            yield fitter.assemble(name, [fit for fit, _ in own], [losses for _, losses in own])


def _losses(fit: Fit, problem: EffectProblem, is_single_split: bool) -> tuple[float, float]:
    """On held-out rows: the fit's, and a constant's."""
    rows = problem.folds == 0 if is_single_split else np.ones(len(problem.folds), bool)
    constants = problem.fold_constants()[problem.folds[rows]]
    return problem.loss(fit.out_of_fold[rows], rows) / rows.mean(), problem.loss(constants, rows) / rows.mean()


def _is_for_precision(learner: str) -> bool:
    """Nobody wants the effect only in those who stay uncensored or survive."""
    return bool({*learner.split("+")} & {*"CES"})


class _Fitter:
    def __init__(
        self, study: Study, settings: EffectSettings, tables: Mapping[str, ScoreTable], workers: Workers
    ) -> None:
        self.workers = workers
        self.study, self.tables, self.target, self.recipe = study, tables, settings.target(study.data), settings.recipe
        self.names = list(parse_learners(settings.learner or ["auto"], self.target, study.ties))
        self.scales = np.array([self.target.scale(horizon) for horizon in study.horizons])
        self.folds, clip = study.folds, next((table.description.clip for table in tables.values()), None)
        self.baseline = Learners(study, self.target, ["DR"], clip=clip, threads=workers.threads)
        self.replaced = {name: np.zeros(len(self.scales), bool) for name in self.names}
        if not settings.preset and any(not self.is_direct(name) for name in self.names):
            study.require_cross_fitting(f"A second stage without {option('preset')}")
        elif settings.preset and study.is_cross_fitted:
            self.folds = paper_split(study.cohort.treatment, study.cohort.cluster, settings.seed)
        study.require_room(self.target)
        if settings.device != "cpu" and self.recipe.kind == "auto":
            note(
                f"The auto second stage has no network, so {option('device', settings.device)} is not used. "
                f"{option('model', 'torch')} uses it."
            )
        self._models_hazards = self.recipe.kind == "auto" and study.nuisances.is_built_in and not self.target.given
        self.covariates = study.covariates(self.target)
        # Models that people read, or wrote themselves, see the covariates only centred and scaled.
        self.encoder = Encoder.fit(self.covariates, tame=self.recipe.kind not in ("linear", "tree", "user"))
        self.features = self.encoder.features(self.covariates)

    def is_direct(self, name: str) -> bool:
        """Whether this is the plug-in and the nuisance models themselves can predict it."""
        return name == "plugin" and self.study.nuisances.can_predict and not self.target.given

    def jobs(self, name: str) -> Iterator[fitting.Job]:
        cohort, units = self.study.cohort, np.where(self.scales > 0, self.scales, 1)
        if name == "plugin":
            note("The nuisances cannot give this plug-in for new rows, so a regression on its values stands in.")
            f = rho = np.ones_like(self.baseline.plugin)
            rho_phi = self.baseline.plugin
        else:
            f, rho, rho_phi = (self.tables[name].columns[column] for column in ("f", "rho", "rho_phi"))
            if not self.recipe.preset:
                rho, rho_phi = self._steadied(name, f, rho, rho_phi)
        for index, unit in enumerate(units):
            parts = (f[:, index], rho[:, index], rho_phi[:, index] / unit)
            problem = EffectProblem.build(
                self.features, parts, cohort.unit_weight, self.folds, self.target.bounds, cohort.cluster
            )
            if not self._models_hazards:
                yield problem, None
                continue
            judge = self._average(name, problem, index) if _is_for_precision(name) else problem
            hazards = partial(self._held_out_hazards, index, unit)
            yield problem, FromHazards(self.baseline.plugin[:, index] / unit, hazards, judge)
            hazards()  # now, while the workers have the other candidates

    def _held_out_hazards(self, index: int, unit: float) -> tuple[np.ndarray, float]:
        return self._hazard_fits[index].out_of_fold / unit, self._hazard_fits[index].trust

    def completed(self, fit: Fit, problem: EffectProblem, name: str, index: int) -> Fit:
        """A stack with its level, and with the models that tell of its error."""
        parameters = dict(fit.parameters)
        if self._models_hazards:
            parameters |= nest("hazards", self._hazard_fits[index].parameters)
            if share := stacked.share_of_remainder(parameters):
                remainder = averaged.fit_whole(beyond(problem, fit.out_of_fold), self.recipe.seed)
                parameters |= nest("remainder", remainder | {"share": np.array([share])})
        return self._leveller.levelled(replace(fit, parameters=parameters), self._average(name, problem, index), index)

    @cached_property
    def _hazard_fits(self) -> list[HazardFit]:
        return fit_hazard_scale(self.study, self.features, self.target, self.recipe.seed, self.workers)

    @cached_property
    def _leveller(self) -> Leveller:
        variance = score_variance(self.baseline.arm_variances, self.baseline.points[TREATMENT], self.target.arms)
        return Leveller(self.study, self.target, self.encoder, variance, self.workers)

    def _average(self, name: str, own: EffectProblem, index: int) -> EffectProblem:
        """The scores whose average sets the level: the headline's, or those of the population that was asked for.

        Weights that are there only for precision set it, and judge the mix, only where they give more.
        """
        is_usable = name not in ("DR", "auto") and not self.replaced[name][index]
        if is_usable and not _is_for_precision(name):
            return own
        scores, cohort = self._headline_scores, self.study.cohort
        parts = (scores.f[:, index], scores.rho[:, index], scores.rho_phi[:, index] / (self.scales[index] or 1))
        headline = EffectProblem.build(self.features, parts, cohort.unit_weight, self.folds, self.target.bounds)
        return min(headline, own, key=lambda one: self._leveller.error(one, index)) if is_usable else headline

    @cached_property
    def _headline_scores(self) -> Scores:
        name = self.baseline.headline()
        return self.baseline.named([name]).scores()[name]

    def _steadied(
        self, name: str, f: np.ndarray, rho: np.ndarray, rho_phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A collapsed ρ leaves the sample loss no usable minimum. ρ = f with ρφ = fψ has the same target."""
        weight = self.study.cohort.unit_weight
        sums = weight @ rho, weight**2 @ rho**2, weight @ f
        is_replaced = self.replaced[name] = has_collapsed(*sums, len(f)) & (rho < 0).any(axis=0)
        if not is_replaced.any():
            return rho, rho_phi
        return np.where(is_replaced, f, rho), rho_phi - is_replaced * (rho - f) * self.baseline.plugin

    def assemble(self, name: str, fits: list[Fit], losses: list[tuple[float, float]]) -> EffectFit:
        """Without fits, for the nuisances' own plug-in."""
        study, kind = self.study, self.recipe.kind
        parameters = dict(self._stand_in)
        for index, fit in enumerate(fits):
            parameters |= nest(f"{index:03}", fit.parameters)
        estimate = np.column_stack([fit.out_of_fold for fit in fits]) * self.scales if fits else self.baseline.plugin
        lines, weight = [], study.cohort.unit_weight
        for index, (horizon, scale) in enumerate(zip(study.horizons, self.scales, strict=True)):
            mean = np.average(estimate[:, index], weights=weight)
            held_out_loss, constant_loss = losses[index] if fits else (np.nan, np.nan)
            is_readable = bool(fits) and kind in READABLE
            in_words = (
                describe(kind, fits[index].parameters, self.encoder, self.covariates, scale) if is_readable else None
            )
            lines.append(
                EffectAtHorizon(
                    horizon=horizon,
                    mean=mean,
                    sd=np.sqrt(np.average((estimate[:, index] - mean) ** 2, weights=weight)),
                    weights=fits[index].weights if fits else None,
                    held_out_loss=held_out_loss * scale**2,
                    constant_loss=constant_loss * scale**2,
                    rho_replaced=self.replaced[name][index],
                    description=in_words,
                )
            )
        with collected() as notices:
            if replaced := [line.horizon for line in lines if line.rho_replaced]:
                notify("rho_replaced", learner=name, horizons=replaced)
        description = EffectDescription(
            learner=name,
            target=self.target,
            model=kind if fits else "plugin",
            cross_fitted=study.is_cross_fitted and not (fits and self.recipe.preset),
            takes_usual_values=kind == "auto" and name != "plugin",
            choice=self.tables[name].description.choice if name != "plugin" else None,
            horizons=lines,
            notices=notices,
        )
        held_out = {"fold": np.broadcast_to(self.folds[:, None], estimate.shape), "estimate": estimate}
        return EffectFit(description, Models.of(parameters, self.encoder), held_out, self._loss_curves(fits))

    @cached_property
    def _stand_in(self) -> Parameters:
        if not needs_stand_in(self.study.nuisances, self.target):
            return {}
        return nest("support", fit_stand_in(self.study, self.features, self.baseline.points))

    def _loss_curves(self, fits: list[Fit]) -> pd.DataFrame:
        lines = [
            (horizon, model, position, float(loss) * scale**2)
            for horizon, scale, fit in zip(self.study.horizons, self.scales, fits, strict=False)
            for model, curve in fit.curves.items()
            for position, loss in enumerate(curve)
        ]
        return pd.DataFrame(lines, columns=list(_LOSS_CURVE_TYPES)).astype(_LOSS_CURVE_TYPES)
