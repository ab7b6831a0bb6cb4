"""What the named parts of a game share: parameters that carry their own limits and description."""

from dataclasses import MISSING, field
from typing import Any, ClassVar, TypeVar

LARGEST_NUMBER = 1e15


class Part:
    """A frozen dataclass that a game file picks by `name`. Its first docstring line describes it."""

    name: ClassVar[str]


P = TypeVar("P", bound=Part)


def parameter(
    doc: str,
    default: Any = MISSING,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: tuple[str, ...] | None = None,
) -> Any:
    """A dataclass field from which the schema, `soda list` and the reference page are all derived."""
    limits = {"above": above, "at_least": at_least, "at_most": at_most, "choices": choices}
    return field(default=default, metadata={"doc": doc, **{k: v for k, v in limits.items() if v is not None}})


def by_name(*parts: type[P]) -> dict[str, type[P]]:
    return {part.name: part for part in parts}
