"""Learners by name, turned into scores for a whole cohort."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from orthosurv_cli.analysis.nuisance_problems import joined_propensity, propensity_names
from orthosurv_cli.analysis.study import Implied, Study
from orthosurv_cli.base.doors import by_door
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.threads import available_cores, in_threads
from orthosurv_cli.base.user_code import load_object
from orthosurv_cli.inference.averages.headline import headline_learner
from orthosurv_cli.models.effect.smoothing import smooth
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.scores.efficiency import Choice, average_variance, choose_learner, inverse_variance
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.marginal import marginal_overlap
from orthosurv_cli.scores.orthogonal import Scores, score_variance
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import CUSTOM_PREFIX, Target, available_learners, parse_learners
from orthosurv_cli.scores.weighting import TREATMENT, FunctionWeighting, Weighting, named_weighting

Result = TypeVar("Result")


class Learners:
    """`texts` are learners as the user typed them; `names` are their stored spellings."""

    def __init__(
        self,
        study: Study,
        target: Target,
        texts: Sequence[str],
        *,
        clip: float | None = None,
        horizons: Sequence[float] | None = None,
        threads: int | None = 1,
    ) -> None:
        self.study, self.target, self.clip = study, target, clip
        self.horizons = tuple(study.horizons if horizons is None else horizons)
        self._texts, self.threads = texts, threads or available_cores()
        study.covariates(target)
        asked = self._asked = parse_learners(texts, target, study.ties)
        if "plugin" in asked:
            raise InputError("The plug-in has no orthogonal scores, so it cannot be used here. Choose DR or T.")
        self.names = list(asked)
        self._custom = {name: _load_weighting(text) for name, text in asked.items() if name.startswith(CUSTOM_PREFIX)}

    def at(self, horizons: Sequence[float], study: Study | None = None) -> "Learners":
        """The same learners on fewer horizons, or on one repeat of the study. `auto` stays what it was."""
        fewer = Learners(
            study or self.study, self.target, self._texts, clip=self.clip, horizons=horizons, threads=self.threads
        )
        fewer.choice = self.choice
        if study is None:
            fewer.variance = self.variance[:, [self.horizons.index(horizon) for horizon in horizons]]
        return fewer

    def named(self, texts: Sequence[str]) -> "Learners":
        """Others, for the same target."""
        other = Learners(self.study, self.target, texts, clip=self.clip, horizons=self.horizons, threads=self.threads)
        other._implied = self._implied
        return other

    def of_estimand(self, estimand: Estimand, name: str) -> "Learners":
        """One of them for another estimand, in the very population that it has here."""
        target, text = replace(self.target, estimand=estimand), self._asked.get(name, name)
        other = Learners(self.study, target, [text], clip=self.clip, horizons=self.horizons, threads=self.threads)
        other.choice, other.variance = self.choice, self.variance
        return other

    def headline(self, asked: str = "auto") -> str:
        """The learner whose average leads, where this one was asked for."""
        return headline_learner(asked, self.points[..., 0], self.study.cohort.unit_weight, self.target)

    def resolved(self, name: str) -> str:
        """The learner whose weights this one has: itself, unless it is `auto`."""
        return self.choice.learner if name == "auto" else name

    def chunks(self) -> Iterator[tuple[slice, dict[str, Scores]]]:
        """Each learner's scores [row, horizon] for consecutive chunks of rows."""
        score = self.chunk_scorer()
        return self.each_chunk(lambda rows, scorer: (rows, score(rows, scorer)))

    def chunk_scorer(self) -> Callable[[slice, MeanScorer], dict[str, Scores]]:
        """For `each_chunk`. What needs all rows is worked out here, beforehand."""
        learners = {name: self.resolved(name) for name in self.names}
        reweightings = {name: self._reweighting(name) for name in learners.values()}

        def score(rows: slice, scorer: MeanScorer) -> dict[str, Scores]:
            scores = {}
            for name, parts in reweightings.items():
                columns = [scorer.scores(self.target, self.weighting(name), horizon) for horizon in self.horizons]
                scores[name] = Scores.join(columns, as_columns=True)
                if parts:
                    scores[name] = scores[name].reweighted(*(part[rows] for part in parts))
            return {name: scores[learner] for name, learner in learners.items()}

        return score

    def scores(self) -> dict[str, Scores]:
        """Each learner's scores [row, horizon] for all rows at once."""
        chunks = [scores for _, scores in self.chunks()]
        return {name: Scores.join([chunk[name] for chunk in chunks]) for name in self.names}

    @cached_property
    def _implied(self) -> Implied:
        estimand, latest = self.target.estimand, self.study.latest_implied
        if (key := (estimand, self.horizons)) in latest:
            return latest[key]

        def of_chunk(_: slice, scorer: MeanScorer) -> list[np.ndarray]:
            columns = [
                (scorer.point(time), scorer.arm_plugins(estimand, time), scorer.arm_variances(estimand, time))
                for time in self.horizons
            ]
            return [scorer.propensity[..., None], *(np.stack(part, axis=-1) for part in zip(*columns, strict=True))]

        propensity, *tables = (np.concatenate(part, axis=-2) for part in zip(*self.each_chunk(of_chunk), strict=True))
        latest.clear()
        return latest.setdefault(key, Implied(propensity[..., 0], *tables))

    @property
    def arm_variances(self) -> np.ndarray:
        """[arm, row, horizon]: of one patient's outcome in that arm, as the nuisances imply it."""
        return self._implied.arm_variances

    @cached_property
    def variance(self) -> np.ndarray:
        """[row, horizon]: the DR score's, by the held-out nuisances. Of several arms, all count: they share weights."""
        return score_variance(self.arm_variances, self.points[TREATMENT], self.target.population_arms)

    @property
    def propensity(self) -> np.ndarray:
        """[arm, row]: the one that the scores use."""
        return self._implied.propensity

    @property
    def arm_plugins(self) -> np.ndarray:
        """[arm, row, horizon]."""
        return self._implied.arm_plugins

    def by_arm(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """[arm, row]: each arm's plug-in, and the variance of its DR score."""
        index = self.horizons.index(horizon)
        return self.arm_plugins[..., index], self.arm_variances[..., index] / self.propensity

    @cached_property
    def plugin(self) -> np.ndarray:
        return np.asarray(sum(self.target.contrast[arm] * self.arm_plugins[arm] for arm in self.target.arms))

    @property
    def points(self) -> np.ndarray:
        """[kind, arm, row, horizon]: the held-out chances, as a weighting takes them."""
        return self._implied.points

    @cached_property
    def choice(self) -> Choice:
        """What `auto` stands for, and why."""
        candidates = [
            *available_learners(self.target, self.study.ties),
            *([] if self.target.given else ["IV"]),
        ]
        weight, variance = self.study.cohort.unit_weight, self.variance
        each = in_threads(lambda name: average_variance(self.weights(name), variance, weight), candidates, self.threads)
        return choose_learner(dict(zip(candidates, each, strict=True)))

    def weights(self, name: str) -> np.ndarray:
        """f [row, horizon], without the cost of the scores."""
        if parts := self._reweighting(name):
            return parts[0]
        weighting = self.weighting(name)
        return np.column_stack([weighting.evaluate(point)[0] for point in np.moveaxis(self.points, -1, 0)])

    def weighting(self, name: str) -> Weighting:
        """The one to score with: DR's, for learners that are made from its scores."""
        name = "DR" if name == "IV" or (name == "T" and self.target.given) else name
        return self._custom.get(name) or named_weighting(name, self.target.arm, len(self.target.design.arms))

    def _reweighting(self, name: str) -> tuple[np.ndarray, ...]:
        """The arguments of `Scores.reweighted`, for learners that are made from DR's scores."""
        if name == "IV":
            return (inverse_variance(self.variance),) * 2
        return self._marginal_parts if name == "T" and self.target.given else ()

    @cached_property
    def _marginal_parts(self) -> tuple[np.ndarray, ...]:
        """f, ρ and τ̂(V) of the marginalized R-learner, from cross-fitted regressions on V."""
        cohort, given = self.study.cohort, self.study.covariates(self.target)
        features = Encoder.fit(given, tame=True).features(given)

        def regress(values: np.ndarray) -> np.ndarray:
            return smooth(features, values, cohort.unit_weight, self.study.folds).out_of_fold

        # π(V) = E[π(X) | V], and π(X) is far less noisy than A. Its range bounds its mean.
        modelled = self.points[TREATMENT, list(propensity_names(cohort.arm_count).values()), :, 0]
        propensity = joined_propensity([np.clip(regress(own), *np.quantile(own, [0.01, 0.99])) for own in modelled])
        scales = [self.target.scale(horizon) or 1.0 for horizon in self.horizons]
        centre = np.column_stack(
            [regress(plugin / scale) * scale for plugin, scale in zip(self.plugin.T, scales, strict=True)]
        )
        f, rho = marginal_overlap(propensity, cohort.treatment, self.target.arm)
        return *(np.tile(part[:, None], len(scales)) for part in (f, rho)), centre

    def table(self, column: Callable[[MeanScorer, float], np.ndarray]) -> np.ndarray:
        chunks = self.each_chunk(lambda _, scorer: np.stack([column(scorer, time) for time in self.horizons], axis=-1))
        return np.concatenate(list(chunks), axis=-2)

    def each_chunk(self, function: Callable[[slice, MeanScorer], Result]) -> Iterator[Result]:
        return in_threads(lambda chunk: function(*chunk), self.study.scorers(self.clip), self.threads)


def _load_weighting(text: str) -> FunctionWeighting:
    if ":" not in text:
        typed = by_door(command_line=f"--learner FILE.py:{text.removeprefix(CUSTOM_PREFIX)}", python="learner=function")
        raise InputError(
            f"Learner {text} has to be computed here, and orthosurv never loads code that a run names. "
            f"Give its function yourself: {typed}"
        )
    return FunctionWeighting(load_object(text), text)
