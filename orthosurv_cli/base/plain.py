"""Values in strict JSON types."""

import json
import math
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any


def plain(value: Any) -> Any:
    """A number that is not finite becomes None. A value with a `to_dict` method says for itself what it holds."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return value.to_dict() if hasattr(value, "to_dict") else plain_fields(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def plain_fields(value: Any) -> dict[str, Any]:
    return {field.name: plain(getattr(value, field.name)) for field in fields(value)}


def to_json(value: Any, *, keep_letters: bool = False) -> str:
    """ASCII with escapes, which means the same in every console's code page. `keep_letters` suits a UTF-8 file."""
    return json.dumps(plain(value), indent=2, ensure_ascii=not keep_letters, allow_nan=False)
