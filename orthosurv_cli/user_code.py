"""Loading a function or class that the user named on the command line or in a config file."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from orthosurv_cli.errors import InputError


def load_object(reference: str) -> Any:
    """From `file.py:name`, `module:name` or `module.name`. Never call this with text from a run."""
    place, _, name = reference.rpartition(":" if ":" in reference else ".")
    if not place or not name.isidentifier():
        raise InputError(f"'{reference}' does not name an object. Write file.py:name or module:name.")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place} does not exist. Check the path in '{reference}'.")
    try:
        module = _import_file(Path(place)) if place.endswith(".py") else import_module(place)
    except Exception as error:
        raise InputError(
            f"Cannot load {place}: {type(error).__name__}: {error}. Check '{reference}', and install what it imports."
        ) from error
    found = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{place} has no function or class called '{name}'. Check the name in '{reference}'.")
    return found


def allow_local_modules() -> None:
    """Last on the path, so that a file in the working folder never hides an installed package."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def import_module(name: str) -> Any:
    allow_local_modules()
    return importlib.import_module(name)


def _import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)  # dataclasses and pickle look their module up by name
    # From source every time: a cached .pyc can hide an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), module.__dict__)
    return module
