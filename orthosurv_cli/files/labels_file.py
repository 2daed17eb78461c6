"""A user's labels for the report, from a YAML file or a mapping."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from textwrap import indent
from typing import Any

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.files.yaml_files import read_yaml
from orthosurv_cli.reporting.given_labels import example, with_labels
from orthosurv_cli.reporting.naming import Naming
from orthosurv_cli.results.data import DataDescription


def read_labels(labels: str | PathLike[str] | Mapping[str, Any] | None, data: DataDescription) -> Naming:
    if labels is None:
        return Naming.of_file(data)
    if isinstance(labels, Mapping):
        return with_labels(data, labels, option("labels"))
    if not isinstance(labels, str | PathLike):
        raise InputError(f"{option('labels')} is a {type(labels).__name__}. Give a dict, or the path of a YAML file.")
    if not (path := Path(labels)).exists():
        raise InputError(
            f"There is no file {path}. Check the path, or create it with these lines and put your own words after "
            f"each colon:\n\n{indent(example(data), '  ')}"
        )
    return with_labels(data, read_yaml(path, as_text=True), path.name)
