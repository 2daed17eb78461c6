"""Reading users' YAML within fixed limits."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from orthosurv_cli.errors import InputError
from orthosurv_cli.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_NODES


class _BoundedLoader(yaml.SafeLoader):
    """Refuses deep nesting, repeated keys and aliases that expand without bound."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = 0
        self.expanded = 0
        self.sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias, before = self.check_event(yaml.AliasEvent), self.expanded
        self.depth += 1
        if self.depth > MAX_YAML_DEPTH:
            raise yaml.YAMLError(f"it nests deeper than the limit of {MAX_YAML_DEPTH} levels")
        node = super().compose_node(parent, index)
        self.depth -= 1
        # An alias to a node that is still open has no size yet: it contains itself.
        self.expanded += self.sizes.get(id(node), MAX_YAML_NODES) if is_alias else 1
        if self.expanded > MAX_YAML_NODES:
            raise yaml.YAMLError(f"it expands past the limit of {MAX_YAML_NODES:,} values")
        self.sizes.setdefault(id(node), self.expanded - before)
        if isinstance(node, yaml.MappingNode) and not is_alias:
            _refuse_repeated_keys(node)
        return node


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise yaml.YAMLError(f"the key '{key.value}' is repeated on line {key.start_mark.line + 1}")
            seen.add(key.value)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping at the top of a YAML file; empty for an empty file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > MAX_YAML_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_YAML_BYTES:,} bytes. Split or shorten it.")
    try:
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        content = _BoundedLoader(raw.decode("utf-16" if is_utf16 else "utf-8-sig")).get_single_data()
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from error
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not usable YAML: {cause}. Correct the file.") from error
    if content is not None and not isinstance(content, dict):
        raise InputError(
            f"{path} holds a {type(content).__name__}, not keys. Write it as 'key: value' lines."
        )
    return {str(key): value for key, value in (content or {}).items()}
