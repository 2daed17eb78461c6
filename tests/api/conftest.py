import pytest
from api.studies import fit, patients

from orthosurv_cli import SurvivalLearner


@pytest.fixture(scope="session")
def model():
    """Quick to fit, with two horizons. Tests must leave it as it is."""
    return fit(SurvivalLearner([1.5, 3], nuisance_model="linear", effect_model="linear", n_jobs=1), patients())


@pytest.fixture
def quick():
    return SurvivalLearner(3, learner="DR", nuisance_model="linear", effect_model="linear", folds=2, n_jobs=1)
