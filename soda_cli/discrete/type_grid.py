"""The cells into which a role's types are cut."""

from dataclasses import dataclass

import numpy as np

from soda_cli.arrays import Array, midpoints
from soda_cli.discrete import spacing
from soda_cli.discrete.signals import signal_mixture
from soda_cli.errors import InputError
from soda_cli.model.game import Game
from soda_cli.model.priors import Prior
from soda_cli.model.roles import MAX_POINTS, Role

_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class TypeGrid:
    """Cell k holds the types in (lower[k], upper[k]], has probability mass[k] and acts as points[k].

    An atom is a cell with lower == upper.
    """

    lower: Array
    upper: Array
    points: Array
    mass: Array
    prior: Prior | None
    """None for signals, which are close to uniform within a cell."""

    def __len__(self) -> int:
        return len(self.points)

    def cell_of(self, types: Array) -> Array:
        return np.searchsorted(self.upper[:-1], types)

    def nodes(self, count: int) -> Array:
        """[cell, node]: equally likely types within each cell, for quadrature."""
        lower, upper = self.lower[:, None], self.upper[:, None]
        if self.prior is None:
            return lower + (upper - lower) * midpoints(count)
        levels = self.prior.cdf(upper) - self.mass[:, None] * midpoints(count)[::-1]
        return np.clip(self.prior.quantile(np.maximum(levels, 0.0)), lower, upper)


def type_grid(game: Game, role: Role) -> TypeGrid:
    """The grid of the approximation game: cells of equal width that act as their midpoints, as a rule."""
    count, prior = game.discretization.types, role.prior
    if game.correlation.shared_state:
        return _signal_grid(game, count, exact=False)
    atoms = prior.exact_atoms(count)
    if len(atoms) > MAX_POINTS:
        raise InputError(f"bidders.{role.name}.prior has over {MAX_POINTS} values. Use an empirical prior.")
    low, high = prior.support
    levels = game.contested(midpoints(1024))
    quantiles = prior.quantile(1 - levels[::-1] if game.mechanism.sells(role.name) else levels)
    uneven = game.discretization.spacing == "auto" and spacing.is_concentrated(low, high, quantiles)
    edges = (
        spacing.by_density(low, high, count + 1, quantiles) if uneven else np.linspace(low, high, count + 1)
    )
    edges = spacing.anchored(edges, [game.rate(role) * (game.mechanism.reserve or low)])
    return _cells(prior, edges, atoms, by_mean=uneven or len(prior.atoms[0]) > 0)


def refined(game: Game, grid: TypeGrid, factor: int) -> TypeGrid:
    """A grid for the continuous game: every cell cut into `factor`, each acting as its mean."""
    if grid.prior is None:
        return _signal_grid(game, len(grid) * factor, exact=True)
    edges = np.unique(np.linspace(grid.lower, grid.upper, factor + 1))
    atoms = np.union1d(grid.upper[grid.lower == grid.upper], grid.prior.exact_atoms(len(grid) * factor))
    return _cells(grid.prior, edges, atoms, by_mean=True)


def _cells(prior: Prior, edges: Array, atoms: Array, by_mean: bool) -> TypeGrid:
    edges = np.unique(np.concatenate([edges, atoms, np.nextafter([edges[0], *atoms], -np.inf)]))
    mass = np.diff(prior.cdf(edges))
    keep = mass > _NEGLIGIBLE
    upper = edges[1:][keep]
    lower = np.where(np.isin(upper, atoms), upper, np.maximum(edges[:-1][keep], prior.support[0]))
    grid = TypeGrid(lower, upper, (lower + upper) / 2, mass[keep] / mass[keep].sum(), prior)
    if not by_mean:
        return grid
    means = np.clip(grid.nodes(int(np.clip(2**15 // len(grid), 8, 512))).mean(1), lower, upper)
    return TypeGrid(lower, upper, means, grid.mass, prior)


def _signal_grid(game: Game, count: int, exact: bool) -> TypeGrid:
    edges = np.linspace(*game.type_span, count + 1)
    mixture = signal_mixture(game, count, exact)
    return TypeGrid(edges[:-1], edges[1:], (edges[:-1] + edges[1:]) / 2, mixture.marginal, None)
