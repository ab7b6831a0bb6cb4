"""A short name for all that a result depends on, so that finished work is reused only while it holds."""

import hashlib
from functools import cache
from pathlib import Path

from soda_cli.config.plugins import plugin_source
from soda_cli.config.settings import Settings
from soda_cli.model.game import Game
from soda_cli.results import folder


@cache
def _code_digest() -> bytes:
    sources = sorted(Path(__file__).resolve().parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def fingerprint(game: Game, settings: Settings, plugins: list[str], plot: bool, extra: str = "") -> str:
    """Covers the resolved config, its data (by content), the plugins and soda's own code."""
    parts = [
        folder.config_files(game, settings)["config.yaml"],
        bytes([plot]),
        _code_digest(),
        extra.encode(),
    ]
    parts += [plugin_source(Path(plugin)).encode() for plugin in plugins]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]
