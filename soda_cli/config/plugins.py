"""Loading mechanisms from a Python file that the user has named. Nothing else here runs users' code."""

import hashlib
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

from soda_cli.config.text import decode, normal_name, read_bytes
from soda_cli.errors import InputError
from soda_cli.model.mechanisms import MECHANISMS
from soda_cli.model.mechanisms.base import Mechanism

Plugin = str | Path | type[Mechanism]


def plugin_source(path: Path) -> str:
    return decode(read_bytes(path, 10), path)


def load_mechanisms(plugins: Iterable[Plugin]) -> list[type[Mechanism]]:
    found = [
        cls for plugin in plugins for cls in ([plugin] if isinstance(plugin, type) else _run(Path(plugin)))
    ]
    for cls in found:
        if not (issubclass(cls, Mechanism) and isinstance(getattr(cls, "name", None), str)):
            raise InputError(f"{cls.__name__} must subclass soda_cli.Mechanism and set `name`.")
        if normal_name(cls.name) in MECHANISMS:
            raise InputError(
                f"{cls.__name__} takes the built-in name '{cls.name}'. Give it a name of its own."
            )
        if cls.outcomes is Mechanism.outcomes:
            raise InputError(f"{cls.__name__} has no ex-post rule. Add a method outcomes(self, bids).")
    return found


def _run(path: Path) -> list[type[Mechanism]]:
    source = plugin_source(path)
    name = "soda_plugin_" + hashlib.sha256(source.encode()).hexdigest()[:12]
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
        except Exception as error:
            del sys.modules[name]
            lines = [
                frame.lineno
                for frame in traceback.extract_tb(error.__traceback__)
                if frame.filename == str(path)
            ]
            line = lines[-1] if lines else getattr(error, "lineno", 1)
            raise InputError(
                f"{path}, line {line}: {type(error).__name__}: {error}. Fix the plugin."
            ) from None
    classes = [
        item
        for item in vars(sys.modules[name]).values()
        if isinstance(item, type) and item.__module__ == name
    ]
    found = [cls for cls in classes if issubclass(cls, Mechanism) and hasattr(cls, "name")]
    if not found:
        raise InputError(f"{path} defines no mechanism. Subclass soda_cli.Mechanism and set `name`.")
    return found
