"""The k-double auction between one buyer and one seller."""

from dataclasses import dataclass

import numpy as np

from soda_cli.arrays import Array, midpoints
from soda_cli.errors import InputError
from soda_cli.model.mechanisms import base
from soda_cli.model.mechanisms.base import BidPlan, Bids, Mechanism, Outcome, Setting
from soda_cli.model.parts import parameter
from soda_cli.model.roles import Role
from soda_cli.model.structures import PostedOffer


@dataclass(frozen=True)
class DoubleAuction(Mechanism):
    """One `buyer` and one `seller` trade if the bid meets the ask, at k * bid + (1 - k) * ask."""

    name = "double_auction"
    bounded = True
    named_roles = True
    many_equilibria = True
    k: float = parameter("weight of the buyer's bid in the price", 0.5, at_least=0, at_most=1)

    @property
    def structure(self) -> PostedOffer | None:
        return PostedOffer("buyer" if self.k else "seller") if self.k in (0, 1) else None

    def truthful(self, role: str) -> bool:
        return self.structure is not None and role != self.structure.proposer

    def outcomes(self, bids: Bids) -> list[Outcome]:
        sells = self.sells(bids.role)
        offer, ask = (bids.rivals[0], bids.own) if sells else (bids.own, bids.rivals[0])
        trade = offer > ask if bids.tie_breaking == "lose" else offer >= ask
        side = -1.0 if sells else 1.0
        return [Outcome(trade * 1.0, side, side * (self.k * offer + (1 - self.k) * ask))]

    def check(self, game: Setting) -> None:
        base.require_roles(game, {"buyer": 1, "seller": 1})
        base.require_correlation(game, "independent", "bernoulli_weights")
        base.require_positive_types(game)
        if game.role("seller").prior.support[0] >= game.role("buyer").prior.support[1]:
            raise InputError(
                "double_auction: no buyer's value is above any seller's cost. Change the priors."
            )

    def sells(self, role: str) -> bool:
        return role == "seller"

    def bid_plan(self, game: Setting, role: Role) -> BidPlan:
        low, high = game.role("seller").prior.support[0], game.role("buyer").prior.support[1]
        types = np.sort(np.concatenate([other.prior.quantile(midpoints(256)) for other in game.roles]))
        return BidPlan(((low, high),), types[(low < types) & (types < high)])

    def exit_bid(self, game: Setting, role: Role, low: float, high: float) -> float | None:
        cheapest, dearest = role.prior.support
        if self.sells(role.name):
            return dearest if dearest > high else None
        return cheapest if cheapest < low else None

    @property
    def awards(self) -> None:
        return None

    def best_welfare(self, game: Setting, values: Array) -> Array:
        side = 1.0 if game.roles[0].name == "buyer" else -1.0
        return np.maximum(side * (values[0] - values[1]), 0)
