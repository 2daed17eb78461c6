"""Keywords as the values that the settings hold: what click does for flags."""

import numbers
import secrets
import sys
from contextlib import ExitStack
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from sklearn.base import clone

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_SEED
from orthosurv_cli.base.threads import available_cores
from orthosurv_cli.base.user_code import Given


def texts(value: Any) -> tuple[str, ...]:
    """One name or label, or several."""
    return () if value is None else tuple(map(str, value if pd.api.types.is_list_like(value) else [value]))


def text(value: object) -> str | None:
    return None if value is None else str(value)


def real(setting: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{option(setting)} has {value!r}. Give a number.")
    return float(value)


def whole(setting: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{option(setting)} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def reals(setting: str, value: Any) -> tuple[float, ...]:
    several = pd.api.types.is_list_like(value)
    return () if value is None else tuple(real(setting, one) for one in (value if several else [value]))


def seed_of(random_state: Any) -> int:
    """As in scikit-learn, None is a fresh seed, and a generator is drawn from."""
    if random_state is None:
        return secrets.randbelow(MAX_SEED + 1)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int(random_state.random() * MAX_SEED)
    if (seed := whole("seed", random_state)) > MAX_SEED:
        raise InputError(f"{option('seed')} is {seed:,}. Choose from 0 to {MAX_SEED:,}.")
    return seed


def threads_of(n_jobs: Any) -> int | None:
    """None and -1 are all the cores, and -2 is all but one."""
    if isinstance(n_jobs, numbers.Integral) and int(n_jobs) < 0:
        return max(available_cores() + 1 + int(n_jobs), 1)
    return None if n_jobs is None else whole("threads", n_jobs, least=1)


def learners_of(value: Any) -> tuple[str, ...]:
    """Names, and weighting functions."""
    several = value if pd.api.types.is_list_like(value) else [] if value is None else [value]
    return tuple(_given(one, getattr(one, "__name__", "")) if callable(one) else str(one) for one in several)


def model_of(value: Any) -> str:
    """A built-in model's name, an import path, or an estimator, of which each fit gets a fresh copy."""
    if value == "user":
        raise InputError(
            "This model was made with an estimator that its run only names, and orthosurv never loads code that a "
            f"run names. Give that estimator, or 'auto', as {option('model')}."
        )
    if isinstance(value, str):
        return value
    if isinstance(value, type) or not hasattr(value, "fit"):
        raise InputError(f"{option('model')} is {value!r}. Give a model's name, or an instance of an estimator.")
    return _given(clone(value, safe=False), type(value).__name__)


def _given(value: Any, name: str) -> Given:
    """Pickled so that a worker process can load it, even if its code exists only in this session."""
    parts = [value, *(value.get_params().values() if hasattr(value, "get_params") else ())]
    modules = {sys.modules.get(getattr(part, "__module__", "")) for part in parts}
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules:
            if module and module.__name__ not in registered and not _can_be_imported(module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return Given.of(name if name.isidentifier() else "function", cloudpickle.dumps(value))
        except Exception as error:
            raise InputError(
                f"{name} cannot be copied to a worker process: {error}. "
                "Leave open files, locks and connections out of it, and out of the globals that it uses."
            ) from error


def _can_be_imported(module: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    return top != "__main__" and any(
        finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec")
    )
