"""Revenue and efficiency in the continuous game, with ties awarded at random."""

from dataclasses import replace

import numpy as np

from soda_cli.arrays import Array, midpoints
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.fields.contests import add_counts, binomial
from soda_cli.discrete.gradient import bytes_needed, make_gradient
from soda_cli.discrete.signals import signal_mixture
from soda_cli.discrete.strategy import Strategy
from soda_cli.discrete.type_grid import refined
from soda_cli.model.correlation import Interdependent
from soda_cli.model.game import Game
from soda_cli.model.utilities import Linear


def revenue(game: Game, payments: list[float]) -> float:
    """What buyers pay in all or, where every bidder sells, what they are paid. `payments` is by role."""
    totals = [
        (role.count * payment, game.mechanism.sells(role.name))
        for role, payment in zip(game.roles, payments, strict=True)
    ]
    buyers = [total for total, sells in totals if not sells]
    return sum(buyers) if buyers else -sum(total for total, _ in totals)


def efficiency(welfare: float, best: float) -> float:
    """The share of the best welfare that is reached; where both are costs, the lowest over the actual."""
    if best == 0 or (best < 0 and welfare == 0):
        return np.nan
    return min(welfare / best if best > 0 else best / welfare, 1.0)


def best_welfare(game: Game) -> float:
    awards, correlation = game.mechanism.awards, game.correlation
    if isinstance(correlation, Interdependent):
        mean, outside = correlation.mean_value(game.roles[0].prior), game.mechanism.outside_value(game)
        return sum(awards or (1.0,)) * (outside - mean if game.mechanism.sells(game.roles[0].name) else mean)
    gamma, linked = correlation.gamma, correlation.linked(game)
    if awards is None:
        return (1 - gamma) * _by_quadrature(game, []) + (gamma and gamma * _by_quadrature(game, linked))
    return (1 - gamma) * _by_rank(game, awards, False) + (gamma and gamma * _by_rank(game, awards, True))


def _by_rank(game: Game, awards: tuple[float, ...], one_value: bool) -> float:
    """E[j-th highest gain] is the integral over x > 0 of P(at least j gains exceed x)."""
    side = -1.0 if game.mechanism.sells(game.roles[0].name) else 1.0
    outside, levels = game.mechanism.outside_value(game), np.linspace(0, 1, 1025)
    types = np.concatenate(
        [np.linspace(*game.type_span, 4097), *[role.prior.quantile(levels) for role in game.roles[:20]]]
    )
    knots = np.union1d(np.maximum(side * (types - outside), 0), [0.0])
    at, counts = outside + side * (knots[1:] + knots[:-1]) / 2, [np.ones(1)]
    for role in game.roles:
        above = role.prior.cdf(at) if side < 0 else 1 - role.prior.cdf(at)
        if one_value:
            return float(sum(awards) * above @ np.diff(knots))
        counts = add_counts(counts, binomial(above, role.count, len(awards)), len(awards))
    return float(np.array(awards) @ (1 - np.cumsum(counts, axis=0)) @ np.diff(knots))


def _by_quadrature(game: Game, linked: list[int]) -> float:
    """A product rule over the few bidders' types. Bidders in `linked` roles share an axis."""
    axes = [0 if role in linked else bidder + 1 for bidder, role in enumerate(game.seats)]
    distinct = sorted(set(axes))
    levels = np.meshgrid(
        *[midpoints(int(5e5 ** (1 / len(distinct))))] * len(distinct), indexing="ij", sparse=True
    )
    values = [
        game.roles[role].prior.quantile(levels[distinct.index(axis)])
        for role, axis in zip(game.seats, axes, strict=True)
    ]
    return float(game.mechanism.best_welfare(game, np.array(np.broadcast_arrays(*values))).mean())


class Welfare:
    """Built once a game. With private values, cells that act as their means make both figures exact."""

    def __init__(self, coarse: Approximation) -> None:
        game = self.game = coarse.game
        for factor in (1,) if game.correlation.private else (8, 4, 2, 1):
            types = tuple(refined(game, grid, factor) for grid in coarse.types)
            exact = replace(coarse, types=types, tie_breaking="random", exact=True).measuring(Linear(0, 1))
            if bytes_needed(exact) < 1.5e8:
                break
        self.types, self.best = types, best_welfare(game)
        self.cells = [grid.cell_of(fine.points) for grid, fine in zip(coarse.types, types, strict=True)]
        self.payment, self.value = make_gradient(exact), make_gradient(exact.measuring(Linear(1, 0)))
        self.outside = game.mechanism.outside_value(game)
        self.accepted = [
            game.mechanism.accepts(grid.table[:, 0], role.name)
            for grid, role in zip(coarse.bids, game.roles, strict=True)
        ]

    def __call__(self, strategies: list[Array]) -> tuple[float, float]:
        """Revenue and efficiency."""
        profile = [Strategy(rows[cells][None]) for rows, cells in zip(strategies, self.cells, strict=True)]
        payments, values = (
            self._expected(profile, gradient(profile)) for gradient in (self.payment, self.value)
        )
        welfare = sum(role.count * value for role, value in zip(self.game.roles, values, strict=True))
        if self.outside:
            welfare += self.outside * self._chance_of_trade(profile)
        return revenue(self.game, payments), efficiency(welfare, self.best)

    def _expected(self, profile: list[Strategy], gradients: list[Array]) -> list[float]:
        return [
            float(s.utility(c, types.mass)[0])
            for s, c, types in zip(profile, gradients, self.types, strict=True)
        ]

    def _chance_of_trade(self, profile: list[Strategy]) -> float:
        """The chance that some bid meets the reserve."""
        rejected = [
            strategy.rows[0] @ ~accepted for strategy, accepted in zip(profile, self.accepted, strict=True)
        ]
        counts, gamma = [role.count for role in self.game.roles], self.game.correlation.gamma
        if self.game.correlation.private:
            mixtures = [(1 - gamma, np.ones(1), [types.mass[None] for types in self.types])]
            mixtures += (
                [(gamma, self.types[0].mass, [np.eye(len(self.types[0]))] * len(counts))] if gamma else []
            )
        else:
            signals = signal_mixture(self.game, len(self.types[0]), exact=True)
            mixtures = [(1.0, signals.weights, [signals.given] * len(counts))]
        return 1 - sum(
            share
            * weights
            @ np.prod([(g @ r) ** n for g, r, n in zip(given, rejected, counts, strict=True)], axis=0)
            for share, weights, given in mixtures
        )
