"""Bayes-Nash equilibria of auctions and contests. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from soda_cli.errors import InputError
from soda_cli.version import __version__

if TYPE_CHECKING:
    from soda_cli.api import load_game, load_result, solve, verify
    from soda_cli.model.game import Game
    from soda_cli.model.mechanisms.base import Bids, Mechanism, Outcome
    from soda_cli.results.result import Result
    from soda_cli.results.verdict import Verdict

__all__ = [
    "Bids",
    "Game",
    "InputError",
    "Mechanism",
    "Outcome",
    "Result",
    "Verdict",
    "__version__",
    "load_game",
    "load_result",
    "solve",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `soda --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'soda_cli' has no attribute {name!r}")
    in_model = name in ("Bids", "Mechanism", "Outcome")
    return getattr(import_module("soda_cli.model.mechanisms.base" if in_model else "soda_cli.api"), name)


def __dir__() -> list[str]:
    return __all__
