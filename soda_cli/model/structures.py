"""The shapes of payoff that a mechanism can declare, so that it is solved and judged on continuous bids."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from soda_cli.arrays import Array


@dataclass(frozen=True)
class Ranked:
    """The strongest bid that meets the reserve takes the first prize, the next one the second, and so on."""

    prizes: tuple[float, ...] = (1.0,)
    price_rank: int = 1
    """A winner pays the bid of this rank, or the reserve; at 1 that is its own."""
    losers_pay: bool = False
    """Whether a loser pays its bid."""


@dataclass(frozen=True)
class Lottery:
    """One prize is drawn with chances in proportion to bid^power. Everyone pays their bid."""

    power: float
    losers_pay: ClassVar[bool] = True


@dataclass(frozen=True)
class Coalition:
    """The two bidders of one role win together if their bids add up to that of a single rival."""

    pair: str
    """The role of the two."""
    price: Callable[[Array, Array, Array], Array]
    """What one of them pays, from its bid, its partner's and the rival's."""
    kinks: Callable[[Array, Array], list[Array]]
    """From the two bids, the rival bids between which that price is linear."""
    pays_own_bid: bool
    """Whether all winners pay their bids. Otherwise a winning rival pays the pair's sum."""
    losers_pay: ClassVar[bool] = False


@dataclass(frozen=True)
class PostedOffer:
    """A buyer and a seller trade at the bid of one of them, if the other's bid admits that price."""

    proposer: str
    losers_pay: ClassVar[bool] = False


Structure = Ranked | Lottery | Coalition | PostedOffer
