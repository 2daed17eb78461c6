"""What an artifact says about itself. Standard library only, so that `status` starts quickly."""

import hashlib
import json
import math
import shlex
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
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


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def plain(value: Any) -> Any:
    """The value in strict JSON types. A number that is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return plain(asdict(value))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def command_line(command: str, settings: Any) -> str:
    """The command for a stage's settings, whose fields are named after its flags.

    Field metadata marks an `argument` (no flag) or a list `joined` by commas.
    """
    words = ["orthosurv", command]
    for field in fields(settings):
        value = getattr(settings, field.name)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if value == default:
            continue
        flag = "--" + field.name.replace("_", "-")
        if field.metadata.get("argument"):
            words.append(str(value))
        elif field.metadata.get("joined"):
            words += [flag, ",".join(map(_quoted_name, value))]
        elif value is True:
            words.append(flag)
        else:
            for item in value if isinstance(value, tuple | list) else [value]:
                words += [flag, _as_typed(item)]
    return shlex.join(words)


def _quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if "," in name or name.startswith('"') else name


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return json.dumps(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
