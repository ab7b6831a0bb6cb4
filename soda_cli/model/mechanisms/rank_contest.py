"""An all-pay contest with several prizes."""

from dataclasses import dataclass

import numpy as np

from soda_cli.errors import InputError
from soda_cli.model.mechanisms import bounds
from soda_cli.model.mechanisms.base import BidPlan, Bids, Mechanism, Outcome, Setting, require_positive_types
from soda_cli.model.parts import parameter
from soda_cli.model.roles import Role
from soda_cli.model.structures import Ranked


@dataclass(frozen=True)
class RankContest(Mechanism):
    """The highest bid takes the first prize, the next the second; payoff is type * prize - bid."""

    name = "rank_contest"
    bounded = True
    prizes: tuple[float, ...] = parameter("the prizes, largest first", (1.0,), at_least=0)

    def __post_init__(self) -> None:
        if self.prizes[0] == 0 or list(self.prizes) != sorted(self.prizes, reverse=True):
            raise InputError("prizes must start above 0 and not rise. List the largest first.")

    @property
    def structure(self) -> Ranked:
        return Ranked(tuple(prize for prize in self.prizes if prize), losers_pay=True)

    def outcomes(self, bids: Bids) -> list[Outcome]:
        above = sum(rival > bids.own for rival in bids.rivals)
        tied = sum(rival == bids.own for rival in bids.rivals)
        if bids.tie_breaking == "lose":  # tied bidders all take the worst of their ranks
            above, tied = above + tied, 0
        ranks = [((above <= rank) & (rank <= above + tied)) / (tied + 1) for rank in range(len(self.prizes))]
        won = [Outcome(chance, prize, bids.own) for chance, prize in zip(ranks, self.prizes, strict=True)]
        return [*won, Outcome(1 - sum(ranks), 0.0, bids.own)]

    def check(self, game: Setting) -> None:
        require_positive_types(game)
        if len(self.prizes) > game.bidders:
            raise InputError(f"rank_contest has more prizes than its {game.bidders} bidders. Remove some.")

    def bid_plan(self, game: Setting, role: Role) -> BidPlan:
        """Nobody bids more than in an all-pay auction for the gap between the best and the worst rank."""
        prize = (
            self.prizes[0] - (self.prizes[-1] if len(self.prizes) == game.bidders else 0) or self.prizes[0]
        )
        plan = bounds.own_price_plan(game, 0.0, losers_pay=True, prize=prize)
        return plan if len(np.flatnonzero(self.prizes)) == 1 else BidPlan(plan.ranges)

    def exit_bid(self, game: Setting, role: Role, low: float, high: float) -> float | None:
        return 0.0 if low > 0 else None

    @property
    def awards(self) -> tuple[float, ...]:
        return self.prizes
