"""The `details` of a manifest, as the record that they were written from."""

from collections.abc import Sequence
from typing import Any, TypeVar

from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.base.plain import plain
from orthosurv_cli.reporting.notices.wording import stored_notices
from orthosurv_cli.results.records import Record

Kind = TypeVar("Kind", bound=Record)


def read_details(kind: type[Kind], artifact: Artifact) -> Kind:
    return with_notices(kind, artifact.details, artifact.manifest.warnings)


def with_notices(kind: type[Kind], content: dict[str, Any], warnings: Sequence[str]) -> Kind:
    return kind.from_dict(content | {"notices": plain(stored_notices(content, warnings))})
