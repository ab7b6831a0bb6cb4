"""Bilateral trade: the price is linear in both bids, so its two shares are separate terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soda_cli.arrays import Array, sum_below
from soda_cli.discrete.fields.base import Group, RankedField, Term
from soda_cli.model.game import Game


class DoubleAuctionField(RankedField):
    @staticmethod
    def serves(game: Game, linear: bool) -> bool:
        return linear

    def __init__(self, mechanism: Any, groups: Sequence[Group], tie_breaking: str) -> None:
        super().__init__(mechanism, groups, tie_breaking)
        self.seller = [mechanism.sells(group.role) for group in groups].index(True)
        # The seller's terms run from the highest ask, its weakest bid, to the lowest.
        self.columns[self.seller] = np.arange(len(self.offers))[::-1][self.columns[self.seller]]

    def __call__(self, distributions: Sequence[Array]) -> list[list[Term]]:
        at, k = self.on_union(distributions), self.mechanism.k  # each in its own order, the other's reversed
        asks, offers = at[self.seller][..., ::-1].copy(), at[1 - self.seller][..., ::-1].copy()
        buyer = self._terms(asks, 1.0, self.offers, k)
        seller = self._terms(offers, -1.0, -self.offers[::-1], 1 - k)
        return [seller, buyer] if self.seller == 0 else [buyer, seller]

    def _terms(self, rival: Array, side: float, offers: Array, own_share: float) -> list[Term]:
        return [
            Term(sum_below(rival), side, own_share * offers),
            Term(rival, 0.0, (1 - own_share) * offers, rival_priced=True),
            Term(rival * self.random_ties, side, offers),
        ]
