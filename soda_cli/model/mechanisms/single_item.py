"""Sealed-bid auctions of one item, which differ in the price and in whether losers pay."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from soda_cli.arrays import midpoints, running_integral
from soda_cli.errors import InputError
from soda_cli.model.mechanisms import bounds
from soda_cli.model.mechanisms.base import BidPlan, Bids, Mechanism, Outcome
from soda_cli.model.parts import parameter
from soda_cli.model.structures import Ranked

if TYPE_CHECKING:
    from soda_cli.model.game import Game, Role


class HighestBidWins(Mechanism):
    """The highest bid that meets the reserve wins, at the bid of the given rank or at the reserve."""

    price_rank: ClassVar[int] = 1
    losers_pay: ClassVar[bool] = False

    @property
    def structure(self) -> Ranked:
        return Ranked(price_rank=self.price_rank, losers_pay=self.losers_pay)

    def outcomes(self, bids: Bids) -> list[Outcome]:
        entered = self.accepts(bids.own, bids.role)
        win = bids.win_probability() * entered
        price = bids.own if self.price_rank == 1 else bids.highest_rival(self.price_rank - 1)
        outcomes = [Outcome(win, 1.0, np.maximum(price, self.reserve or 0.0))]
        return [*outcomes, Outcome(entered - win, 0.0, bids.own)] if self.losers_pay else outcomes

    def bid_plan(self, game: Game, role: Role) -> BidPlan:
        return bounds.own_price_plan(game, self.reserve or 0.0, self.losers_pay)

    def exit_bid(self, game: Game, role: Role, low: float, high: float) -> float | None:
        return 0.0 if self.losers_pay and low > 0 else super().exit_bid(game, role, low, high)


@dataclass(frozen=True)
class _WithReserve(HighestBidWins):
    reserve: float = parameter(
        "lowest bid that can win; a lower one stays out and pays nothing", 0.0, at_least=0
    )


@dataclass(frozen=True)
class FirstPrice(_WithReserve):
    """The highest bid wins and is paid."""

    name = "first_price"


@dataclass(frozen=True)
class AllPay(_WithReserve):
    """The highest bid wins; everyone pays their bid."""

    name = "all_pay"
    losers_pay = True


@dataclass(frozen=True)
class SecondPrice(_WithReserve):
    """The highest bid wins and pays the second highest."""

    name = "second_price"
    price_rank = 2

    def truthful(self, role: str) -> bool:
        return True

    def bid_plan(self, game: Game, role: Role) -> BidPlan:
        low, high = max(game.type_span[0], self.reserve), game.type_span[1]
        if high <= low or not game.correlation.private:
            return bounds.padded(low, high, high)
        types = np.sort(
            np.concatenate([other.prior.quantile(game.contested(midpoints(256))) for other in game.roles])
        )
        return BidPlan(((low, high),), types[types >= low])


@dataclass(frozen=True)
class ThirdPrice(_WithReserve):
    """The highest bid wins and pays the third highest. Needs three bidders."""

    name = "third_price"
    price_rank = 3

    def check(self, game: Game) -> None:
        if game.bidders < 3:
            raise InputError("third_price needs at least 3 bidders. Raise a role's count.")

    def bid_plan(self, game: Game, role: Role) -> BidPlan:
        levels = midpoints(32)
        values = bounds.strongest_types(game, levels)
        bids = np.sort(values + levels * np.gradient(values, levels) / (game.bidders - 2))
        low, high = max(game.type_span[0], self.reserve), game.type_span[1]
        span = high - game.type_span[0]
        top = np.clip(bids[-1], high + span / (game.bidders - 2), high + 4 * span)
        return bounds.padded(low, float(top), high, bids[bids >= low])


@dataclass(frozen=True)
class WarOfAttrition(HighestBidWins):
    """The highest bid wins and pays the second highest; losers pay their own."""

    name = "war_of_attrition"
    price_rank = 2
    losers_pay = True

    def check(self, game: Game) -> None:
        if game.type_span[1] <= 0:
            raise InputError("war_of_attrition needs some positive values. Raise the prior's high end.")

    def bid_plan(self, game: Game, role: Role) -> BidPlan:
        """Bids are unbounded: the range ends where a rival outlasts it once in 400 times."""
        hazard = np.linspace(0, 6, 257)
        levels = (-np.expm1(-hazard)) ** (1 / (game.bidders - 1))
        bids = running_integral(np.maximum(bounds.strongest_types(game, levels), 0), hazard)
        return bounds.padded(0.0, bids[-1], game.type_span[1], np.interp(midpoints(256), levels, bids))
