"""A scikit-learn-style estimator of the user's. Runs only in a worker of its own."""

import inspect
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.user_code import Given, allow_local_modules, load_object
from orthosurv_cli.models.features import as_array


@dataclass(frozen=True)
class UserModel:
    reference: str
    params: dict[str, Any]
    seed: int

    def build(self, method: str) -> Any:
        """A fresh estimator that has `method`, seeded unless the user chose a seed."""
        allow_local_modules()
        with blaming(self.reference):
            found = load_object(self.reference)
            estimator = found if isinstance(self.reference, Given) else found(**self.params)
            if hasattr(estimator, "get_params"):
                settings = estimator.get_params()
                unseeded = [name for name, value in settings.items() if name.endswith("random_state") and value is None]
                estimator.set_params(**dict.fromkeys(unseeded, self.seed))
        is_classifier = hasattr(estimator, "predict_proba")
        if not hasattr(estimator, "fit") or not hasattr(estimator, method) or is_classifier != (method != "predict"):
            kind = "regressor" if method == "predict" else "classifier"
            raise InputError(f"{self.reference} is not a {kind} with fit and {method}. This stage needs one.")
        return estimator


@contextmanager
def blaming(reference: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{reference} failed: {type(error).__name__}: {error}. Check it and its params.") from error


def weight_keyword(estimator: Any) -> str | None:
    """The keyword of `fit` that takes weights, if it has one. A pipeline passes them to its last step."""
    if steps := getattr(estimator, "steps", None):
        inner = weight_keyword(steps[-1][1])
        return inner and f"{steps[-1][0]}__{inner}"
    return "sample_weight" if "sample_weight" in inspect.signature(estimator.fit).parameters else None


def dump(estimator: Any, reference: str) -> np.ndarray:
    """The reference is kept too, because a class from a file must be loaded before it can be unpickled."""
    with blaming(reference):
        if isinstance(reference, Given):  # its class may exist only in a notebook, so the pickle holds that too
            import cloudpickle

            return as_array(pickle.dumps((None, cloudpickle.dumps(estimator))))
        return as_array(pickle.dumps((reference, pickle.dumps(estimator))))


def load(saved: np.ndarray) -> Any:
    """Runs code. `Models.parts` refuses a stored model that nobody has vouched for."""
    allow_local_modules()
    with blaming("The stored model"):
        reference, estimator = pickle.loads(saved.tobytes())
        if reference:
            load_object(reference)
        return pickle.loads(estimator)


def checked(values: Any, rows: int) -> np.ndarray:
    result = np.asarray(values, float).reshape(-1)
    if len(result) != rows or not np.isfinite(result).all():
        raise InputError(f"Your model did not return {rows:,} finite predictions for {rows:,} rows. Check its params.")
    return result
