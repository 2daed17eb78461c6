"""`dataset`: write a public study to a file."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.files.public_studies import public_study
from orthosurv_cli.files.table_output import check_output_path, write_table


@dataclass(frozen=True)
class Settings:
    name: str = field(metadata={"argument": True})
    out: str


def run(run_directory: RunDirectory, settings: Settings) -> dict[str, Any]:
    """Nothing is written to the run; it only completes the `import` command that is suggested."""
    study, path = public_study(settings.name), Path(settings.out)
    check_output_path(path)
    frame = study.load()
    write_table([frame], path)
    return {
        "name": settings.name,
        "path": str(path),
        "rows": len(frame),
        "columns": list(frame.columns),
        "description": study.description,
        "credit": study.credit,
        "next": run_directory.command(f"import {shlex.quote(str(path))} {study.import_flags}"),
    }
