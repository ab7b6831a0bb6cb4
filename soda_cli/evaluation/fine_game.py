"""The continuous game, stood in for by much finer grids with random ties.

A bid between two grid points is split between them in proportion, and a random tie then counts half, so a
smooth bid distribution is met to second order. A bid that has positive probability becomes a grid point,
with points just above and below it, so that outbidding it by a hair is among the choices.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soda_cli.arrays import Array, midpoints
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.bid_grid import BidGrid
from soda_cli.discrete.gradient import bytes_needed, make_gradient, require_memory
from soda_cli.discrete.strategy import Strategy
from soda_cli.discrete.type_grid import TypeGrid, refined
from soda_cli.evaluation.behaviour import GridStrategy, Rule

_OUTER_KNOTS = 8


@dataclass(frozen=True)
class Resolution:
    types: int
    bids: int
    bytes: float
    """The grids are halved until the game fits in this."""
    search: bool
    """Whether bids beyond the game's grid are wanted, as a best response needs them."""


@dataclass(frozen=True)
class FineGame:
    approximation: Approximation
    rows: list[Array]
    """By role, the profile on the fine grids."""
    gradients: list[Array]

    def utility(self, role: int) -> Array:
        """Each fine type's expected utility under the profile."""
        return np.vecdot(self.rows[role], self.gradients[role])


