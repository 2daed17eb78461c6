"""What an artifact says about itself. Standard library only, so that `status` starts quickly."""

import hashlib
import json
import shlex
from dataclasses import MISSING, dataclass, fields
from typing import Any

from orthosurv_cli.base.doors import as_typed

FORMAT_VERSION = 2
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    format_version: int
    command: str  # makes this artifact again
    settings: dict[str, Any]
    seed: int | None
    packages: dict[str, str]
    inputs: dict[str, str]  # artifact name to its fingerprint when this one was made
    files: dict[str, dict[str, Any]]  # file name to its size and SHA-256
    details: dict[str, Any]
    warnings: list[str]
    fingerprint: str = ""

    def computed_fingerprint(self) -> str:
        """Covers every other field, and no clock or folder, so a moved or repeated run keeps it."""
        content = vars(self) | {"fingerprint": ""}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Origin:
    """How an artifact is made."""

    command: str
    settings: Any
    fingerprint: str | None = None  # of the artifact, if it has been stored

    @classmethod
    def of(cls, command: str, settings: Any) -> "Origin":
        return cls(command_line(command, settings), settings)


def command_line(command: str, *all_settings: Any) -> str:
    """The command for a stage's settings, whose fields are named after its flags.

    Field metadata marks an `argument` (no flag), a list `joined` by commas, or `several` words after one flag.
    """
    words = ["orthosurv", command]
    for settings, field in [(own, one) for own in all_settings for one in fields(own)]:
        value = getattr(settings, field.name)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if value == default:
            continue
        flag = "--" + field.name.replace("_", "-")
        if field.metadata.get("argument"):
            words.append(str(value))
        elif field.metadata.get("joined"):
            words += [flag, as_typed(value)]
        elif field.metadata.get("several"):
            words += [flag, *value]
        elif value is True:
            words.append(flag)
        else:
            for item in value if isinstance(value, tuple | list) else [value]:
                words += [flag, as_typed(item)]
    return shlex.join(words)
