"""The bids open to a role."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete import spacing
from soda_cli.discrete.type_grid import TypeGrid
from soda_cli.errors import InputError
from soda_cli.model.game import Game, Role
from soda_cli.model.mechanisms.base import BidPlan


@dataclass(frozen=True)
class BidGrid:
    """All combinations of the ascending `axes`, one for each part of a bid; the last varies fastest."""

    axes: tuple[Array, ...]
    exit: float | None = None
    """The point by which a bidder stays out."""

    def __len__(self) -> int:
        return int(np.prod([len(axis) for axis in self.axes]))

    @cached_property
    def table(self) -> Array:
        """[bid, part]"""
        return np.stack([mesh.ravel() for mesh in np.meshgrid(*self.axes, indexing="ij")], axis=-1)

    @property
    def points(self) -> Array:
        """[bid], or [bid, part] if a bid has several parts."""
        return self.axes[0] if len(self.axes) == 1 else self.table

    def entered(self, part: int = 0) -> Array:
        """An axis without the exit bid, unless that is all it has."""
        axis = self.axes[part]
        return axis[axis != self.exit] if len(axis) > 1 else axis


def bid_grids(game: Game, types: Sequence[TypeGrid]) -> tuple[BidGrid, ...]:
    values = np.unique(np.concatenate([grid.points for grid in types]))
    grids = [_role_grid(game, role, values) for role in game.roles]
    parts = [spacing.aligned([grid.axes[p] for grid in grids]) for p in range(len(game.mechanism.components))]
    return tuple(BidGrid(axes, grid.exit) for grid, axes in zip(grids, zip(*parts, strict=True), strict=True))


def _role_grid(game: Game, role: Role, values: Array) -> BidGrid:
    mechanism, count = game.mechanism, game.discretization.bids
    plan = mechanism.bid_plan(game, role) if role.bid_range is None else BidPlan(role.bid_range)
    if len(plan.ranges) != len(mechanism.components):
        raise InputError(f"bidders.{role.name} needs a bid_range for: {', '.join(mechanism.components)}.")
    if len(plan.ranges) > 1:
        return BidGrid(
            tuple(np.linspace(low, min(high, role.budget or high), count) for low, high in plan.ranges)
        )

    # Roles without a range of their own share one grid, which a budget merely cuts short.
    shared = role.bid_range is None and not mechanism.adds_bids
    low, high = _allowed(game, role, *plan.ranges[0], budget=None if shared else role.budget)
    if shared and mechanism.reserve and 2 * low - high <= mechanism.reserve <= 2 * high - low:
        low, high = min(low, mechanism.reserve), max(high, mechanism.reserve)  # one further off cannot bind
    exit_bid = mechanism.exit_bid(game, role, low, high)
    extra = [] if exit_bid is None else [exit_bid]
    exits = any(
        mechanism.exit_bid(game, other, low, high) is not None for other in (game.roles if shared else [role])
    )
    count = max(count - exits, 2)
    if game.discretization.spacing == "auto" and spacing.is_concentrated(low, high, plan.typical):
        assert plan.typical is not None
        points = spacing.by_density(low, high, count, plan.typical)
    else:
        points = np.linspace(low, high, count)
    if shared:
        anchors = [other.budget for other in game.roles if other.budget is not None]
        values = values[(low <= values) & (values <= high)]
        if mechanism.truthful(role.name) and game.correlation.private and 0 < len(values) <= 2 * count:
            # Rounding each value to a grid of about the same step would bias the price by up to half a step.
            anchors += values.tolist()
            if len(values) >= count - 1:
                points = np.union1d(values, [mechanism.reserve] if mechanism.reserve else [])
        points = spacing.anchored(points, anchors)
    points = np.union1d(points, extra)
    return BidGrid((np.unique(np.minimum(points, role.budget or np.inf)),), exit_bid)


def _allowed(game: Game, role: Role, low: float, high: float, budget: float | None) -> tuple[float, float]:
    """The part of a range that the reserve and the budget leave."""
    reserve, floor, ceiling = game.mechanism.reserve, low, min(high, budget or high)
    if reserve is not None and game.mechanism.sells(role.name):
        ceiling = min(ceiling, reserve)
    elif reserve is not None:
        floor = max(floor, reserve)
    if floor > ceiling:
        raise InputError(
            f"bidders.{role.name}: the reserve or the budget rules out every bid in [{low:g}, {high:g}]. "
            "Widen bid_range, or set it to null to have it derived."
        )
    return floor, ceiling
