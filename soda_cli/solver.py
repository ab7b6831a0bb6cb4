"""From a game and settings to a solution: discretise, learn, measure."""

import numpy as np
from threadpoolctl import threadpool_limits

from soda_cli.config.settings import WITH_STEPS, Settings
from soda_cli.discrete.approximation import ABOUT_ZERO, Approximation
from soda_cli.discrete.gradient import batch_size, make_gradient, require_memory
from soda_cli.evaluation.behaviour import Reference
from soda_cli.evaluation.edges import edge_warnings
from soda_cli.evaluation.metrics import Quadrature
from soda_cli.evaluation.monte_carlo import MonteCarlo
from soda_cli.learners.auto import auto_attempts, scaled_steps
from soda_cli.learners.logit_path import logit_attempts
from soda_cli.learners.loop import Dynamics, Progress, Run, learn, random_start
from soda_cli.learners.rules import RULES
from soda_cli.learners.search import Search
from soda_cli.model.game import Game
from soda_cli.results.solution import Solution
from soda_cli.results.tables import run_rows

_NOTHING_AT_STAKE = (
    "every role's utility is about 0, so a small loss says little. If bidders should gain, the grid is too "
    "coarse for them: try tie_breaking: random, no bid_range, or more types and bids."
)


def discretize(game: Game, settings: Settings) -> Approximation:
    """The approximation game, unless solving it would not fit in memory."""
    approximation = Approximation.of(game)
    require_memory(approximation, settings.gradient == "dense", len(settings.seeds), settings.memory_gb)
    return approximation


def solve_game(game: Game, settings: Settings, progress: Progress = lambda done, loss: None) -> Solution:
    approximation = discretize(game, settings)
    if settings.deterministic and approximation.independent:
        import scipy.linalg  # noqa: F401  # has a BLAS of its own, which the limit below must find loaded

    # Products here are too small to gain from threads, and one thread rounds alike on every launcher.
    with threadpool_limits(1):
        runs = _learn(approximation, settings, progress)
        evaluator = MonteCarlo if settings.evaluation == "monte_carlo" else Quadrature
        measure = evaluator(approximation, Reference.of(approximation))
        rows = [
            row for run in runs for row in run_rows(game, settings, run, measure(run.strategies, run.seed))
        ]
        del measure
        edges = edge_warnings(approximation, min(runs, key=lambda run: run.losses.max()).strategies)
    if all((np.abs(run.utilities) < 10 * ABOUT_ZERO * approximation.payoff_scales).all() for run in runs):
        edges.append(_NOTHING_AT_STAKE)
    return Solution(approximation, settings, tuple(runs), rows, (*_learner_warnings(settings, runs), *edges))


def _learn(approximation: Approximation, settings: Settings, progress: Progress) -> list[Run]:
    learner, dense = settings.learner, settings.gradient == "dense"
    gradient = make_gradient(approximation, dense)
    if settings.deterministic:
        search = Search(approximation, gradient, settings.tol, learner.max_seconds, progress)
        return [search.run(auto_attempts if learner.method == "auto" else logit_attempts, settings.seed)]
    rule, runs, size = RULES[learner.method], [], batch_size(approximation, dense)
    unit_step, decay = rule.default_steps or (1.0, 0.0)
    eta0 = scaled_steps(approximation, rule, unit_step) if learner.eta0 is None else learner.eta0
    for first in range(0, settings.runs, size):
        seeds = settings.seeds[first : first + size]
        start = random_start(approximation, seeds)
        dynamics = Dynamics(
            approximation, gradient, rule, start, eta0, decay if learner.beta is None else learner.beta
        )
        runs += learn(dynamics, learner.method, seeds, settings.tol, settings.max_iter, progress)
    return runs


def _learner_warnings(settings: Settings, runs: list[Run]) -> list[str]:
    learner, warnings = settings.learner, []
    if learner.method not in WITH_STEPS and (learner.eta0, learner.beta) != (None, None):
        warnings.append(
            f"{learner.method} takes no step size, so learner.eta0 and learner.beta had no effect."
        )
    losses = np.array([run.losses.max() for run in runs])
    missed = losses[~(losses < settings.tol)]
    if not len(missed) or settings.tol == 0:
        return warnings
    if settings.deterministic:
        other = "learner=auto" if learner.method == "logit_path" else "random ties"
        return [
            *warnings,
            f"{learner.method} did not converge: its best loss is {missed[0]:.1e}, against tol = "
            f"{settings.tol:g}. Try a larger learner.max_seconds (now {learner.max_seconds:g}), {other}, "
            "another game.discretization.bids, or a larger tol.",
        ]
    steps = ", another learner.eta0" * (learner.method in WITH_STEPS)
    return [
        *warnings,
        f"{len(missed)} of {len(runs)} runs did not converge in {settings.max_iter} iterations (loss up to "
        f"{missed.max():.1e}, against tol = {settings.tol:g}). Try learner=auto{steps} or a larger max_iter.",
    ]
