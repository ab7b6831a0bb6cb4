"""Composing a game with a learner, and applying overrides.

Hydra composes the config groups. A game file named by its path never passes through Hydra, and overrides are
applied to plain data, so that neither can run code or read the environment.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from soda_cli.cli.arguments import Arguments
from soda_cli.config import schema
from soda_cli.config.game_schema import GameReader
from soda_cli.config.overrides import DELETE, overridden
from soda_cli.config.plugins import load_mechanisms
from soda_cli.config.settings import Output, Settings, read_settings
from soda_cli.config.sources import GameSource, builtin_files, find_game, shipped, yaml_files
from soda_cli.config.text import decode, normal_name
from soda_cli.config.yaml_file import read_yaml
from soda_cli.errors import InputError, unknown
from soda_cli.model.game import Game
from soda_cli.results.folder import read_config

_KEYS = ["game", *(field.name for cls in (Settings, Output) for field in schema.parameters(cls))]


@dataclass(frozen=True)
class Config:
    """A game and its settings as plain data, which can travel to another process."""

    game: dict[str, Any]
    folder: str
    builtin: str | None
    settings: dict[str, Any]
    plugins: list[str]

    def build(self) -> tuple[Game, Settings]:
        game = GameReader(Path(self.folder), load_mechanisms(self.plugins)).game(self.game, self.builtin)
        return game, read_settings(self.settings, game)


def quoted(text: object) -> str:
    return QuotedString(str(text), Quote.single).with_quotes()


@contextmanager
def hydra_config(name: str, overrides: list[str], config_dir: Path | None) -> Iterator[DictConfig]:
    search = [] if config_dir is None else [f"hydra.searchpath=[{quoted(f'file://{config_dir}')}]"]
    with initialize_config_dir(str(shipped("configs")), version_base="1.3"):
        try:
            config = compose(name, [*overrides, *search], return_hydra_config=name == "launch")
        except (HydraException, OmegaConfBaseException) as error:
            cause = " ".join(re.split("Config search path|To append", str(error))[0].split())[:300]
            extra = " The slurm and submitit launchers need the `slurm` extra." * (
                "slurm" in cause or "submitit" in cause
            )
            raise InputError(f"Hydra cannot compose the config: {cause}{extra}") from None
        yield config


def own_files(config_dir: Path | None, group: str) -> dict[str, Path]:
    return (
        {}
        if config_dir is None
        else {normal_name(name): path for name, path in yaml_files(config_dir / group).items()}
    )


def _register(group: str, path: Path) -> str:
    """Hands a file of a config folder to Hydra, under a name that no built-in shadows."""
    data, name = schema.keyed(read_yaml(path), str(path)), "own_" + path.stem.encode().hex()
    package = re.search(r"^\s*#\s*@package\s+(\S+)", decode(path.read_bytes(), path), re.MULTILINE)
    try:
        ConfigStore.instance().store(name, data, group=group, package=package[1] if package else None)
    except OmegaConfBaseException as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}. Fix that value.") from None
    return name


class Composer:
    """Makes the config for each combination of a command line's values. `saved` is a result's config.yaml."""

    def __init__(self, arguments: Arguments, saved: str | None = None) -> None:
        self.arguments, self.saved = arguments, saved
        self._games: dict[Any, GameSource | None] = {}
        self._learners: dict[Any, dict[str, Any]] = {}

    def __call__(self, values: Mapping[str, Any]) -> Config:
        for key in values:
            if key.split(".")[0] not in _KEYS:
                raise unknown(
                    "key", key, [*_KEYS, "config", "learner.eta0", "learner.beta", "learner.max_seconds"]
                )
        game, learner = (
            None if values.get(key) in (None, DELETE) else str(values[key]) for key in ("game", "learner")
        )
        source, settings = self._groups(game, normal_name(learner or "auto"))
        if self.saved is not None:
            path = Path(self.saved, "config.yaml") if os.path.isdir(self.saved) else Path(self.saved)
            stored = read_config(path)
            saved_game = schema.keyed(stored.pop("game"), f"{path}: game")
            source = source or GameSource(saved_game, path.resolve().parent)
            if "learner" in values:  # these defaults go with the learner
                stored = {key: value for key, value in stored.items() if key not in ("refine", "errors")}
            settings = stored | settings if "learner" in values else settings | stored
        if source is None:
            raise InputError(
                "name a game, as in game=fpsb or game=./my_auction.yaml. `soda list` shows the built-in ones."
            )

        of_game = {
            key.removeprefix("game."): value for key, value in values.items() if key.startswith("game.")
        }
        for key, value in of_game.items():  # a path on the command line starts from the working folder
            if key.endswith(".file") and isinstance(value, str) and os.path.isfile(value):
                of_game[key] = os.path.abspath(value)
        rest = {
            key: value for key, value in values.items() if key.split(".")[0] != "game" and key != "learner"
        }
        additions = frozenset(key.removeprefix("game.") for key in self.arguments.additions)
        data = overridden(source.data, of_game, additions)
        return Config(
            data, str(source.folder), source.builtin, overridden(settings, rest), self.arguments.plugins
        )

    def _groups(self, game: str | None, learner: str) -> tuple[GameSource | None, dict[str, Any]]:
        """Composing is slow, so each side is kept, unless a config folder's files could reach across."""
        keys = (game, learner) if self.arguments.config_dir is None else ((game, learner),) * 2
        if keys[0] not in self._games or keys[1] not in self._learners:
            self._games[keys[0]], self._learners[keys[1]] = self._compose(game, learner)
        return self._games[keys[0]], self._learners[keys[1]]

    def _compose(self, game: str | None, learner: str) -> tuple[GameSource | None, dict[str, Any]]:
        config_dir = self.arguments.config_dir
        own_game, own_learners = (
            own_files(config_dir, "game").get(normal_name(game)),
            own_files(config_dir, "learner"),
        )
        if learner not in own_learners | builtin_files("learner"):
            raise unknown("learner", learner, own_learners | builtin_files("learner"))
        choices = [
            f"learner={_register('learner', own_learners[learner]) if learner in own_learners else learner}"
        ]
        if own_game is not None:
            source: GameSource | None = GameSource({"name": own_game.stem}, own_game.parent)
            choices.append(f"game={_register('game', own_game)}")
        elif (source := None if game is None else find_game(game)) and source.builtin:
            choices.append(f"game={source.builtin}")
        with hydra_config("config", choices, config_dir) as config:
            data: Any = OmegaConf.to_container(config, resolve=False)
        if source is not None and len(choices) > 1:
            source = replace(source, data={"name": source.data["name"]} | data.pop("game", {}))
        return source, data
