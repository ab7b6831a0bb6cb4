"""`auto`: a portfolio ordered by the game's structure, with steps scaled to its payoffs.

Every member starts from uniform play, so the result does not depend on the seed.
"""

import numpy as np

from soda_cli.arrays import Array, row_argmax
from soda_cli.discrete.approximation import Approximation
from soda_cli.learners.logit_path import logit_attempts
from soda_cli.learners.loop import Dynamics, uniform_start
from soda_cli.learners.rules import FrankWolfe, Rule, SodaEntropic, SodaEuclidean
from soda_cli.learners.search import Attempt, Search, Steps


def scaled_steps(approximation: Approximation, rule: type[Rule], eta0: float) -> Array:
    """By role, the step that acts as `eta0` does on payoffs of size 1 and 64 types."""
    cells = np.array([len(types) for types in approximation.types])
    return eta0 * (64 / cells if rule.moves_mass else 1.0) / approximation.payoff_scales


class _SteadyFrankWolfe(FrankWolfe):
    """Among equally good bids it keeps the current one, or else takes the lowest; rounding never decides."""

    def update(self, c: Array, best: Array, t: int, eta: float) -> None:
        size = np.abs(c.take(best))[..., None] + 1e-200
        c += size * (1e-9 * self.state - np.linspace(0, 1e-10, c.shape[-1]))
        super().update(c, row_argmax(c), t, eta)


def _iterate(search: Search, rule: type[Rule], eta0: float, beta: float) -> Steps:
    approximation = search.approximation
    start = uniform_start(approximation)
    dynamics = Dynamics(
        approximation, search.gradient, rule, start, scaled_steps(approximation, rule, eta0), beta
    )
    judged = dynamics.assess()
    while True:
        dynamics.step(judged)
        judged = dynamics.assess()
        yield dynamics.strategies, judged


def auto_attempts(search: Search) -> list[Attempt]:
    game = search.approximation.game
    frank_wolfe = Attempt("frank_wolfe", _iterate(search, _SteadyFrankWolfe, 0, 0), 1000)
    entropic = Attempt("soda_entropic", _iterate(search, SodaEntropic, 100, 0.05), 1000)
    if len(game.mechanism.components) > 1:
        # Bids with several parts coordinate. Small Euclidean steps find the equilibrium that pays best.
        euclidean = [
            Attempt("soda_euclidean", _iterate(search, SodaEuclidean, eta0, 0.05), 4000)
            for eta0 in (0.0375, 0.015)
        ]
        return [*euclidean, entropic, frank_wolfe]
    logit = logit_attempts(search)
    euclidean = [Attempt("soda_euclidean", _iterate(search, SodaEuclidean, 1, 0.5), 1000)]
    dominant = game.correlation.private and all(game.mechanism.truthful(role.name) for role in game.roles)
    if dominant or game.mechanism.adds_bids:
        # Best responses settle at once where prices are given, and the path folds where bids add up.
        return [frank_wolfe, entropic, *euclidean, *logit]
    return [*logit, frank_wolfe, entropic, *euclidean]
