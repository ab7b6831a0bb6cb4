"""Auctions in which the bidders sell."""

from dataclasses import dataclass, replace

import numpy as np

from soda_cli.errors import InputError
from soda_cli.model.mechanisms import bounds
from soda_cli.model.mechanisms.base import BidPlan, Setting, Terms
from soda_cli.model.mechanisms.single_item import WithOptions
from soda_cli.model.parts import parameter
from soda_cli.model.roles import Role


@dataclass(frozen=True)
class _Tender(WithOptions):
    reserve: float | None = parameter("highest bid that can win; else there is no limit", None, above=0)
    outside_cost: float | None = parameter("what the buyer pays if no bid is accepted", None, at_least=0)

    @property
    def terms(self) -> Terms:
        return replace(super().terms, outside_cost=self.outside_cost)

    def sells(self, role: str) -> bool:
        return True

    def check(self, game: Setting) -> None:
        causes = {
            "one supplier": game.bidders == 1,
            "an entry_fee": self.entry_fee > 0,
            "participation under 1": any(role.participation < 1 for role in game.roles),
        }
        for cause in (cause for cause, holds in causes.items() if holds and self.reserve is None):
            raise InputError(
                f"{self.name} with {cause} needs a reserve: a supplier who is alone could ask any price. "
                "Set mechanism.reserve."
            )
        if self.reserve is None and self.bid_list and max(self.bid_list) < game.type_span[1]:
            raise InputError(
                "bid_list ends under the highest cost, and nobody can stay out. Set mechanism.reserve."
            )

    def _mirrored(self, game: Setting, plan: BidPlan) -> BidPlan:
        ((low, high),) = plan.ranges
        typical = None if plan.typical is None else -plan.typical[::-1]
        return BidPlan(((max(-high, min(game.type_span[0], 0.0)), -low),), typical, -plan.approach)


@dataclass(frozen=True)
class Procurement(_Tender):
    """Types are costs. The lowest bidder wins the contract and is paid its bid."""

    name = "procurement"

    def bid_plan(self, game: Setting, role: Role) -> BidPlan:
        return self._mirrored(game, bounds.own_price_plan(game, -(self.reserve or np.inf), False, prize=-1.0))


@dataclass(frozen=True)
class ReverseSecondPrice(_Tender):
    """Types are costs. The lowest bidder wins and is paid the second lowest bid, or the reserve."""

    name = "reverse_second_price"
    price_rank = 2

    def truthful(self, role: str) -> bool:
        return True

    def bid_plan(self, game: Setting, role: Role) -> BidPlan:
        return self._mirrored(game, bounds.truthful_plan(game, -(self.reserve or np.inf), side=-1.0))
