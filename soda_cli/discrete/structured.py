"""Structured gradients: a field gives the terms against independent rivals, and the prior mixes them."""

from collections.abc import Sequence

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.fields import FIELDS
from soda_cli.discrete.fields.base import Field, Group
from soda_cli.discrete.matrices import Banded, running_sum
from soda_cli.discrete.payoffs import Payoffs, expected_allocation, expected_payment
from soda_cli.discrete.signals import common_values, signal_mixture
from soda_cli.discrete.strategy import Strategy


def field_of(approximation: Approximation, groups: Sequence[Group] | None = None) -> Field:
    game = approximation.game
    if groups is None:
        groups = [
            Group(role.name, role.count, bids)
            for role, bids in zip(game.roles, approximation.bids, strict=True)
        ]
    return FIELDS[type(game.mechanism)](game.mechanism, groups, approximation.tie_breaking)


class PrivateValues:
    """Rivals bid by their marginals or, when all share one value, by the row of the own type."""

    def __init__(self, approximation: Approximation) -> None:
        self.field, self.gamma = field_of(approximation), approximation.gamma
        self.masses = [types.mass for types in approximation.types]
        self.payoffs = [
            Payoffs(utility, types.points, columns)
            for utility, types, columns in zip(
                approximation.utilities, approximation.types, self.field.columns, strict=True
            )
        ]

    def against(self, distributions: Sequence[Array]) -> list[Array]:
        return [
            payoffs(terms) for payoffs, terms in zip(self.payoffs, self.field(distributions), strict=True)
        ]

    def __call__(self, strategies: Sequence[Strategy]) -> list[Array]:
        apart = self.against(
            [strategy.marginal(mass) for strategy, mass in zip(strategies, self.masses, strict=True)]
        )
        if not self.gamma:
            return apart
        alike = self.against([strategy.rows for strategy in strategies])
        return [(1 - self.gamma) * one + self.gamma * other for one, other in zip(apart, alike, strict=True)]


class CommonValues:
    """Rivals are independent given the value: take the utility for each value, then the posterior."""

    def __init__(self, approximation: Approximation) -> None:
        game, cells = approximation.game, len(approximation.types[0])
        mixture = signal_mixture(game, cells, approximation.exact)
        self.field, self.given, self.posterior = (
            field_of(approximation),
            running_sum(mixture.given),
            running_sum(mixture.posterior),
        )
        self.payoffs = [
            Payoffs(utility, common_values(game, cells), columns)
            for utility, columns in zip(approximation.utilities, self.field.columns, strict=True)
        ]

    def __call__(self, strategies: Sequence[Strategy]) -> list[Array]:
        faced = self.field([self.given @ strategy.rows for strategy in strategies])
        return [self.posterior @ payoffs(terms) for payoffs, terms in zip(self.payoffs, faced, strict=True)]


class AffiliatedPair:
    """Two bidders with linear utility: the terms against each rival signal, mixed by the prior."""

    def __init__(self, approximation: Approximation) -> None:
        signals = approximation.types[0].points
        mixture = signal_mixture(approximation.game, len(signals), approximation.exact)
        conditional = mixture.posterior @ mixture.given
        value = conditional * (signals[:, None] + signals) / 2
        self.field = field_of(approximation)
        weights = [utility.weights or (0.0, 0.0) for utility in approximation.utilities]
        self.products = [
            (Banded(on_value * value), Banded(on_payment * conditional)) for on_value, on_payment in weights
        ]

    def __call__(self, strategies: Sequence[Strategy]) -> list[Array]:
        faced, gradients = self.field([strategy.rows for strategy in strategies]), []
        for terms, (on_value, on_payment), columns in zip(
            faced, self.products, self.field.columns, strict=True
        ):
            gradient = on_value @ expected_allocation(terms)
            gradient += on_payment @ expected_payment(terms)
            gradients.append(np.ascontiguousarray(gradient[..., columns]))
        return gradients


class AffiliatedMany:
    """Three or more like bidders with linear utility, independent given the shared draw.

    The value includes the rivals' signals. E[a rival's signal * allocation] is its mean signal times the
    allocation against a field in which that one rival's signals are reweighted by their size.
    """

    def __init__(self, approximation: Approximation) -> None:
        role, bids, types = approximation.game.roles[0], approximation.bids[0], approximation.types[0]
        mixture = signal_mixture(approximation.game, len(types), approximation.exact)
        floor, bidders = types.lower[0], role.count
        sizes = types.points - floor
        means = np.maximum(mixture.given @ sizes, 1e-300)
        self.given, self.given_by_size = mixture.given, mixture.given * sizes / means[:, None]
        self.field = field_of(approximation)
        self.field_by_size = field_of(
            approximation, [Group(role.name, bidders - 1, bids), Group(role.name, 1, bids)]
        )
        on_value, on_payment = approximation.utilities[0].weights or (0.0, 0.0)
        self.on_own = on_value * mixture.posterior * (floor + sizes[:, None] / bidders)
        self.on_rivals = on_value * mixture.posterior * means * (bidders - 1) / bidders
        self.on_payment = on_payment * mixture.posterior

    def __call__(self, strategies: Sequence[Strategy]) -> list[Array]:
        rivals = self.given @ strategies[0].rows
        terms = self.field([rivals])[0]
        by_size = self.field_by_size([rivals, self.given_by_size @ strategies[0].rows])[0]
        value = self.on_own @ expected_allocation(terms) + self.on_rivals @ expected_allocation(by_size)
        return [
            np.ascontiguousarray(
                (value + self.on_payment @ expected_payment(terms))[..., self.field.columns[0]]
            )
        ]
