"""YAML and JSON documents, with limits on their size, nesting and aliases."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from ....errors import DrivecastError
from ..terms import limits
from ..terms.text import UNDECODED, quoted, read_text

_INT, _FLOAT, _MERGE = (f"tag:yaml.org,2002:{name}" for name in ("int", "float", "merge"))
_SPACE = re.compile(r"[\s\x1e]*")
_OPENING = re.compile(r'\{\s*("|}|$)|\[\s*([{\[\]]|$)')
_SMARTCTL_OPENING = re.compile(r'\{\s*"json_format_version"|(?<![^\n])\{\s*"')


class _Loader(yaml.SafeLoader):
    """Numbers as people mean them: 1e-15 is one, while 0012 and 1:30 are not octal and base 60."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag not in (_INT, _FLOAT)]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


for _tag, _pattern in (
    (_INT, r"[-+]?(0|[1-9][0-9_]*)$"),
    (_FLOAT, r"[-+]?([0-9][0-9_]*\.[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"),
    (_FLOAT, r"[-+]?[0-9]+[eE][-+]?[0-9]{1,3}$|[-+]?\.(inf|Inf|INF)$|\.(nan|NaN|NAN)$"),
):
    for _first in "-+.0123456789":
        _Loader.yaml_implicit_resolvers.setdefault(_first, []).append((_tag, re.compile(_pattern)))


def too_deep(where: str) -> DrivecastError:
    return DrivecastError(f"{where} is nested more than {limits.NESTING} deep, which is the limit.")


def _check_yaml_depth(text: str, where: str) -> None:
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.NESTING:
            raise too_deep(where)


def _check_nodes(root: yaml.Node, where: str) -> None:
    """Walk the document as its aliases expand it."""
    pending = [(root, 0)]
    seen = 1
    while pending:
        node, depth = pending.pop()
        if depth > limits.NESTING:
            raise too_deep(where)
        if isinstance(node, yaml.ScalarNode):
            if UNDECODED in node.value:
                raise DrivecastError(
                    f"{where}, line {node.start_mark.line + 1}: {quoted(node.value)} is not UTF-8. "
                    "Save the file with the UTF-8 encoding."
                )
            continue
        children = node.value
        if isinstance(node, yaml.MappingNode):
            _check_unique_keys(node, where)
            children = [child for pair in node.value for child in pair]
        seen += len(children)
        if seen > limits.YAML_VALUES:
            raise DrivecastError(
                f"{where} has over {limits.YAML_VALUES:,} values with its aliases expanded, the limit."
            )
        pending += [(child, depth + 1) for child in children]


def _check_unique_keys(mapping: yaml.MappingNode, where: str) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
            if key.value in lines:
                raise DrivecastError(
                    f"{where}: the key {quoted(key.value)} is on line {lines[key.value]} and again on "
                    f"line {key.start_mark.line + 1}. Keep one."
                )
            lines[key.value] = key.start_mark.line + 1


def parse_yaml(text: str, *, where: str) -> object:
    if len(text) > limits.CONFIG_BYTES:
        raise DrivecastError(f"{where} is over {limits.CONFIG_BYTES // limits.MIB} MiB, the limit for YAML.")
    # Text pasted from a web page is indented with no-break spaces, which YAML takes for letters.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=:)\xa0", lambda spaces: " " * len(spaces[0]), text)
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    try:
        _check_yaml_depth(text, where)
        root = yaml.compose(text, _Loader)
        if root is None:
            return None
        _check_nodes(root, where)
        return _Loader("").construct_document(root)
    except DrivecastError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = "Use spaces, not tabs" if r"'\t'" in str(error.problem) else "Check indents and quotes there"
        raise DrivecastError(f"{where}{line} is not valid YAML: {error.problem}. {advice}.") from error
    # PyYAML lets the errors of int(), date() and the like through, as for 2015-02-30 or `!!bool x`.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError) as error:
        raise DrivecastError(f"{where} has a value that YAML cannot read: {error}. Correct it.") from error


def load_yaml(path: Path) -> object:
    try:
        with path.open("rb") as stream:
            text = read_text(stream, limit=limits.CONFIG_BYTES, where=str(path))
    except OSError as error:
        raise DrivecastError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return parse_yaml(text, where=str(path))


def _check_json_depth(document: object, where: str) -> None:
    level: list[Any] = [document] if isinstance(document, dict | list) else []
    for _ in range(limits.NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise too_deep(where)


def json_documents(
    text: str, *, where: str, on_other_text: Callable[[], None] | None = None
) -> Iterator[object]:
    """Each of the JSON documents that follow one another in the text.

    With `on_other_text`, the words that smartctl or a shell may print around a document are passed over.
    """
    decoder = json.JSONDecoder(strict=False)
    position = 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        if on_other_text and not _OPENING.match(text, space.end()):
            following = _SMARTCTL_OPENING.search(text, space.end())
            if following or position:
                on_other_text()
                position = following.start() if following else len(text)
                continue
        try:
            document, position = decoder.raw_decode(text, space.end())
        except RecursionError:
            raise too_deep(where) from None
        except ValueError as error:
            raise DrivecastError(f"{where} is not valid JSON: {error}. Check that it is complete.") from error
        _check_json_depth(document, where)
        yield document
