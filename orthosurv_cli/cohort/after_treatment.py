"""Signs that a covariate was measured after treatment started, whatever its name. Adjusting for one hides the effect.

Each screen's chance of a false alarm is shared among the covariates, so that about 3% of clean trials get any.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from orthosurv_cli.base.notices import Notice, notice
from orthosurv_cli.cohort.cohort import Cohort

_ARM_ALARMS = 0.035  # a bound; the tests overlap, so it is not reached
_SPREAD_SHARE = 0.2  # treatment seldom changes the spread of a value and not its level
_MISSING_ALARMS = 0.004
_MOST_ROWS = 20_000
_MOST_LEVELS = 20
_MOST_ADJUSTED_TERMS = 100
_TIME_UNITS = (1, 7, 12, 30.4375, 365.25)  # a covariate's may be this many times larger or smaller than the time's
_EXPECTED_EXCESSES = 15  # with fewer, a strongly prognostic baseline value can stay under the time by chance
_TOLERATED_EXCESS = 0.03  # of those expected: typing errors
_STRONG_HAZARD_RATIO = 2.0  # a baseline value is often missing a little more in sicker patients
_EXPLAINED_HAZARD_RATIO = 1.5  # adjusting also takes a little off a real one, so the bar is lower there
_EARLY_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35)
_NEARLY_ALL = 0.75


def suspicions(cohort: Cohort, is_randomized: bool) -> list[Notice]:
    """At most one for each covariate, which its fact `column` names."""
    rows = np.linspace(0, len(cohort) - 1, min(len(cohort), _MOST_ROWS)).astype(int)
    covariates, time, event = cohort.covariates.iloc[rows], cohort.time[rows], cohort.event[rows]
    gaps = {str(name): gap for name, values in covariates.items() if 0 < (gap := values.isna().to_numpy()).mean() < 1}
    found: dict[str, Notice] = {}
    from_start = cohort.entry is None and not cohort.landmark
    for name, values in covariates.select_dtypes("number").items():
        # On an age scale, any age at entry stays within follow-up.
        if _stays_within(values.to_numpy(), time) and not (
            cohort.entry is not None and _stays_within(values.to_numpy(), cohort.entry[rows])
        ):
            found[str(name)] = notice("within_follow_up", column=name)
    for name, is_missing in gaps.items():
        sign = _missing_with_outcome(is_missing, time, event, _MISSING_ALARMS / len(gaps))
        if sign == "early" or (sign and not _is_explained(is_missing, covariates.drop(columns=name), time, event)):
            found.setdefault(name, notice("missing_follows_outcome", column=name, sign=sign))
    # Among those who lived to be studied, even randomised arms can differ.
    for arm in range(1, cohort.arm_count) if is_randomized and from_start else ():
        for name, p_value in _predictors_of_arm(cohort, rows[np.isin(cohort.treatment[rows], [0, arm])]):
            found.setdefault(name, notice("predicts_the_arm", column=name, p_value=p_value))
    return list(found.values())


def _stays_within(values: np.ndarray, time: np.ndarray) -> bool:
    """As days on treatment do: it is hardly ever past the row's own time, though often past those of other rows."""
    is_known = ~np.isnan(values)
    values, time = values[is_known], time[is_known]
    if not len(values) or values.min() < 0:
        return False
    rounding = 0.5 if (values == np.round(values)).all() else 0.0
    in_order, lowest = np.sort(time), np.sort(values - rounding)
    for unit in {*_TIME_UNITS, *(1 / unit for unit in _TIME_UNITS)}:
        expected = np.searchsorted(in_order, lowest * unit).mean()
        if expected >= _EXPECTED_EXCESSES and np.sum((values - rounding) * unit > time) <= _TOLERATED_EXCESS * expected:
            return True
    return False


def _missing_with_outcome(is_missing: np.ndarray, time: np.ndarray, event: np.ndarray, alarms: float) -> str | None:
    """`early` where those who left first lack it, or else `more_events` or `fewer_events` among those who do."""
    from scipy import special  # here, since most files need none of these tests

    order = np.argsort(time, kind="stable")
    is_missing, time, event = is_missing[order], time[order], event[order]
    for share in _EARLY_SHARES:
        is_early = time <= time[int(share * len(time))]
        early, with_event, later = (is_missing[own] for own in (is_early, is_early & event, ~is_early))
        # Without the events, this would also find a measurement that a registry gave up in its last years.
        is_lacking = all(own.sum() >= _NEARLY_ALL * max(len(own), 1) for own in (early, with_event))
        chance = special.bdtrc(early.sum() - 1, len(early), is_missing.mean())
        if is_lacking and later.sum() < len(later) / 2 and chance < alarms / 2 / len(_EARLY_SHARES):
            return "early"
    # The log-rank test.
    first_tied = np.searchsorted(time, time[event])
    share_missing = np.cumsum(is_missing[::-1])[::-1][first_tied] / (len(time) - first_tied)
    observed, expected, events = is_missing[event].sum(), share_missing.sum(), event.sum()
    variance = np.sum(share_missing * (1 - share_missing))
    # With few events the tails are Poisson's, and heavier than the normal.
    tail = max(
        special.ndtr(-abs(observed - expected) / np.sqrt(max(variance, 1e-9))),
        special.pdtrc(observed - 1, expected) if observed > expected and expected < 5 else 0,
    )
    if variance > 0 and tail < alarms / 4:
        ratio = (observed + 0.5) / expected / ((events - observed + 0.5) / (events - expected))
        if not 1 / _STRONG_HAZARD_RATIO < ratio < _STRONG_HAZARD_RATIO:
            return "more_events" if ratio > 1 else "fewer_events"
    return None


