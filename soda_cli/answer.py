"""The answer for the continuous game, and how exact it is: refining proposes, and the judge decides."""

from dataclasses import dataclass

import numpy as np

from soda_cli.continuous.refine import refine
from soda_cli.discrete.approximation import Approximation
from soda_cli.evaluation.deviation import NOTICEABLE, Deviation, Outcomes
from soda_cli.evaluation.verification import deviations, outcomes
from soda_cli.model.bid_function import Profile
from soda_cli.model.game import Game

_TABLE_ERROR = 3e-7
"""Of revenue, from keeping bid functions as straight lines between rows. Both resolutions share it."""
_UNCHECKED_ERROR = 1e-4
"""Of revenue, where only one resolution could be solved."""


@dataclass(frozen=True)
class Answer:
    profile: Profile
    outcomes: Outcomes
    deviations: list[Deviation]
    revenue_error: float

    @property
    def rel_epsilon(self) -> float:
        return max(role.rel_epsilon for role in self.deviations)

    def within(self, tol: float) -> bool:
        """A role that expects about 0 has no utility to set its gain against, and gets a digit of slack."""
        return all(
            role.rel_epsilon < tol * (10 if role.base == role.least_base else 1) for role in self.deviations
        )

    @property
    def sound(self) -> bool:
        """Whether it is too near to an equilibrium for a grid to do better."""
        best = max(self.deviations, key=lambda role: role.base / role.payoff_scale)
        return all(
            role.epsilon / role.payoff_scale < NOTICEABLE * best.base / best.payoff_scale
            for role in self.deviations
        )


def total_gain(game: Game, found: list[Deviation]) -> float:
    """What all bidders could gain, one at a time. Revenue is taken to be uncertain by at least this."""
    return sum(role.count * own.epsilon for role, own in zip(game.roles, found, strict=True))


def continuous_answer(approximation: Approximation, seconds: float, rough: bool = False) -> Answer | None:
    """None where no method applies or ends, and where the bids would leave a range or a budget.

    A `rough` answer has an error of about 1e-4, and takes a fraction of the time.
    """
    game = approximation.game
    candidates = refine(game, seconds, rough)
    if not candidates or not _within_limits(game, profile := candidates[-1]):
        return None
    found, figures = (
        deviations(approximation, profile, thorough=False, rough=rough),
        outcomes(approximation, profile, careful=not rough, rough=rough),
    )
    if len(candidates) == 1:
        change = _UNCHECKED_ERROR * abs(figures.revenue)
    elif candidates[-2] is profile:
        change = 0.0
    else:
        change = abs(
            figures.revenue - outcomes(approximation, candidates[-2], careful=False, rough=rough).revenue
        )
    error = (
        change
        + figures.error
        + total_gain(game, found)
        + _TABLE_ERROR * (10 if rough else 1) * abs(figures.revenue)
    )
    return Answer(profile, figures, found, error) if np.isfinite(error) else None


def _within_limits(game: Game, profile: Profile) -> bool:
    slack = 1e-9 * np.abs(game.type_span).max()
    for role, function in zip(game.roles, profile, strict=True):
        low, high = (
            role.bid_range[0]
            if role.bid_range and not game.mechanism.terms.finite_bids
            else (-np.inf, np.inf)
        )
        bids = function.bids[~np.isnan(function.bids)]
        if not (
            (low - slack <= bids)
            & (bids <= min(high + slack, game.cap(role) * (1 + 1e-14)))
            & np.isfinite(bids)
        ).all():
            return False
    return True
