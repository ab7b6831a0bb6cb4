"""How the bidders' types depend on one another, and what the item is then worth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from soda_cli.arrays import Array
from soda_cli.errors import InputError
from soda_cli.model.parts import Part, by_name, parameter
from soda_cli.model.priors import Prior, Uniform

if TYPE_CHECKING:
    from soda_cli.model.game import Game


class Correlation(Part):
    private: ClassVar[bool] = True
    """Whether a bidder's type is its value, not just a signal of it."""
    gamma: float = 0.0
    """The probability that the linked bidders have the same value."""

    @property
    def independent(self) -> bool:
        return self.private and self.gamma == 0

    def linked(self, game: Game) -> list[int]:
        """The roles that may share a value."""
        return []

    def check(self, game: Game) -> None:
        """Raise InputError if the game's priors do not fit."""

    def type_range(self, prior: Prior) -> tuple[float, float]:
        return prior.support

    def sample(self, game: Game, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Types and values, each [bidder, sample], with bidders in the order of their roles."""
        types = np.concatenate([role.prior.quantile(rng.random((role.count, size))) for role in game.roles])
        return types, types


@dataclass(frozen=True)
class Independent(Correlation):
    """Private values, drawn independently."""

    name = "independent"


@dataclass(frozen=True)
class BernoulliWeights(Correlation):
    """Private values that are all the same with probability gamma (in `llg`, the two local ones)."""

    name = "bernoulli_weights"
    gamma: float = parameter("probability of one shared value", 0.5, at_least=0, at_most=1)

    def linked(self, game: Game) -> list[int]:
        names = game.mechanism.linked_roles
        return [index for index, role in enumerate(game.roles) if names is None or role.name in names]

    def check(self, game: Game) -> None:
        if len({game.roles[index].prior for index in self.linked(game)}) > 1:
            raise InputError("bernoulli_weights needs one prior for all who share a value. Make them equal.")

    def sample(self, game: Game, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        types, _ = super().sample(game, size, rng)
        seats = np.flatnonzero(np.isin(game.seats, self.linked(game)))
        types[seats] = np.where(rng.random(size) < self.gamma, types[seats[0]], types[seats])
        return types, types


class Interdependent(Correlation):
    private = False

    def check(self, game: Game) -> None:
        priors = {role.prior for role in game.roles}
        if len(priors) > 1 or not isinstance(priors.pop(), Uniform):
            raise InputError(
                f"correlation {self.name} needs the same uniform prior for every role. "
                "Change the priors, or use correlation independent."
            )

    def type_range(self, prior: Prior) -> tuple[float, float]:
        return 2 * prior.support[0], 2 * prior.support[1]

    def mean_value(self, prior: Prior) -> float:
        raise NotImplementedError


@dataclass(frozen=True)
class CommonValue(Interdependent):
    """One value V for all, drawn from the prior (uniform from 0); each sees a signal from U[0, 2V]."""

    name = "common_value"

    def check(self, game: Game) -> None:
        super().check(game)
        if game.roles[0].prior.support[0] != 0:
            raise InputError("correlation common_value needs a prior that starts at 0. Set low: 0.")

    def mean_value(self, prior: Prior) -> float:
        return prior.support[1] / 2

    def sample(self, game: Game, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        value = game.roles[0].prior.quantile(rng.random(size))
        signals = 2 * value * rng.random((game.bidders, size))
        return signals, np.broadcast_to(value, signals.shape)


@dataclass(frozen=True)
class Affiliated(Interdependent):
    """Signals are an own plus a shared draw from the prior (uniform); the value is their mean."""

    name = "affiliated"

    def mean_value(self, prior: Prior) -> float:
        return sum(prior.support)

    def sample(self, game: Game, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        draws = game.roles[0].prior.quantile(rng.random((game.bidders + 1, size)))
        signals = draws[1:] + draws[0]
        return signals, np.broadcast_to(signals.mean(0), signals.shape)


CORRELATIONS = by_name(Independent, BernoulliWeights, CommonValue, Affiliated)
