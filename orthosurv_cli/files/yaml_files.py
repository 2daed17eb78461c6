"""Reading users' YAML within fixed limits."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_NODES

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*(_[0-9]{3})*)")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FALSE_SPACE = re.compile(r"^ *[\t\u00a0](?=[^\S\n]*[^\s#])|^ *(-|[\w-]+:)\u00a0", re.MULTILINE)


class _BoundedLoader(yaml.SafeLoader):
    """Refuses deep nesting, repeated keys and aliases that expand without bound."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = 0
        self.expanded = 0
        self.sizes: dict[int, int] = {}
        self.heights: dict[int, int] = {}

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Only plain decimals are numbers. YAML 1.1 would read 010 as 8, 1:30 as 90 and 1e-3 as text."""
        tag = super().resolve(kind, value, implicit)
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if _INTEGER.fullmatch(value):
            return _TAG + "int"
        if _DECIMAL.fullmatch(value):
            return _TAG + "float"
        return tag if tag.removeprefix(_TAG) in ("bool", "null", "merge") else _TAG + "str"

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias, before = self.check_event(yaml.AliasEvent), self.expanded
        if tag := getattr(self.peek_event(), "tag", None):
            raise yaml.YAMLError(f"it has the tag {tag.replace(_TAG, '!!')}, and only plain values are read")
        self.depth += 1
        _refuse_deep(self.depth)
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        # An alias to a node that is still open has no size yet: it contains itself.
        self.expanded += self.sizes.get(id(node), MAX_YAML_NODES) if is_alias else 1
        if self.expanded > MAX_YAML_NODES:
            raise yaml.YAMLError(f"it expands past the limit of {MAX_YAML_NODES:,} values")
        self.sizes.setdefault(id(node), self.expanded - before)
        if not is_alias:
            self.heights[id(node)] = 1 + max((self.heights[id(child)] for child in _children(node)), default=0)
        _refuse_deep(self.depth + self.heights[id(node)])  # an alias brings its own depth
        if isinstance(node, yaml.MappingNode) and not is_alias:
            _refuse_repeated_keys(node)
        return node


class _TextLoader(_BoundedLoader):
    """Every value is the text that was typed: `No` is not false, and `1.10` is not 1.1."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return _TAG + "str" if kind is yaml.ScalarNode else super().resolve(kind, value, implicit)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [child for pair in node.value for child in pair]
    return list(node.value) if isinstance(node, yaml.SequenceNode) else []


def _refuse_deep(depth: int) -> None:
    if depth > MAX_YAML_DEPTH:
        raise yaml.YAMLError(f"it nests deeper than the limit of {MAX_YAML_DEPTH} levels")


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise yaml.YAMLError(f"the key '{key.value}' is repeated on line {key.start_mark.line + 1}")
            seen.add(key.value)


def read_yaml(path: Path, *, as_text: bool = False) -> dict[str, Any]:
    """The mapping at the top of a YAML file; empty for an empty file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > MAX_YAML_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_YAML_BYTES:,} bytes. Split or shorten it.")
    text = _decode(path, raw)
    try:
        content = (_TextLoader if as_text else _BoundedLoader)(text).get_single_data()
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not usable YAML: {_cause(error)}. Correct the file.") from error
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} holds a {type(content).__name__}, not keys. Write it as 'key: value' lines.")
    return {str(key): value for key, value in (content or {}).items()}


def _decode(path: Path, raw: bytes) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not UTF-8 text (line {line}). Save it as UTF-8.") from error
    # Text pasted from a page or a word processor can look indented without being so.
    if found := _FALSE_SPACE.search(text):
        line, kind = text.count("\n", 0, found.end()) + 1, "a tab" if found[0].endswith("\t") else "a no-break space"
        raise InputError(f"{path} has {kind} on line {line}, where YAML needs plain spaces. Replace it.")
    return text


def _cause(error: Exception) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        marked = ((error.context, error.context_mark), (error.problem, error.problem_mark))
        return ", ".join(f"{words} (line {mark.line + 1})" if mark else words for words, mark in marked if words)
    return str(error).partition("\n")[0]
