"""Bids that a learner must not use, although as good as any: they lead to equilibria nobody expects."""

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete.bid_grid import BidGrid
from soda_cli.discrete.type_grid import TypeGrid
from soda_cli.model.game import Game
from soda_cli.model.roles import Role
from soda_cli.model.structures import PostedOffer, Ranked


def barred_bids(game: Game, role: Role, types: TypeGrid, bids: BidGrid) -> Array | None:
    """[type, bid], or None if all are open.

    A type takes part if that cannot cost it anything, and whoever only accepts or rejects a price is
    truthful.
    """
    rule, side = game.mechanism.structure, -1.0 if game.mechanism.sells(role.name) else 1.0
    if not game.correlation.private:
        return None
    values, offers = side * types.points[:, None], side * bids.points
    if isinstance(rule, PostedOffer) and role.name != rule.proposer:
        safest = np.where(offers <= values + 1e-12 * np.abs(values), offers, offers.min()).max(
            1, keepdims=True
        )
        return offers != safest
    if isinstance(rule, Ranked) and not game.losing_costs and bids.exit is not None and len(bids) > 1:
        return (
            (bids.points == bids.exit)
            & (values >= (side * bids.entered()).min())
            & ~game.accepts(role, bids.points)
        )
    return None
