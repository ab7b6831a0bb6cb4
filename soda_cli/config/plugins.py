"""Loading mechanisms from a Python file that the user has named. Nothing else here runs users' code."""

import hashlib
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from soda_cli.config.text import decode, normal_name, read_bytes
from soda_cli.errors import InputError
from soda_cli.model.game import Game
from soda_cli.model.mechanisms import MECHANISMS
from soda_cli.model.mechanisms.base import Mechanism, Outcome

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


def _described(error: Exception, file: str) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return (
        f"{file}, line {lines[-1] if lines else getattr(error, 'lineno', 1)}: {type(error).__name__}: {error}"
    )


def try_rule(game: Game) -> None:
    """Calls a user's ex-post rule on a few bids, so that a slip in it gets a message before any work."""
    mechanism, rng = game.mechanism, np.random.default_rng(0)
    parts = () if len(mechanism.components) == 1 else (len(mechanism.components),)
    for index in range(len(game.roles)):
        own, rivals = (
            rng.uniform(*game.type_span, (*shape, *parts)) for shape in ((5, 1), (game.bidders - 1, 1, 7))
        )
        try:
            outcomes = mechanism.outcomes(game.bids(index, own, rivals, game.tie_breaking))
        except Exception as error:
            raise InputError(
                f"{_described(error, mechanism.outcomes.__code__.co_filename)}. Fix the rule."
            ) from None
        try:
            table = np.array(
                [[np.broadcast_to(x, (5, 7)) for x in Outcome._make(o)] for o in outcomes], dtype=float
            )
            chances = table[:, 0]
        except (TypeError, ValueError, IndexError):
            raise InputError(
                f"{mechanism.name}: outcomes must return a list of Outcome(probability, allocation, "
                "payment), each a number or an array that broadcasts with the bids."
            ) from None
        if not np.isfinite(table).all() or chances.min() < -1e-9 or chances.sum(0).max() > 1 + 1e-9:
            raise InputError(
                f"{mechanism.name}: outcomes must be finite, with probabilities that sum to at most 1."
            )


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
            raise InputError(f"{_described(error, str(path))}. Fix the plugin.") from None
    classes = [
        item
        for item in vars(sys.modules[name]).values()
        if isinstance(item, type) and item.__module__ == name
    ]
    found = [cls for cls in classes if issubclass(cls, Mechanism) and hasattr(cls, "name")]
    if not found:
        raise InputError(f"{path} defines no mechanism. Subclass soda_cli.Mechanism and set `name`.")
    return found
