"""Checking plain data against dataclasses, and writing dataclasses back as plain data."""

import re
import types
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import lru_cache
from typing import Any, Union, get_args, get_origin, get_type_hints

from soda_cli.config.text import normal_name
from soda_cli.errors import InputError, shown, unknown
from soda_cli.model.parts import LARGEST_NUMBER, Part

Reader = Callable[[Any, str], Any]
"""Turns the data at a key into an object of one type."""

_LIMITS = {"above": "above", "at_least": "at least", "at_most": "at most"}


def parameters(cls: type) -> list[Field[Any]]:
    """The fields that a file may set: the documented ones, or all those of a user's own mechanism."""
    own = cls.__module__.startswith("soda_cli.")
    return (
        [f for f in fields(cls) if f.init and ("doc" in f.metadata or not own)] if is_dataclass(cls) else []
    )


_hints = lru_cache(maxsize=256)(get_type_hints)


def is_required(field: Field[Any]) -> bool:
    return field.default is MISSING and field.default_factory is MISSING


def limits_of(field: Field[Any]) -> str:
    if "choices" in field.metadata:
        return ", ".join(field.metadata["choices"])
    return " and ".join(
        f"{words} {field.metadata[key]:g}" for key, words in _LIMITS.items() if key in field.metadata
    )


def keyed(data: Any, where: str) -> dict[str, Any]:
    """A mapping with its keys in normal form."""
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be a mapping of keys to values, not {shown(data)}.")
    result = {normal_name(key): value for key, value in data.items()}
    if len(result) < len(data):
        raise InputError(f"{where} has a key twice, in different letter case or spacing. Keep one.")
    return result


def arguments(cls: type, data: Any, where: str, readers: Mapping[Any, Reader]) -> dict[str, Any]:
    """The checked keyword arguments for `cls`. A null leaves the default."""
    given, known = keyed(data, where or "the config"), {field.name: field for field in parameters(cls)}
    spelled = {normal_name(name): name for name in known}
    hints, result = _hints(cls) if known else {}, {}
    for key, value in given.items():
        if key not in spelled:
            raise unknown("key", key, known, where)
        name = spelled[key]
        if value is not None:
            result[name] = _convert(value, hints[name], known[name], f"{where}.{name}".lstrip("."), readers)
    for name, field in known.items():
        if name not in result and is_required(field):
            raise InputError(
                f"{where} needs the key '{name}': {field.metadata.get('doc', 'it has no default')}."
            )
    return result


def construct(cls: type, where: str, **values: Any) -> Any:
    try:
        return cls(**values)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _convert(value: Any, hint: Any, field: Field[Any], where: str, readers: Mapping[Any, Reader]) -> Any:
    if get_origin(hint) in (types.UnionType, Union):
        hint = get_args(hint)[0]
    if hint in readers:
        return readers[hint](value, where)
    if get_origin(hint) in (tuple, list):
        if isinstance(value, int | float) or (isinstance(value, str) and get_args(hint)[0] is str):
            value = [value]
        if not isinstance(value, list | tuple) or not value:
            example = "[1, 2]" if get_args(hint)[0] in (int, float) else "[A, B]"
            raise InputError(f"{where} must be a list such as {example}, not {shown(value)}.")
        item = get_args(hint)[0]
        return tuple(_convert(entry, item, field, f"{where}[{i}]", readers) for i, entry in enumerate(value))
    if isinstance(hint, type) and is_dataclass(hint):
        return construct(hint, where, **arguments(hint, value, where, readers))
    if hint is bool:
        truth = {
            "true": True,
            "yes": True,
            "on": True,
            "1": True,
            "false": False,
            "no": False,
            "off": False,
            "0": False,
        }
        if normal_name(value) not in truth:
            raise InputError(f"{where} must be true or false, not {shown(value)}.")
        return truth[normal_name(value)]
    if hint is str:
        return _text(value, field, where)
    return _bounded(number(value, where), hint, field, where) if hint in (int, float) else value


def _text(value: Any, field: Field[Any], where: str) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"{where} must be text, not {shown(value)}. Put it in quotes.")
    if "choices" not in field.metadata:
        return str(value)
    if normal_name(value) not in field.metadata["choices"]:
        raise unknown("value", value, field.metadata["choices"], where)
    return normal_name(value)


def number(value: Any, where: str) -> int | float:
    if isinstance(value, str) and re.fullmatch(r"\s*-?[\d.]+,\d+\s*", value):
        raise InputError(f"{where} is {shown(value)}, with a decimal comma or separator. Write 0.5 and 1000.")
    try:
        result = value if type(value) is int else float(value)
    except (TypeError, ValueError):
        result = None
    if result is None or isinstance(value, bool) or result != result:
        raise InputError(f"{where} must be a number, not {shown(value)}.")
    return result


def _bounded(value: int | float, hint: type, field: Field[Any], where: str) -> int | float:
    limits = field.metadata
    if not (
        limits.get("above", -float("inf")) < value
        and limits.get("at_least", -LARGEST_NUMBER) <= value <= limits.get("at_most", LARGEST_NUMBER)
    ):
        wanted = (
            limits_of(field) if abs(value) <= LARGEST_NUMBER or "at_most" in limits else "within 1e15 of 0"
        )
        raise InputError(f"{where} must be {wanted}, not {shown(value)}.")
    if hint is int and value != int(value):
        raise InputError(f"{where} must be a whole number, not {shown(value)}.")
    return hint(value)


def plain(value: Any) -> Any:
    """The data from which `arguments` would build `value` again."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if not (isinstance(value, Part) or is_dataclass(value)):
        return value
    named = {"name": value.name} if isinstance(value, Part) else {}
    return named | {field.name: plain(getattr(value, field.name)) for field in parameters(type(value))}
