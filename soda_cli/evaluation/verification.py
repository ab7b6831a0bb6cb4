"""How much can a bidder gain by deviating, in the continuous game? An estimate, from much finer grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete.approximation import Approximation, relative_loss
from soda_cli.evaluation.behaviour import Rule
from soda_cli.evaluation.fine_game import Resolution, fine_game

_RESOLUTION = Resolution(types=1024, bids=2560, bytes=1.2e9, search=True)


@dataclass(frozen=True)
class Deviation:
    """One role against the profile. Arrays run over the fine types."""

    role: str
    epsilon: float
    rel_epsilon: float
    types: Array
    gains: Array
    bids: Array
    """[type, part]: the mean bid under the profile; NaN where it does not meet the reserve."""
    best_bids: Array
    searched_bids: int
    payoff_scale: float

    @property
    def worst_type(self) -> float:
        return float(self.types[self.gains.argmax()])


def deviations(coarse: Approximation, profile: Sequence[Rule]) -> list[Deviation]:
    fine, found = fine_game(coarse, profile, _RESOLUTION), []
    for index, role in enumerate(coarse.game.roles):
        types, grid = fine.approximation.types[index], fine.approximation.bids[index]
        gradient, utility, bids = fine.gradients[index], fine.utility(index), fine.rows[index] @ grid.table
        best, side = gradient.max(1), -1 if coarse.game.mechanism.sells(role.name) else 1
        # Of the best responses, show the one nearest to the strategy.
        as_good = gradient >= (best - 1e-9 * np.abs(best))[:, None]
        distance = sum(np.abs(grid.table[:, part] - bids[:, part, None]) for part in range(bids.shape[1]))
        best_bids = grid.table[np.where(as_good, distance, np.inf).argmin(1)]
        for shown in (bids, best_bids):
            shown[~coarse.game.mechanism.accepts(shown * (1 + 1e-12 * side), role.name)] = np.nan
        gains = np.maximum(best - utility, 0.0)
        relative = float(relative_loss(types.mass @ best, types.mass @ utility, coarse.payoff_scales[index]))
        found.append(
            Deviation(
                role.name,
                float(types.mass @ gains),
                relative,
                types.points,
                gains,
                bids,
                best_bids,
                len(grid),
                coarse.payoff_scales[index],
            )
        )
    return found
