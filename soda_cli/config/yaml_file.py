"""YAML as plain data: no tags, no code, no interpolation, and bounded size."""

import re
from pathlib import Path
from typing import Any

import yaml

from soda_cli.config.text import decode, read_bytes
from soda_cli.errors import InputError, shown

MAX_MB = 2
MAX_DEPTH = 32
MAX_ALIASES = 1000
MAX_ITEMS = 100_000

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def read_yaml(path: Path) -> Any:
    text = decode(read_bytes(path, MAX_MB), path).replace("\xa0", " ")
    try:
        return _Builder(text, path).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "\t" in "".join(text.split("\n")[line : line + 1])
        cause = (
            "YAML does not allow tabs here. Indent with spaces"
            if tabs
            else f"{error.problem}. Fix the YAML there"
        )
        raise InputError(f"{path}, line {line + 1}: {cause}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path} holds control characters. Save it as plain text.") from None


def _scalar(event: Any) -> Any:
    """Numbers as people write them (1e3 and 010 too); dates, `no` and the like stay text."""
    text = event.value
    if event.style:
        return text
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if len(text) < 100 and _NUMBER.fullmatch(text):
        text = text.replace("_", "")
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return text


class _Builder:
    """Builds from the parser's events, so that limits hold before anything large exists."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path
        self.events: Any = yaml.parse(text, _PARSER)
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.items = self.aliases = self.deepest = 0

    def document(self) -> Any:
        documents = [
            self.node(next(self.events), 1) for e in self.events if isinstance(e, yaml.DocumentStartEvent)
        ]
        documents = [document for document in documents if document is not None]
        if len(documents) != 1:
            raise InputError(f"{self.path} holds {len(documents)} YAML documents. It must hold one.")
        return documents[0]

    def refuse(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.path}, line {event.start_mark.line + 1}: {message}")

    def count(self, event: Any, items: int, depth: int) -> None:
        self.items, self.deepest = self.items + items, max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise self.refuse(event, f"nesting is deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
        if self.items > MAX_ITEMS or self.aliases > MAX_ALIASES:
            limits = f"{MAX_ITEMS} items (with aliases expanded) and {MAX_ALIASES} aliases"
            raise self.refuse(event, f"the limit is {limits}. Put long lists of values in a CSV file.")

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(
                    event, f"alias {shown(event.anchor)} has no finished anchor. Define it above."
                )
            value, items, height = self.anchors[event.anchor]
            self.aliases += 1
            self.count(event, items, depth + height)
            return value
        if event.tag is not None:
            raise self.refuse(event, f"tag {shown(event.tag)} is not allowed in plain data. Remove it.")
        before, outer, self.deepest = self.items, self.deepest, depth
        self.count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        else:
            value = (self.sequence if isinstance(event, yaml.SequenceStartEvent) else self.mapping)(depth)
        if event.anchor is not None:
            self.anchors[event.anchor] = (value, self.items - before, self.deepest - depth)
        self.deepest = max(self.deepest, outer)
        return value

    def sequence(self, depth: int) -> list[Any]:
        items: list[Any] = []
        previous: Any = None
        event: Any
        touching, apart = None, False
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth + 1))
            gap = event.start_mark.index - previous.end_mark.index if previous else 0
            if gap == 1 and isinstance(items[-1], int) and isinstance(items[-2], int):
                touching = event
            same_line = previous and event.start_mark.line == previous.end_mark.line
            apart, previous = apart or (gap > 1 and same_line), event
        if touching is not None and apart:  # as in [0,5, 1,5]
            raise self.refuse(touching, _DECIMAL_COMMA)
        return items

    def mapping(self, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be a plain name. Check the brackets.")
            key, value = event.value, self.node(next(self.events), depth + 1)
            if key in result:
                raise self.refuse(event, f"key {shown(key)} stands twice. Keep one.")
            if value is None and key[:1].isdigit():  # as in {high: 0,5}
                raise self.refuse(event, _DECIMAL_COMMA)
            shared = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(item, dict) for item in shared):
                for item in shared:  # the first to give a key wins
                    merged = item | merged
            else:
                result[key] = value
        return merged | result


_DECIMAL_COMMA = "this looks like a decimal comma. Write 0.5, not 0,5, and put a space after a list's commas."
