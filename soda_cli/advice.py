"""The warnings that go with a solution: what is wrong, and what to try."""

import numpy as np

from soda_cli.config.settings import WITH_STEPS, Settings
from soda_cli.discrete.approximation import ABOUT_ZERO, Approximation
from soda_cli.evaluation.deviation import NOTICEABLE, Deviation
from soda_cli.evaluation.edges import edge_warnings
from soda_cli.learners.loop import Run
from soda_cli.model.game import Game

_NOTHING_AT_STAKE = (
    "every role's utility is about 0, so a small loss says little. If bidders should gain, the grid is too "
    "coarse for them: try tie_breaking: random, no bid_range, or more types and bids."
)
_FINER = "Try larger game.discretization.bids and game.discretization.types"
IF_REFINED = "Refining got no closer. Try smoother priors or fewer roles, and compare with refine=false."


def remedy(game: Game, settings: Settings, refinable: bool) -> str:
    """What to try where the grid's answer is not exact enough."""
    if game.finite:
        return "Try a smaller tol."
    if refinable:
        return "Use refine=true for the answer in the continuous game."
    if game.mechanism.structure is not None and any(role.bid_range for role in game.roles):
        return f"{_FINER}, or remove bid_range: refining gives up where bids would leave it."
    return (
        f"This is the grid's answer, as refining found none. {_FINER}." if settings.refine else f"{_FINER}."
    )


def about_errors(
    game: Game, gains: list[Deviation], revenue: float, error: float, what_to_try: str
) -> list[str]:
    worst, faults = max(gains, key=lambda role: role.rel_epsilon), []
    if not worst.rel_epsilon <= NOTICEABLE:
        share = "of its utility" if worst.base > worst.least_base else "where its utility is about 0"
        size = f"{100 * worst.rel_epsilon:.2g}%" if worst.base > worst.least_base else f"{worst.epsilon:.2g}"
        faults.append(f"role {worst.role} could gain {size.replace('1e+02', '100')} {share} by deviating")
    if not error <= NOTICEABLE * max(abs(revenue), 1e-6 * np.abs(game.type_span).max()):
        faults.append(
            f"revenue may be off by {error:.2g}" + (f" ({error / abs(revenue):.1%})" if revenue else "")
        )
    return [f"{', and '.join(faults)}. {what_to_try}"] if faults else []


def short_of_tol(reached: float, settings: Settings) -> str:
    return f"auto did not converge: its relative gain is {reached:.1e}, against tol = {settings.tol:g}."


def about_strategy(game: Game, gains: list[Deviation], from_file: bool) -> list[str]:
    """For `soda verify`."""
    hint = "best_response.csv shows the better bids."
    for role, own in zip(game.roles, gains, strict=True):
        short = 1 - own.bids[:, 0] / (role.budget or np.inf)
        if from_file and ((short > 1e-12) & (short < 1e-5)).any():
            hint = (
                f"Some bids of {role.name} are a hair under its budget of {role.budget:g}: is that rounding?"
            )
    return about_errors(game, gains, 0.0, 0.0, hint)


def about_grid(approximation: Approximation, settings: Settings, runs: list[Run]) -> list[str]:
    best = min(runs, key=lambda run: run.losses.max())
    warnings = about_learner(settings, runs) + edge_warnings(approximation, best.strategies)
    nothing = all(
        (np.abs(run.utilities) < 10 * ABOUT_ZERO * approximation.payoff_scales).all() for run in runs
    )
    return warnings + [_NOTHING_AT_STAKE] * (nothing and not approximation.game.finite)


def about_learner(settings: Settings, runs: list[Run]) -> list[str]:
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
        f"{len(missed)} of {len(runs)} runs did not converge in {settings.iterations} iterations (loss up to "
        f"{missed.max():.1e}, against tol = {settings.tol:g}). Try learner=auto{steps} or a larger max_iter.",
    ]
