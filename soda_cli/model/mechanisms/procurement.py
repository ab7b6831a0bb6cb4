"""A first-price auction in which the bidders sell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from soda_cli.model.mechanisms import bounds
from soda_cli.model.mechanisms.base import BidPlan, Bids, Mechanism, Outcome
from soda_cli.model.parts import parameter
from soda_cli.model.structures import Ranked

if TYPE_CHECKING:
    from soda_cli.model.game import Game, Role


@dataclass(frozen=True)
class Procurement(Mechanism):
    """Types are costs. The lowest bid wins the contract and is paid."""

    name = "procurement"
    reserve: float | None = parameter("highest bid that can win; else there is no limit", None, above=0)

    @property
    def structure(self) -> Ranked:
        return Ranked()

    def outcomes(self, bids: Bids) -> list[Outcome]:
        return [
            Outcome(bids.win_probability(lowest=True) * self.accepts(bids.own, bids.role), -1.0, -bids.own)
        ]

    def sells(self, role: str) -> bool:
        return True

    def bid_plan(self, game: Game, role: Role) -> BidPlan:
        mirrored = bounds.own_price_plan(game, -(self.reserve or np.inf), losers_pay=False, prize=-1.0)
        low, high = mirrored.ranges[0]
        typical = None if mirrored.typical is None else -mirrored.typical[::-1]
        return BidPlan(((max(-high, min(game.type_span[0], 0.0)), -low),), typical)
