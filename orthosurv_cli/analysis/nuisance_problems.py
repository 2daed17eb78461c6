"""Each nuisance of a study as a learning problem, by the name under which it is stored."""

from dataclasses import replace

import numpy as np

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.features import Features
from orthosurv_cli.models.folds import design_effect
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.scores.curves import known_chances
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import Observations, Process, observe


def second_hazard(ties: str) -> str:
    """Method 2 fits the hazard of leaving for any reason, where the others fit censoring."""
    return "exit" if ties == "method2" else "censoring"


def propensity_names(arm_count: int) -> dict[str, int]:
    """Each with its arm. Of several arms, each is modelled against all the others."""
    return {"propensity": 1} if arm_count == 2 else {f"propensity-arm{arm}": arm for arm in range(arm_count)}


def joined_propensity(chances: list[np.ndarray]) -> np.ndarray:
    """[arm, row], adding up to 1, from those models' own."""
    return known_chances(chances[0]) if len(chances) == 1 else np.asarray(chances / np.sum(chances, axis=0))


def atoms_of(name: str, grid: Grid) -> np.ndarray:
    """The steps in which this nuisance is a probability, and not a rate."""
    return np.ones(len(grid) + 1, bool) if name == "entry" else grid.is_atom


def observations_of(cohort: Cohort, grid: Grid, ties: str) -> Observations:
    recorded = cohort.censored, cohort.is_competing, cohort.entry
    return observe(grid, cohort.treatment, cohort.time, cohort.event, ties, *recorded)


def nuisance_problems(
    cohort: Cohort, features: Features, grid: Grid, ties: str, is_stopping: np.ndarray
) -> dict[str, HazardProblem]:
    observed, weight, problems = observations_of(cohort, grid, ties), cohort.unit_weight.astype(np.float32), {}
    for name, arm in propensity_names(cohort.arm_count).items():
        in_arm = Process(np.zeros(len(cohort), int), np.ones(len(cohort)), cohort.treatment == arm)
        # Where whole clusters are treated, the propensity has only as much evidence as there are clusters.
        dependence = design_effect(in_arm.occurred, cohort.cluster)
        problems[name] = HazardProblem(features, None, in_arm, weight, np.array([True]), is_stopping, dependence)
    second = {"exit": observed.any_exit} if second_hazard(ties) == "exit" else {"censoring": observed.censoring}
    outcomes = {**observed.causes, **second, "entry": observed.entry}
    for name, outcome in outcomes.items():
        if outcome is not None:
            problem = HazardProblem(features, cohort.treatment, outcome, weight, atoms_of(name, grid), is_stopping)
            problems[name] = replace(problem, arm_count=cohort.arm_count)
    return problems
