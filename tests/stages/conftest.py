import pytest
from small_runs import Run, trial


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path)


@pytest.fixture
def fitted(run):
    """A small imported study with linear nuisances at two horizons."""
    run.load(trial())("fit-nuisance", "--model", "linear", "--folds", 2, "--horizon", 1.5, "--horizon", 3)
    return run
