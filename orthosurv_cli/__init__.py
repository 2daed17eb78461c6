"""Who benefits from a treatment, and by how much: orthogonal learners for censored time-to-event data."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orthosurv_cli.api.calls import OrthosurvWarning
    from orthosurv_cli.api.datasets import load_dataset
    from orthosurv_cli.api.learner import SurvivalLearner
    from orthosurv_cli.api.runs import load_run
    from orthosurv_cli.api.whole_study import analyze
    from orthosurv_cli.base.errors import InputError, OrthosurvError

__version__ = "0.1.0"
__all__ = ["InputError", "OrthosurvError", "OrthosurvWarning", "SurvivalLearner", "analyze", "load_dataset", "load_run"]

# Loaded on first use, so that the command line starts without NumPy.
_MODULES = {
    "InputError": "base.errors",
    "OrthosurvError": "base.errors",
    "OrthosurvWarning": "api.calls",
    "SurvivalLearner": "api.learner",
    "analyze": "api.whole_study",
    "load_dataset": "api.datasets",
    "load_run": "api.runs",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