def _is_explained(is_missing: np.ndarray, others: pd.DataFrame, time: np.ndarray, event: np.ndarray) -> bool:
    """Whether the other covariates account for most of the gap in event rates, as where the young lack a test."""
    known = (term for _, values in others.items() for share, term in _terms(values) if share != _SPREAD_SHARE)
    terms = [is_missing, *islice((term for term in known if (term != is_missing).any()), event.sum() // 10)]
    design = np.column_stack([np.ones(len(time)), *terms[:_MOST_ADJUSTED_TERMS]])
    # A Poisson regression on each row's share of the Nelson-Aalen cumulative hazard is close to Cox's.
    in_order = np.sort(time[event])
    at_risk = len(time) - np.searchsorted(np.sort(time), in_order)
    exposure = np.append(0, np.cumsum(1 / at_risk))[np.searchsorted(in_order, time, side="right")]
    beta = np.zeros(design.shape[1])
    for _ in range(8):
        expected = exposure * np.exp(design @ beta)
        curvature = (design.T * expected) @ design + np.eye(len(beta))
        beta += np.clip(np.linalg.solve(curvature, (event - expected) @ design - beta), -1, 1)
    return bool(abs(beta[1]) < np.log(_EXPLAINED_HAZARD_RATIO))


def _predictors_of_arm(cohort: Cohort, rows: np.ndarray) -> Iterator[tuple[str, float]]:
    """With p-values that allow for the number of tests.

    A later measurement shows best beside its baseline value, so terms are also tested given the others. That makes
    the baseline value look guilty too, so the one that differs most by itself is named, and taken out, first.
    """
    from scipy import special

    weight, arm = cohort.unit_weight[rows], cohort.treatment[rows] > 0
    chance = np.full(len(rows), np.average(arm, weights=weight))
    if cohort.propensity is not None and np.ptp(cohort.propensity):
        chance = cohort.propensity[rows]
    surprise, spread = weight * (arm - chance), weight**2 * chance * (1 - chance)

    def p_values(terms: np.ndarray) -> np.ndarray:
        pulls = terms * surprise
        by_unit = pulls if cohort.cluster is None else [np.bincount(cohort.cluster[rows], pull) for pull in pulls]
        variance = np.maximum(np.sum(np.square(by_unit), axis=1), terms**2 @ spread)
        return np.asarray(2 * special.ndtr(-np.abs(pulls.sum(axis=1)) / np.sqrt(variance + 1e-9)))

    names, shares, alone, kept = [], [], [], []
    for name, values in cohort.covariates.iloc[rows].items():
        for share, term in _terms(values):
            centred = term - np.average(term, weights=weight)
            names.append(str(name))
            shares.append(share)
            alone.append(p_values(centred[None])[0])
            kept += [centred] if len(names) <= min(_MOST_ADJUSTED_TERMS, len(rows) // 5) else []
    if not kept:
        return
    # Every term is tested twice for each treated arm, alone and given the others.
    owner, looks, terms = np.array(names), 2 * (cohort.arm_count - 1) * sum(shares) / np.array(shares), np.array(kept)
    is_open = np.ones(len(owner), bool)
    while is_open.any():
        smallest, others = np.array(alone), np.flatnonzero(is_open[: len(terms)])
        if len(others):
            gram = (terms[others] * weight) @ terms[others].T
            inverse = np.linalg.inv(gram + 1e-6 * np.diag(gram.diagonal()))
            smallest[others] = np.minimum(
                smallest[others], p_values(inverse / inverse.diagonal()[:, None] @ terms[others])
            )
        guilty = np.flatnonzero(is_open & (smallest * looks < _ARM_ALARMS))
        if not len(guilty):
            return
        worst = guilty[np.argmin(np.array(alone)[guilty])]
        yield str(owner[worst]), smallest[worst] * looks[worst]
        is_open &= owner != owner[worst]


def _terms(values: pd.Series) -> Iterator[tuple[float, np.ndarray]]:
    """What could differ between the arms, each with its share of the covariate's false alarms."""
    is_missing = values.isna().to_numpy()
    if 0 < is_missing.sum() < len(values):
        yield 0.5, is_missing.astype(float)
    if (distinct := values.nunique()) < 2:
        return
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.value_counts().index[: min(distinct, _MOST_LEVELS) if distinct > 2 else 1]
        yield from ((1 / len(levels), (values == level).to_numpy(float)) for level in levels)
        return
    from scipy.special import ndtri

    score = np.nan_to_num(ndtri(values.rank().to_numpy() / (values.count() + 1)))
    yield 1.0, score
    if distinct > 2:
        yield _SPREAD_SHARE, np.where(is_missing, np.mean(score[~is_missing] ** 2), score**2)
