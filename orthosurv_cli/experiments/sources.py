"""The files that a stage reads from outside its run. Their content counts as a setting."""

import importlib.util
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.names import is_import_path
from orthosurv_cli.base.user_code import allow_local_modules
from orthosurv_cli.files.digests import file_digest

FILE_FIELDS = {"simulate": "source", "import": "file", "fit-nuisance": "predictions"}


def code_references(settings: Any) -> list[str]:
    """The user's own models and weighting functions among these settings."""
    model = getattr(settings, "model", None) or ""
    learners = [*(getattr(settings, "learner", None) or ()), getattr(settings, "population", None) or ""]
    return [model] * is_import_path(model) + [text.strip() for text in learners if ":" in text]


def source_files(stage: str, settings: Any) -> list[str]:
    data = getattr(settings, FILE_FIELDS[stage]) if stage in FILE_FIELDS else None
    joined, labels = getattr(settings, "join", ()), getattr(settings, "labels", None)
    return [path for path in (data, *joined, labels, *map(_code_file, code_references(settings))) if path is not None]


def source_digest(path: str) -> str:
    if not Path(path).is_file():
        raise InputError(
            f"{path} is not a file. Put it there, or correct the path, which starts from the working folder."
        )
    return file_digest(Path(path))


def _code_file(reference: str) -> str | None:
    """Found without importing, which would run the code, and might load torch or LightGBM here."""
    place = reference.rpartition(":" if ":" in reference else ".")[0]
    if place.endswith(".py"):
        return place
    allow_local_modules()
    package, *modules = place.split(".")
    spec = importlib.util.find_spec(package) if package.isidentifier() else None
    if spec is None:
        raise InputError(f"there is no module '{package}' for '{reference}'. Install it, or write file.py:name.")
    for module in modules:
        inner = PathFinder.find_spec(module, list(spec.submodule_search_locations or []))
        if inner is None:
            break
        spec = inner
    return spec.origin if spec.has_location else None
