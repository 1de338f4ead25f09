"""JSON and YAML, parsed within limits, with every number left as the text that was typed."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import yaml

from experiments.errors import InputError
from experiments.inputs.tables.table import MAX_DEPTH, MAX_ROBOTS, shown
from swarm.collector import collector_paused

MAX_VALUES = 5_000_000

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_SPACE = re.compile(r"\s*")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_YAML_NULLS = ("", "~", "null", "Null", "NULL")


@collector_paused()
def parse_json(text: str) -> Any:
    """One JSON value, or the list of several that follow each other, as in JSON Lines."""
    _check_length(text)
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_mapping
    )
    values: list[Any] = []
    text, position = text.rstrip(), 0
    try:
        while position < len(text) and len(values) <= MAX_ROBOTS:
            space = _SPACE.match(text, position)
            value, position = decoder.raw_decode(text, space.end() if space else position)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    _check_depth(values)
    return values[0] if len(values) == 1 else values


def _check_length(text: str) -> None:
    if text.count(",") >= MAX_VALUES:
        raise InputError(f"more than the limit of {MAX_VALUES:,} values")


def _check_depth(level: list[Any]) -> None:
    for _ in range(MAX_DEPTH):
        level = [
            child
            for value in level
            if isinstance(value, dict | list)
            for child in (value.values() if isinstance(value, dict) else value)
            if isinstance(child, (dict, list))
        ]
    if level:
        raise InputError(_TOO_DEEP)


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {shown(repeated)} appears twice, so one entry would be lost")
    return mapping


@dataclass
class _Open:
    """A YAML list or mapping whose end has not been read."""

    is_mapping: bool
    anchor: str | None
    values_before: int
    items: list[Any] = field(default_factory=list)
    height: int = 1

    def close(self) -> Any:
        if not self.is_mapping:
            return self.items
        keys = self.items[::2]
        if not all(isinstance(key, str) for key in keys):
            raise InputError("a YAML key is empty, a list or a mapping")
        mapping = _mapping(list(zip(keys, self.items[1::2], strict=True)))
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError("a YAML merge (<<) needs a mapping")
            mapping = defaults | mapping
        return mapping


@collector_paused()
def parse_yaml(text: str) -> Any:
    """Build the document from events.

    PyYAML's own loaders would turn the id 010 into 8, drop a repeated key silently, and put no
    bound on depth or on what aliases expand to.
    """
    _check_length(text)
    try:
        documents = [document for document in _build(text) if document is not None]
    except yaml.MarkedYAMLError as error:
        # libyaml looks ahead, and may meet its own, higher limit first.
        if "nesting depth" in str(error.problem):
            raise InputError(_TOO_DEEP) from None
        where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"invalid YAML{where}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"invalid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) != 1:
        raise InputError(f"expected one YAML document, found {len(documents)}")
    return documents[0]


def _build(text: str) -> list[Any]:
    stack = [_Open(is_mapping=False, anchor=None, values_before=0)]
    anchors: dict[str, tuple[Any, int, int]] = {}
    values = 0
    for event in yaml.parse(text, Loader=_LOADER):
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _YAML_NULLS else event.value
            anchor, size, height = event.anchor, 1, 0
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Open(isinstance(event, yaml.MappingStartEvent), event.anchor, values))
            values += 1
            if len(stack) > MAX_DEPTH + 1:
                raise InputError(_TOO_DEEP)
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            done = stack.pop()
            value, anchor = done.close(), done.anchor
            size, height = values - done.values_before, done.height
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"the YAML alias *{event.anchor} is not defined before its use")
            anchor, (value, size, height) = None, anchors[event.anchor]
            values += size
            if len(stack) + height > MAX_DEPTH + 1:
                raise InputError(_TOO_DEEP)
        else:
            continue
        if values > MAX_VALUES:
            raise InputError(f"more than the limit of {MAX_VALUES:,} values, aliases included")
        if anchor:
            anchors[anchor] = value, size, height
        parent = stack[-1]
        parent.items.append(value)
        if height >= parent.height:
            parent.height = height + 1
    return stack[0].items
