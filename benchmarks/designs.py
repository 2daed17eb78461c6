"""Competing risks, delayed entry and several arms: coverage, and the error of each patient's effect.

python -m benchmarks.designs

The first draws of each scenario are also fitted in ways that ignore its design.
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.coverage import coverage, interval_line
from benchmarks.replications import Line, fitted, parser, replicated, show
from orthosurv_cli.analysis.effect_fit import Effect, Estimates
from orthosurv_cli.analysis.fit_effects import fit_effects
from orthosurv_cli.analysis.predict import Estimator
from orthosurv_cli.analysis.score import score_tables
from orthosurv_cli.analysis.settings import EffectSettings, SummarySettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.summarize import summarize
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target

STANDARD = dict.fromkeys(("competing", "entry", "arms", "combined"), 200)
_ROWS, _TEST_ROWS, _POPULATION_ROWS = 2_000, 3_000, 400_000
_FITTED_DRAWS = 20
_AREAS = {"survival": "rmst", "incidence": "time-lost"}


@cache
def _everybody(name: str) -> pd.DataFrame:
    return population(name).draw(1, _POPULATION_ROWS, 0)[1]


@cache
def _true_average(name: str, target: Target, horizon: float) -> float:
    return float(population(name).truth(_everybody(name), target, horizon).mean())


def replicate(name: str, seed: int) -> list[Line]:
    source = population(name)
    cohort, test = source.draw(_ROWS, _TEST_ROWS, seed)
    study = fitted(cohort, source.horizons, seed)
    lines = list(_intervals(name, study, seed))
    return lines + list(_errors(name, study, test, seed)) if seed % 1000 < _FITTED_DRAWS else lines


def _intervals(name: str, study: Study, seed: int) -> Iterator[Line]:
    (horizon,), family = study.horizons, []
    each = SummarySettings(seed=seed).for_each_target(study.data)
    usual = each[0].target(study.data)
    each.append(replace(each[0], estimand=_AREAS[usual.estimand.name]))
    each += [replace(each[0], contrast=("2", "1"))] * usual.design.has_several_arms
    for settings in each:
        summary = summarize(study, settings, threads=1)
        target, (average,) = summary.target, summary.average
        truth = _true_average(name, target, horizon)
        yield interval_line(target.name, average, truth, average.caveats)
        if average.simultaneous and target == replace(usual, pair=(target.pair[0], 0)):
            family.append(average.simultaneous.ci_low <= truth <= average.simultaneous.ci_high)
        if target == usual and summary.headline.learner == "DR":
            for line in summary.competing:
                rival = replace(target, estimand=target.estimand.rival)
                yield interval_line(rival.name, line.difference, _true_average(name, rival, horizon), line.caveats)
            value = _true_average(name, replace(target, arm=1), horizon)
            risk = summary.risks[0]
            yield interval_line(
                "treated's risk", risk.treated, value if target.estimand.cause else 1 - value, risk.caveats
            )
    if family:
        yield {"what": "both against the control", "covered": all(family), "has_caveat": False}


def _errors(name: str, study: Study, test: pd.DataFrame, seed: int) -> Iterator[Line]:
    (horizon,), cohort = study.horizons, study.cohort
    for settings in EffectSettings(seed=seed).for_each_target(study.data):
        target = settings.target(study.data)
        truth, own = population(name).truth(test, target, horizon), _predictions(study, settings, test)
        assert own.error is not None
        constant = summarize(study, SummarySettings(contrast=settings.contrast), threads=1).average[0].estimate
        predictions = {"orthosurv": own.value[:, 0], "a constant": constant}
        for how, simpler in _ignoring(cohort, target.pair[0]):
            other = fitted(simpler, study.horizons, seed)
            asked = EffectSettings(estimand=target.estimand.name, seed=seed).for_each_target(other.data)
            predictions[how] = _predictions(other, asked[min(target.pair[0], len(asked)) - 1], test).value[:, 0]
        is_held = abs(own.value[:, 0] - truth) < 1.96 * own.error[:, 0]
        yield {"what": f"a patient's {target.name}", "analysis": "orthosurv", "held": is_held.mean()}
        for how, values in predictions.items():
            yield {"what": target.name, "analysis": how, "PEHE × 1e-4": 1e4 * np.mean((values - truth) ** 2)}


def _ignoring(cohort: Cohort, arm: int) -> Iterator[tuple[str, Cohort]]:
    if cohort.is_competing is not None:
        yield (
            "competing event as censoring",
            replace(cohort, event=cohort.event & ~cohort.is_competing, is_competing=None),
        )
    if cohort.entry is not None:
        yield "entry ignored", replace(cohort, entry=None)
    if cohort.arm_count > 2:
        yield "treated arms pooled", replace(cohort, treatment=np.minimum(cohort.treatment, 1))
        rows = np.isin(cohort.treatment, [0, arm])
        kept = {name: values[rows] for name, values in vars(cohort).items() if isinstance(values, np.ndarray)}
        kept |= {
            "covariates": cohort.covariates[rows].reset_index(drop=True),
            "treatment": np.minimum(kept["treatment"], 1),
        }
        yield "third arm left out", replace(cohort, **kept)


def _predictions(study: Study, settings: EffectSettings, test: pd.DataFrame) -> Estimates:
    (fit,) = fit_effects(study, settings, score_tables(study, settings.scoring, 1), 1)
    with Workers(1) as workers:
        return Estimator(test, study.data, study.nuisances, workers).estimates(Effect(fit.target, [(1, fit)]))


def main() -> None:
    lines = replicated(parser("designs", __doc__, STANDARD).parse_args(), STANDARD, replicate)
    intervals = lines[lines["analysis"].isna()].astype({"has_caveat": bool})
    show(intervals.groupby(["problem", "what"])[["covered", "has_caveat", "z"]].apply(coverage))
    for measure in ("PEHE × 1e-4", "held"):
        each = lines.dropna(subset=measure).groupby(["problem", "what", "analysis"], sort=False)[measure]
        show(each.agg(["mean", "sem", "count"]).rename(columns={"mean": measure}))


if __name__ == "__main__":
    main()