def sample_nodes(types: TypeGrid) -> tuple[Array, Array]:
    """Equally likely types within each cell, [cell, node], and a uniform draw to go with each node."""
    count = max(2**14 // len(types), 8)
    return types.nodes(count), midpoints(count)


def fine_game(coarse: Approximation, profile: Sequence[Rule], resolution: Resolution) -> FineGame:
    game, previous = coarse.game, None
    # A bid with several parts needs all the room for its axes.
    finer = resolution.types / max(map(len, coarse.types)) if len(game.mechanism.components) == 1 else 2
    for shrink in (2 ** (step / 2) for step in itertools.count()):
        factor = max(int(max(finer, 2) / shrink), 1)
        types = tuple(refined(game, grid, factor) for grid in coarse.types)
        bids = [
            None if isinstance(rule, GridStrategy) else rule(*sample_nodes(grid))
            for rule, grid in zip(profile, types, strict=True)
        ]
        grids = _bid_grids(coarse, types, bids, resolution.bids / shrink, resolution.search)
        fine = Approximation(game, types, grids, coarse.utilities, "random", exact=True)
        if bytes_needed(fine) <= resolution.bytes or (factor == 1 and fine.shapes == previous):
            break
        previous = fine.shapes
    require_memory(fine, False, 1, None)
    rows = [
        _expanded(rule, cells, grid)
        if isinstance(rule, GridStrategy)
        else _deposited(fine, role, np.asarray(drawn))
        for role, (rule, drawn, cells, grid) in enumerate(zip(profile, bids, types, grids, strict=True))
    ]
    gradients = make_gradient(fine)([Strategy(matrix[None]) for matrix in rows])
    return FineGame(fine, rows, [gradient[0] for gradient in gradients])


def positions(coarse: BidGrid, fine: BidGrid) -> Array:
    """Where each coarse bid stands in the fine grid."""
    nearest = [
        np.rint(np.interp(points, axis, np.arange(len(axis)))).astype(int)
        for points, axis in zip(coarse.table.T, fine.axes, strict=True)
    ]
    return np.ravel_multi_index(nearest, [len(axis) for axis in fine.axes])


def _expanded(strategy: GridStrategy, types: TypeGrid, bids: BidGrid) -> Array:
    rows = np.zeros((len(types), len(bids)))
    rows[:, positions(strategy.bids, bids)] = strategy.rows[strategy.types.cell_of(types.points)]
    return rows


def _deposited(fine: Approximation, role: int, bids: Array) -> Array:
    """The strategy that splits each of `bids[cell, node, part]` between its neighbours on the grid."""
    grid, (cells, nodes, _) = fine.bids[role], bids.shape
    if grid.exit is not None:
        bids = np.where(fine.game.mechanism.accepts(bids, fine.game.roles[role].name), bids, grid.exit)
    corners = [(np.arange(cells)[:, None], np.full((cells, nodes), 1 / nodes))]
    for part, axis in enumerate(grid.axes):
        place = np.interp(bids[..., part], axis, np.arange(len(axis)))
        left = place.astype(int)
        sides = ((left, 1 - (place - left)), (np.minimum(left + 1, len(axis) - 1), place - left))
        corners = [
            (index * len(axis) + point, weight * share) for index, weight in corners for point, share in sides
        ]
    index, weight = (np.concatenate(column, axis=None) for column in zip(*corners, strict=True))
    return np.bincount(index, weight, cells * len(grid)).reshape(cells, -1)


def _bid_grids(
    coarse: Approximation, types: Sequence[TypeGrid], bids: Sequence[Array | None], size: float, search: bool
) -> tuple[BidGrid, ...]:
    game, parts = coarse.game, len(coarse.game.mechanism.components)
    if game.mechanism.adds_bids:
        return tuple(_lattice(coarse, role, bids[role], size / 4, search) for role in range(len(bids)))
    drawn = [
        (role_bids, grid.mass) for role_bids, grid in zip(bids, types, strict=True) if role_bids is not None
    ]
    # A part that the profile holds fixed needs no finer axis, unless a best response is sought along it.
    varying = [
        search or any(np.ptp(b[..., part]) > 0 for b, _ in drawn) or parts == 1 for part in range(parts)
    ]
    each = size if sum(varying) <= 1 else size / 6
    axes = [
        _axis(coarse, part, [(b[..., part], mass) for b, mass in drawn], each if varying[part] else 0, search)
        for part in range(parts)
    ]
    grids = []
    for role, grid in zip(game.roles, coarse.bids, strict=True):
        own = [axis[axis <= (role.budget or np.inf)] for axis in axes]
        if grid.exit is not None:
            own[0] = np.union1d(own[0], [grid.exit])
        grids.append(BidGrid(tuple(own), grid.exit))
    return tuple(grids)


def _axis(
    coarse: Approximation, part: int, drawn: list[tuple[Array, Array]], size: float, search: bool
) -> Array:
    """One axis for all roles, without the exit bids that a reserve rejects."""
    game, mechanism = coarse.game, coarse.game.mechanism

    def allowed(points: Array) -> Array:
        return np.unique(points[mechanism.accepts(points, game.roles[0].name) & (points >= floor)])

    knots = np.concatenate([grid.axes[part] for grid in coarse.bids])
    floor = min(knots.min(), 0.0)
    knots = allowed(knots)
    ends = allowed(
        np.concatenate(
            [
                knots[[0, -1]],
                *[allowed(bids.ravel())[[0, -1]] for bids, _ in drawn if len(allowed(bids.ravel()))],
            ]
        )
    )
    low, high = ends[[0, -1]]
    if search:
        planned = [
            end
            for role in game.roles
            for span in mechanism.bid_plan(game, role).ranges[part : part + 1]
            for end in span
        ]
        margin = 0.1 * (max([high, *planned]) - min([low, *planned]))
        low, high = min([low, *planned]) - margin, max([high, *planned]) + margin
        low, high = (
            max(low, floor),
            min(high, mechanism.reserve or high) if mechanism.sells(game.roles[0].name) else high,
        )
    outer = [np.linspace(low, knots[0], _OUTER_KNOTS), np.linspace(knots[-1], high, _OUTER_KNOTS)]
    limits = [
        limit
        for limit in (mechanism.reserve, *(role.budget for role in game.roles))
        if limit and low <= limit <= high
    ]
    every = allowed(np.concatenate([knots, *outer, limits]))
    factor = max(int(size // len(every)), 1)
    filled = np.interp(np.arange((len(every) - 1) * factor + 1) / factor, np.arange(len(every)), every)

    atoms = np.concatenate([ends if drawn else [], *[_atoms(bids, mass) for bids, mass in drawn]])
    if search and (factor > 1 or len(atoms) < 16) and len(mechanism.components) == 1:
        played = atoms if drawn or factor == 1 else knots
        atoms = np.concatenate([atoms, played + 1e-9 * (high - low), played - 1e-9 * (high - low)])
    return allowed(np.concatenate([filled, atoms]))


def _atoms(bids: Array, mass: Array) -> Array:
    """The bids that a stretch of types, or a type with positive probability, makes."""
    values, position, counts = np.unique(bids, return_inverse=True, return_counts=True)
    shares = np.bincount(position.ravel(), mass.repeat(bids.shape[1])) / bids.shape[1]
    return values[(shares >= 1e-3) & (counts > 1)]


def _lattice(coarse: Approximation, role: int, bids: Array | None, size: float, search: bool) -> BidGrid:
    """An equidistant refinement of the role's own grid, stretched by whole steps."""
    points, spec = coarse.bids[role].points, coarse.game.roles[role]
    steps = (len(points) - 1) * max(int(size // len(points)), 1)
    low, high = (
        (points[0], points[-1]) if bids is None else (min(points[0], bids.min()), max(points[-1], bids.max()))
    )
    if search:
        low, high = 0.0, min(1.05 * max(high, spec.prior.support[1]), spec.budget or np.inf)
    step = (points[-1] - points[0]) / steps
    if step == 0:
        return coarse.bids[role]
    step *= max((high - low) // (4 * steps * step), 1) if bids is not None else 1
    first, last = np.ceil((low - points[0]) / step - 1e-9), np.floor((high - points[0]) / step + 1e-9)
    return BidGrid((np.maximum(points[0] + step * np.arange(first, last + 1), 0.0),))
