"""The best linear projection of the effect on chosen covariates, with jackknife standard errors."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.inference.averages.caveats import lacks_interval, of_term, without_interval
from orthosurv_cli.inference.estimate import Estimate, unit_totals
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.summary import Average, ProjectionTerm
from orthosurv_cli.scores.efficiency import LEAST_CURVATURE

MAX_TERMS = 50
_ALMOST_ALL = 1 - 1e-8  # of a unit is left out, so that a term which rests on one unit stays solvable


class Term(TypedDict):
    term: str
    covariate: str | None
    reference: str | None  # the level that a level is compared with


@dataclass(frozen=True)
class Design:
    matrix: np.ndarray  # [row, term]: ones, then standardised columns
    to_own_units: np.ndarray  # [term, term]: turns their coefficients into those of the columns as given
    terms: list[Term]

    @classmethod
    def of(cls, covariates: pd.DataFrame) -> "Design":
        """A level is compared with the most frequent one. A missing value gets a term of its own."""
        terms: list[Term] = [{"term": "(intercept)", "covariate": None, "reference": None}]
        columns: list[np.ndarray] = []
        for name, values in covariates.items():
            own, reference = _columns(str(name), values)
            if not own:
                raise InputError(
                    f"{option('project')} names {name!r}, which is the same for every patient. Leave it out."
                )
            terms += [{"term": term, "covariate": str(name), "reference": reference} for term in own]
            columns += own.values()
        if len(terms) > (most := min(MAX_TERMS, len(covariates) // 5)):
            raise InputError(
                f"{option('project')} gives {len(terms)} terms, and {len(covariates):,} rows allow {most}. Name "
                f"fewer covariates."
            )
        raw = np.column_stack(columns)
        centre, scale = raw.mean(axis=0), raw.std(axis=0)
        matrix = np.column_stack([np.ones(len(raw)), (raw - centre) / scale])
        for index in np.flatnonzero(np.abs(np.diag(np.linalg.qr(matrix, mode="r"))) < 1e-5 * np.sqrt(len(raw)))[:1]:
            raise InputError(
                f"In {option('project')}, {terms[index]['term']!r} follows from the terms before it, so its own slope "
                f"cannot be told. Leave out {terms[index]['covariate']!r} or one of those."
            )
        to_own_units = np.diag(np.append(1, 1 / scale))
        to_own_units[1:, 0] = -centre / scale
        return cls(matrix, to_own_units, terms)


def _columns(name: str, values: pd.Series) -> tuple[dict[str, np.ndarray], str | None]:
    columns, reference = {}, None
    if isinstance(values.dtype, pd.CategoricalDtype):
        counts = values.value_counts(sort=False)
        reference = str(counts.idxmax()) if counts.any() else None
        levels = [level for level in counts.index[counts > 0] if level != reference]
        if len(levels) >= MAX_TERMS:
            raise InputError(
                f"{option('project')} names {name!r}, with {len(levels) + 1} levels; the limit is {MAX_TERMS} terms."
            )
        columns = {f"{name} = {level}": (values == level).to_numpy(float) for level in levels}
    elif values.nunique() > 1:
        columns = {name: values.fillna(values.mean()).to_numpy(float)}
    if 0 < values.isna().sum() < len(values):
        columns[f"{name} is missing"] = values.isna().to_numpy(float)
    return columns, reference


def project(
    design: Design, parts: tuple[np.ndarray, np.ndarray, np.ndarray], weight: np.ndarray, cluster: np.ndarray | None
) -> Estimate | None:
    """Solve Σ w z (ρφ − ρ z′β) = 0, where `parts` is f, ρ and ρφ. None where signed ρ leaves no minimum.

    A unit's influence is the change in β when it is left out: HC3 for rows, CR3 for clusters.
    """
    z, (f, rho, rho_phi) = design.matrix, (weight * part for part in parts)
    gram, expected = (z.T * rho) @ z, (z.T * f) @ z
    if np.linalg.eigvalsh(gram - LEAST_CURVATURE * expected)[0] <= 1e-12 * expected[0, 0]:
        return None
    beta = np.linalg.solve(gram, rho_phi @ z)
    residual, lever = rho_phi - rho * (z @ beta), np.linalg.solve(gram, z.T).T
    if cluster is None:
        influence = lever * (residual / (1 - _ALMOST_ALL * rho * np.sum(lever * z, axis=1)))[:, None]
    else:
        members = np.split(np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster))[:-1])
        influence = np.array(
            [
                np.linalg.solve(gram - _ALMOST_ALL * (z[own].T * rho[own]) @ z[own], residual[own] @ z[own])
                for own in members
            ]
        )
    # A coefficient rests on the units that have leverage on it: for a rare level, very few.
    leverage = unit_totals(rho[:, None] * (lever @ design.to_own_units) ** 2, cluster)
    units = 1 / np.sum((leverage / leverage.sum(axis=0)) ** 2, axis=0)
    return Estimate(beta @ design.to_own_units, influence @ design.to_own_units, units)


def projection_terms(scores: LearnerScores, design: Design, average: Average) -> list[ProjectionTerm] | None:
    """`project` as lines of results. They share the caveats of the same scores' average, and its widening."""
    slopes = project(design, (scores.f, scores.rho, scores.rho_phi), scores.cohort.unit_weight, scores.cohort.cluster)
    if slopes is None:
        return None
    of_average, factor = average.caveats, average.std_error / average.sample_std_error
    slopes = without_interval(slopes) if lacks_interval(of_average) else slopes.widened(factor)
    return [
        ProjectionTerm(
            **scores.key, **term, **record, p_value=p_value, caveats=of_term(of_average, record["std_error"], units)
        )
        for term, record, p_value, units in zip(
            design.terms, slopes.records(), slopes.p_value, slopes.units, strict=True
        )
    ]
