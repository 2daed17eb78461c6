"""Average effects within the groups of a covariate, and a test that they are equal."""

import numpy as np
from scipy import special

from orthosurv_cli.base.thresholds import FEW_EVENTS, FEW_UNITS
from orthosurv_cli.inference.averages.caveats import checked_average
from orthosurv_cli.inference.estimate import Estimate
from orthosurv_cli.inference.groups import Groups
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.summary import Subgroup, SubgroupTest


def subgroup_averages(scores: LearnerScores, covariate: str, groups: Groups) -> tuple[list[Subgroup], SubgroupTest]:
    """A line for each group, and the test over those that have enough data."""
    cohort, lines, tested = scores.cohort, [], {}
    for code, label in enumerate(groups.labels):
        rows = groups.codes == code
        average, caveats = checked_average(scores, rows)
        lines.append(
            Subgroup(
                **scores.key,
                **average.records()[0],
                covariate=covariate,
                group=label,
                rows=int(rows.sum()),
                treated=int(np.sum(cohort.treatment[rows] == scores.target.pair[0])),
                events=int(
                    np.sum(rows & cohort.has_event(scores.target.estimand.cause) & (cohort.time <= scores.horizon))
                ),
                caveats=caveats,
            )
        )
        smaller_arm = min(np.sum(rows & (cohort.treatment == arm)) for arm in scores.target.arms)
        if lines[-1].has_interval and lines[-1].events >= FEW_EVENTS and smaller_arm >= FEW_UNITS:
            tested[label] = average
    p_value = equality_p_value(Estimate.join(list(tested.values()))) if len(tested) > 1 else np.nan
    return lines, SubgroupTest(
        **scores.key,
        covariate=covariate,
        groups=len(groups),
        groups_tested=len(tested),
        tested=list(tested),
        p_value=p_value,
    )


def equality_p_value(averages: Estimate) -> float:
    """Wald's test that all columns are equal, referred to Hotelling's distribution for the sake of few units."""
    count = len(averages.estimate) - 1
    differences = averages.combined(np.vstack([-np.ones(count), np.eye(count)]))
    covariance, freedom = differences.influence.T @ differences.influence, averages.freedom.min() - count + 1
    if freedom < 1 or np.linalg.matrix_rank(covariance, hermitian=True) < count:
        return np.nan
    statistic = differences.estimate @ np.linalg.solve(covariance, differences.estimate)
    return float(special.fdtrc(count, freedom, statistic / count * freedom / (freedom + count - 1)))
