"""A Bayesian game, put together from independent parts."""

from dataclasses import dataclass, field

import numpy as np

from soda_cli.arrays import Array
from soda_cli.errors import InputError
from soda_cli.model.correlation import Correlation, Independent
from soda_cli.model.mechanisms.base import Mechanism, Ranges
from soda_cli.model.parts import parameter
from soda_cli.model.priors import Prior, Uniform
from soda_cli.model.utilities import Cara, Quasilinear, Utility

MAX_BIDDERS = 100_000
MAX_ROLES = 200
MAX_POINTS = 8192
_CROWD = 40


@dataclass(frozen=True, kw_only=True)
class Role:
    """A group of identical bidders who share one strategy."""

    name: str
    count: int = parameter("number of such bidders", 1, at_least=1, at_most=MAX_BIDDERS)
    prior: Prior = parameter("distribution of the type: a value, or a seller's cost", Uniform())
    utility: Utility = parameter("attitude to risk and money", Quasilinear())
    bid_range: Ranges | None = parameter(
        "`[low, high]`, or one such pair for each part of a bid; else derived from the game", None
    )
    budget: float | None = parameter("highest bid allowed", None, above=0)


@dataclass(frozen=True, kw_only=True)
class Discretization:
    """The grids of the approximation game."""

    types: int = parameter("type cells a role; atoms come on top", 64, at_least=1, at_most=MAX_POINTS)
    bids: int = parameter("bids a role, on each axis of a bid", 64, at_least=2, at_most=MAX_POINTS)
    spacing: str = parameter(
        "`auto` moves points of long-tailed games to where types and bids fall; `equal` never does",
        "auto",
        choices=("auto", "equal"),
    )


@dataclass(frozen=True, kw_only=True)
class Game:
    """A game. Get one from `load_game`."""

    mechanism: Mechanism = parameter("who wins and who pays")
    roles: tuple[Role, ...]
    tie_breaking: str = parameter(
        "`lose`: nobody wins a tie; `local`: in `llg`, the local bidders do",
        "random",
        choices=("random", "lose", "local"),
    )
    correlation: Correlation = parameter("how types depend on one another", Independent())
    discretization: Discretization = parameter("the grids", Discretization())
    name: str = parameter("label in tables and plots; else the file's name", "game")
    description: str = parameter("a line for `soda list`", "")
    builtin: str | None = field(default=None, compare=False)
    """The built-in game that this one derives from. It only selects the paper's step sizes."""
    states_grid: bool = False
    """Whether the user gave the number of bids, rather than leaving the default."""

    def __post_init__(self) -> None:
        if len(self.roles) > MAX_ROLES or self.bidders > MAX_BIDDERS:
            raise InputError(f"the limit is {MAX_ROLES} roles and {MAX_BIDDERS} bidders. Use fewer.")
        if self.bidders < 2:
            raise InputError("a game needs at least 2 bidders. Raise a role's count, or add a role.")
        if self.tie_breaking not in self.mechanism.tie_rules:
            raise InputError(
                f"tie_breaking {self.tie_breaking} does not apply to {self.mechanism.name}. "
                f"Use {' or '.join(self.mechanism.tie_rules)}."
            )
        self.mechanism.check(self)
        self.correlation.check(self)
        for role in self.roles:
            self._check_role(role)

    def _check_role(self, role: Role) -> None:
        where, mechanism = f"bidders.{role.name}", self.mechanism
        sells = mechanism.sells(role.name)
        if role.utility.divides_by_payment and (sells or not mechanism.reserve):
            raise InputError(
                f"{where}: utility {role.utility.name} divides by the price, so it needs a buyer and a "
                "mechanism with a positive reserve. Set mechanism.reserve, or choose another utility."
            )
        low, high = self.type_range(role)
        if isinstance(role.utility, Cara) and abs(role.utility.a) * (high - low) > 100:
            raise InputError(
                f"{where}: cara with a = {role.utility.a:g} overflows on types that span {high - low:g}. "
                f"a is per unit of money: try about {1 / (high - low):.2g}."
            )
        if role.budget is not None and sells:
            raise InputError(f"{where}: a seller in {mechanism.name} has no budget. Remove it.")
        if role.budget is not None and role.budget < (mechanism.reserve or 0):
            raise InputError(f"{where}: the budget is under the reserve, so it cannot bid. Raise the budget.")
        if role.bid_range is not None and len(role.bid_range) != len(mechanism.components):
            raise InputError(
                f"{where}.bid_range: {mechanism.name} needs one [low, high] for each of: "
                f"{', '.join(mechanism.components)}."
            )
        if role.bid_range is not None and min(low for low, _ in role.bid_range) < 0 <= low:
            raise InputError(f"{where}.bid_range: bids cannot be negative. Start the range at 0 or above.")

    @property
    def bidders(self) -> int:
        return sum(role.count for role in self.roles)

    @property
    def could_be_finite(self) -> bool:
        return self.correlation.private and all(role.bid_range and role.prior.atomic for role in self.roles)

    @property
    def finite(self) -> bool:
        """Whether the grid is the user's game itself: only atoms, with the range and the number of bids
        given.
        """
        return self.states_grid and self.could_be_finite

    @property
    def seats(self) -> Array:
        """Each bidder's role, as an index."""
        return np.repeat(np.arange(len(self.roles)), [role.count for role in self.roles])

    def rivals(self, index: int) -> list[int]:
        """The role of each rival of a bidder in role `index`."""
        seats = self.seats.tolist()
        seats.remove(index)
        return seats

    def rival_names(self, index: int) -> tuple[str, ...]:
        return tuple(self.roles[rival].name for rival in self.rivals(index))

    def type_range(self, role: Role) -> tuple[float, float]:
        return self.correlation.type_range(role.prior)

    @property
    def type_span(self) -> tuple[float, float]:
        """The lowest and the highest type of any role."""
        ends = [end for role in self.roles for end in self.type_range(role)]
        return min(ends), max(ends)

    def contested(self, levels: Array) -> Array:
        """Quantiles from weak to strong, moved up to where winners are if a crowd makes the rest hopeless.

        Games that state a bid range keep their equal grids.
        """
        crowded = self.bidders > _CROWD and all(role.bid_range is None for role in self.roles)
        return levels ** (4 / self.bidders) if crowded and self.mechanism.name != "tullock" else levels

    def role(self, name: str) -> Role:
        return next(role for role in self.roles if role.name == name)
