"""A mechanism that soda does not have, defined by its ex-post rule alone."""

from dataclasses import dataclass

from soda_cli import Bids, Mechanism, Outcome


@dataclass(frozen=True)
class BlendedPrice(Mechanism):
    """The highest bid wins and pays a blend of itself and the second highest."""

    name = "blended_price"
    own_share: float = 0.5

    def outcomes(self, bids: Bids) -> list[Outcome]:
        price = self.own_share * bids.own + (1 - self.own_share) * bids.highest_rival()
        return [Outcome(probability=bids.win_probability(), allocation=1.0, payment=price)]
