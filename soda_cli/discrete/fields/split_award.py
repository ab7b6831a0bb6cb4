"""The split award, by tail sums of the rival's (sole, split) distribution: O(L^2), not O(L^4).

Against (S', s'), the bid (S, s) shares the contract if s' <= S - s and S' >= s + s'.
It takes the whole if s' > S - s and S' > S.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete.bid_grid import BidGrid
from soda_cli.discrete.fields.base import Field, Group, Term
from soda_cli.model.mechanisms.split_award import SLACK

_BY_PRODUCT = 100
"""Up to this length, a product with a triangle of ones is faster than `np.cumsum`."""


@cache
def _triangle(size: int, onward: bool) -> Array:
    return np.tri(size, size + 1) if onward else 1 - np.tri(size, size + 1)


def _sums(x: Array, onward: bool, axis: int = -1) -> Array:
    """With one more entry along the axis: the sums from each position on, or else of all before it."""
    if (size := x.shape[axis]) <= _BY_PRODUCT:
        return x @ _triangle(size, onward) if axis == -1 else _triangle(size, onward).T @ x
    sums = np.insert((np.flip(x, axis) if onward else x).cumsum(axis), 0, 0.0, axis)
    return np.flip(sums, axis) if onward else sums


class _Duel:
    """Look-up positions for one grid of bids against another."""

    def __init__(self, own: BidGrid, rival: BidGrid) -> None:
        (sole, split), (rival_sole, rival_split) = own.axes, rival.axes
        self.shape = (len(rival_sole), len(rival_split))
        width = len(rival_split) + 1
        sums = split[:, None] + rival_split
        # [own split, rival split]: the first rival sole bid that does not undercut the two halves
        self.high_enough = np.searchsorted(rival_sole * SLACK, sums) * (width - 1) + np.arange(width - 1)
        # [own sole, own split]: how many rival split bids the own sole bid does not undercut
        cheap = np.stack([np.searchsorted(row, sole * SLACK, side="right") for row in sums], axis=1)
        self.shared = (np.arange(len(split)) * width + cheap).ravel()
        self.dearer, self.not_cheaper = (
            (np.searchsorted(rival_sole, sole, side=side)[:, None] * width + cheap).ravel()
            for side in ("right", "left")
        )

    def __call__(self, rival: Array, random_ties: bool) -> tuple[Array, Array]:
        """Chances of sharing the contract and of taking it all."""
        batch = rival.shape[:2]
        tail = _sums(rival.reshape(*batch, *self.shape), onward=True, axis=-2)  # P(S' >= row, s' = column)
        agreed = _sums(tail.reshape(*batch, -1).take(self.high_enough, -1), onward=False)
        corner = _sums(tail, onward=True)  # P(S' >= row, s' >= column)
        whole = corner.reshape(*batch, -1).take(self.dearer, -1)
        if random_ties:
            whole = (whole + corner.reshape(*batch, -1).take(self.not_cheaper, -1)) / 2
        return agreed.reshape(*batch, -1).take(self.shared, -1), whole


class SplitAwardField(Field):
    def __init__(self, mechanism: Any, groups: Sequence[Group], tie_breaking: str) -> None:
        super().__init__(mechanism, groups, tie_breaking)
        self.duels = [_Duel(own.bids, rival.bids) for own, rival in zip(groups, groups[::-1], strict=True)]
        self.payments = [np.ascontiguousarray(-group.bids.table.T) for group in groups]

    def __call__(self, distributions: Sequence[Array]) -> list[list[Term]]:
        faced = []
        for duel, rival, (sole, split) in zip(self.duels, distributions[::-1], self.payments, strict=True):
            shared, whole = duel(rival, self.random_ties)
            faced.append([Term(shared, -self.mechanism.split_cost, split), Term(whole, -1.0, sole)])
        return faced
