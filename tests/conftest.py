import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)
os.environ.pop("ORTHOSURV_RUN", None)

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Tests that are about these warnings catch them. In pyproject.toml, the filter would load NumPy too early."""
    config.addinivalue_line("filterwarnings", "ignore::orthosurv_cli.OrthosurvWarning")
