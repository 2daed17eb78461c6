import shutil

import pytest
from runs.small_runs import fit_chain


@pytest.fixture(scope="session")
def fitted_original(tmp_path_factory):
    root = tmp_path_factory.mktemp("fitted") / "run"
    fit_chain(root)
    return root


@pytest.fixture
def fitted(fitted_original, tmp_path):
    """A run of this test's own, with data, nuisances and the T learner."""
    return shutil.copytree(fitted_original, tmp_path / "my run")
