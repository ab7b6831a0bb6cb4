"""From the terms that a role faces to its expected utility by value and bid."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from soda_cli.arrays import Array
from soda_cli.discrete.fields.base import Term
from soda_cli.model.utilities import Utility


def expected_allocation(terms: Sequence[Term]) -> Array:
    shares = [(term, term.allocation) for term in terms if term.allocation]
    return reduce(np.add, [term.total(None if share == 1 else np.array(share)) for term, share in shares])


def expected_payment(terms: Sequence[Term]) -> Array:
    return reduce(np.add, [term.total(term.payment) for term in terms])


class Payoffs:
    def __init__(self, utility: Utility, values: Array, columns: Array | slice) -> None:
        self.utility, self.values, self.columns = utility, values[:, None], columns
        self._tables: list[Array] = []
        self._basis = None
        if utility.weights is not None:
            self._basis = np.stack([utility.weights[0] * values, np.full(len(values), utility.weights[1])], 1)

    def tables(self, terms: Sequence[Term]) -> list[Array]:
        """By term, the utility of its outcome, [value, payment]. A field's outcomes never change."""
        if not self._tables:
            self._tables = [self.utility(self.values * term.allocation, term.payment) for term in terms]
        return self._tables

    def __call__(self, terms: Sequence[Term]) -> Array:
        """[run, value, bid]. The terms have one state for all values, or one for each."""
        if self._basis is not None and terms[0].probability.shape[1] == 1:
            # c = value * allocation - payment has rank two.
            moments = np.concatenate([expected_allocation(terms), expected_payment(terms)], axis=1)
            return self._basis @ np.ascontiguousarray(moments[..., self.columns])
        total, *others = [
            term.total(table if term.allocation else table[0])  # a loser's utility is the same for all values
            for term, table in zip(terms, self.tables(terms), strict=True)
        ]
        for other in others:
            total += other
        return np.ascontiguousarray(total[..., self.columns])
