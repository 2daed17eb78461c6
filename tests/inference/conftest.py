import numpy as np
import pandas as pd
import pytest

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.scores.target import Target


@pytest.fixture
def scores_of():
    """Given scores at horizon 1, on a balanced cohort in which half of each arm has an early event."""

    def build(rho_phi, *, rho=None, f=None, point=None, floored=None, target=None, **cohort):
        index, ones = np.arange(len(rho_phi)), np.ones(len(rho_phi))
        is_early = index % 4 < 2
        columns = {"treatment": index % 2, "time": np.where(is_early, 0.5, 2.0), "event": is_early}
        return LearnerScores(
            Cohort(pd.DataFrame(index=index), **columns | cohort),
            target or Target(),
            "DR",
            1.0,
            np.full((3, 2, len(index)), 0.5) if point is None else point,
            ones if f is None else f,
            ones if rho is None else rho,
            rho_phi,
            index < 0 if floored is None else floored,
            rho_phi,
        )

    return build
