"""Loading a function or class that the user named, or passed in Python."""

import importlib
import pickle
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from orthosurv_cli.base.errors import InputError

_FILE_PREFIX = "orthosurv_user_"  # so that a file called random.py or json.py replaces no real module
_GIVEN = "python"


class Given(str):
    """Stands where `module:name` would, for an object that was passed in Python. It travels with the text."""

    pickled: bytes

    @classmethod
    def of(cls, name: str, pickled: bytes) -> "Given":
        given = cls(f"{_GIVEN}:{name}")
        given.pickled = pickled
        return given


def load_object(reference: str) -> Any:
    """From `file.py:name`, `module:name` or `module.name`. Never call this with text from a run."""
    if isinstance(reference, Given):
        return pickle.loads(reference.pickled)
    place, _, name = reference.rpartition(":" if ":" in reference else ".")
    if place == _GIVEN:
        raise InputError(f"{name} was passed in Python, and a run does not hold its code. Fit it again from there.")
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


def allow_local_modules(folder: Path | None = None) -> None:
    """Last on the path, so that a file in that folder, or the working one, never hides an installed package."""
    if (place := str(folder or Path.cwd())) not in sys.path:
        sys.path.append(place)


def import_module(name: str) -> Any:
    allow_local_modules()
    return importlib.import_module(name)


def _import_file(path: Path) -> Any:
    """Once for each version of the file, because pickle insists on finding the very class it was given."""
    source = path.read_bytes()  # not a cached .pyc, which can hide an edit made within the same second
    name = _FILE_PREFIX + re.sub(r"\W", "_", path.stem)
    if getattr(sys.modules.get(name), "__loaded_from__", None) != (path.resolve(), source):
        allow_local_modules(path.resolve().parent)
        module = sys.modules[name] = ModuleType(name)  # dataclasses and pickle look their module up by name
        module.__file__ = str(path)
        exec(compile(source, str(path), "exec"), module.__dict__)
        module.__dict__["__loaded_from__"] = (path.resolve(), source)
    return sys.modules[name]
