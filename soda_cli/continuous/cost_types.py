"""From the bids of values 1 / c back to those of the costs c."""

import numpy as np

from soda_cli.model.bid_function import BidFunction
from soda_cli.model.reciprocal_prior import Reciprocal
from soda_cli.model.roles import Role


def in_costs(function: BidFunction, role: Role) -> BidFunction:
    """`role` is that of the game in values. Rows are added, as a line in values is a curve in costs."""
    assert isinstance(role.prior, Reciprocal)
    cuts = np.where(np.diff(function.quantiles) > 0, np.ceil(np.diff(np.log(function.types)) / 5e-4), 1)
    steps = [row + np.arange(count) / count for row, count in enumerate(np.maximum(cuts, 1).astype(int))]
    places, rows = np.concatenate([*steps, [len(cuts)]]), np.arange(len(function.types))
    quantiles, values, bids = (
        np.interp(places, rows, own) for own in (function.quantiles, function.types, function.bids)
    )
    costs = np.clip(role.prior.cost_of(values), *role.prior.costs.support)
    return BidFunction(1 - quantiles[::-1], costs[::-1], bids[::-1])
