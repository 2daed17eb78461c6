"""How often the 95% intervals and bands of `summarize` hold the population's true values.

python -m benchmarks.coverage

A problem is a scenario (cui2, paper1-survival), or the confounding of random problems (none, mild, strong, extreme).
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import qmc

from benchmarks.random_problems import CONFOUNDING, HORIZON, random_problem
from benchmarks.replications import Line, fitted, parser, replicated, show
from orthosurv_cli.analysis.settings import SummarySettings
from orthosurv_cli.analysis.summarize import summarize
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scenarios.catalogue import population

# The scenarios are in discrete and in continuous time, both confounded, censored and with real effects.
STANDARD = {"strong": 400, "extreme": 400, "none": 100, "cui3": 200, "cui1": 200}
_SCENARIO_ROWS = 2_000
_INTEGRATION_POINTS = 2**14


@dataclass(frozen=True)
class Truth:
    """Of each patient of a population."""

    covariates: pd.DataFrame
    propensity: np.ndarray
    survival: Callable[[int, float], np.ndarray]  # of an arm and a time

    def mean(self, learner: str, arm: int | None, time: float, rows: np.ndarray | float = 1.0) -> float:
        p = self.propensity
        weight = {"DR": np.ones_like(p), "T": p * (1 - p), "ATT": p, "ATC": 1 - p}[learner] * rows
        values = self.survival(1, time) - self.survival(0, time) if arm is None else self.survival(arm, time)
        return float(np.average(values, weights=weight))


def _draw(name: str, seed: int) -> tuple[Cohort, tuple[float, ...], Truth]:
    if name in CONFOUNDING:
        problem = random_problem(seed, name)
        return problem.draw(seed), (HORIZON,), Truth(problem.covariates, problem.propensity, cache(problem.survival))
    scenario, *low_overlap = name.split("-")
    source = population(scenario, low_overlap)
    return source.draw(_SCENARIO_ROWS, 1, seed)[0], source.horizons, _scenario_truth(name)


@cache
def _scenario_truth(name: str) -> Truth:
    """Over quasi-random covariates, whose mean is the population's to within 1e-5."""
    scenario, *low_overlap = name.split("-")
    source = population(scenario, low_overlap)
    x = source.from_uniform(qmc.Sobol(source.dimension, seed=0).random(_INTEGRATION_POINTS))
    return Truth(pd.DataFrame(x), source.propensity(x), lambda arm, time: source.survival(x, arm, time))


def replicate(name: str, seed: int, model: str) -> list[Line]:
    cohort, horizons, truth = _draw(name, seed)
    study = fitted(cohort, horizons, seed, model)
    by = tuple(column for column, values in cohort.covariates.items() if values.nunique() == 2 and values.notna().all())
    summary = summarize(study, SummarySettings(learner=("DR", "T", "ATT", "ATC"), by=by[:1], seed=seed), threads=1)
    return [*_intervals(summary, truth), *_bands(summary, truth)]


def interval_line(what: str, interval: Interval, value: float, caveats: list[str]) -> Line:
    covered = interval.ci_low <= value <= interval.ci_high if interval.has_interval else None
    z = (interval.estimate - value) / interval.std_error
    return {"what": what, "covered": covered, "z": z, "has_caveat": bool(caveats)}


def _intervals(summary: Summary, truth: Truth) -> Iterator[Line]:
    leader, time = summary.headline.learner, summary.headline.horizon
    yield interval_line("headline", summary.headline, truth.mean(leader, None, time), summary.headline.caveats)
    for one in summary.average:
        yield interval_line(one.learner, one, truth.mean(one.learner, None, one.horizon), one.caveats)
    for risks in summary.risks:
        control, treated = (1 - truth.mean(leader, arm, risks.horizon) for arm in (0, 1))
        yield interval_line("control's risk", risks.control, control, risks.caveats)
        yield interval_line("treated's risk", risks.treated, treated, risks.caveats)
        yield interval_line("risk ratio", risks.ratio, treated / control, risks.caveats)
    for group in summary.subgroups:
        values = truth.covariates[group.covariate]
        rows = (values == (float(group.group) if values.dtype == float else group.group)).to_numpy()
        if group.learner == leader:
            yield interval_line("subgroup", group, truth.mean(leader, None, group.horizon, rows), group.caveats)


def _bands(summary: Summary, truth: Truth) -> Iterator[Line]:
    curves = summary.leading_curves[0]
    has_caveat = curves.is_extrapolated or curves.low_censoring_overlap_from is not None
    for what, band, arm in (
        ("control", curves.control, 0),
        ("treated", curves.treated, 1),
        ("effect", curves.effect, None),
    ):
        ends = zip(curves.times, band.band_low, band.band_high, strict=True)
        held = [low <= truth.mean(curves.learner, arm, time) <= high for time, low, high in ends if not np.isnan(low)]
        yield {"what": f"band, {what}", "covered": all(held) if held else None, "has_caveat": has_caveat}


def coverage(lines: pd.DataFrame) -> pd.Series:
    """Among those that gave an interval."""
    covered = lines["covered"].astype(float)
    return pd.Series(
        {
            "intervals": len(lines),
            "withheld": covered.isna().sum(),
            "coverage": covered.mean(),
            "Monte Carlo error": covered.sem(),
            "with a caveat": lines["has_caveat"].sum(),
            "coverage without one": covered[~lines["has_caveat"]].mean(),
            "root mean square z": np.sqrt((lines["z"].astype(float) ** 2).mean()),
        }
    )


def main() -> None:
    flags = parser("coverage", __doc__, STANDARD)
    flags.add_argument("--model", default="auto", help="of the nuisances")
    options = flags.parse_args()
    lines = replicated(options, STANDARD, lambda name, seed: replicate(name, seed, options.model))
    show(lines.groupby(["problem", "what"])[["covered", "has_caveat", "z"]].apply(coverage))


if __name__ == "__main__":
    main()
