import numpy as np
import pytest
from helpers import PAPER_LEARNERS, make_game, random_strategies, uniform

from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.envelope import near_envelope
from soda_cli.discrete.fields import split_award
from soda_cli.discrete.gradient import make_gradient
from soda_cli.learners.loop import Dynamics, learn, random_start
from soda_cli.learners.rank_two import RankTwoDynamics
from soda_cli.learners.rules import RULES

LIKE = {"all": {"count": 2, "prior": uniform(1, 1.4)}}
UNLIKE = {"a": {"prior": uniform(1, 1.4)}, "b": {"prior": {"name": "discrete", "values": [1.1, 1.7]}}}


@pytest.mark.parametrize("slack", [0, 0.3])
@pytest.mark.parametrize("types", [1, 2, 9])
def test_the_envelope_keeps_every_bid_near_a_best(types, slack):
    rng = np.random.default_rng(types)
    basis = np.column_stack([rng.normal(size=types), -np.ones(types)])
    moments = np.concatenate([rng.normal(size=(20, 2, 300)), rng.integers(-2, 3, (20, 2, 300))])
    payoffs = basis @ moments
    needed, near = (
        (payoffs >= payoffs.max(2, keepdims=True) - slack).any(1),
        near_envelope(basis, moments, slack),
    )
    assert near[needed].all() and near.mean() < 0.3


def runs_of(kind, approximation, method, seeds, eta0):
    start, gradient = random_start(approximation, seeds), make_gradient(approximation)
    assert RankTwoDynamics.serves(approximation, gradient)
    dynamics = kind(approximation, gradient, RULES[method], start, eta0, 0.3)
    return learn(dynamics, method, seeds, 0.02, 40, lambda *_: None)


@pytest.mark.parametrize(("roles", "ties"), [(LIKE, "lose"), (UNLIKE, "random")], ids=["like", "unlike"])
@pytest.mark.parametrize("method", PAPER_LEARNERS)
def test_it_follows_the_plain_rules_in_any_batch(method, roles, ties):
    approximation, eta0 = (
        Approximation.of(make_game("split_award", roles, 5, 12, ties)),
        60 if "entropic" in method else 0.3,
    )
    fast, plain = (
        runs_of(kind, approximation, method, range(4), eta0) for kind in (RankTwoDynamics, Dynamics)
    )
    for ours, reference in zip(fast, plain, strict=True):
        np.testing.assert_allclose(ours.history, reference.history, atol=1e-9)
        for own, other in zip(ours.strategies, reference.strategies, strict=True):
            np.testing.assert_allclose(own, other, atol=1e-9)
    (alone,) = runs_of(RankTwoDynamics, approximation, method, [2], eta0)
    assert np.array_equal(alone.strategies[0], fast[2].strategies[0])


@pytest.mark.parametrize("method", PAPER_LEARNERS[:3])
def test_a_huge_step_leaves_a_strategy(method):
    (run,) = runs_of(
        RankTwoDynamics, Approximation.of(make_game("split_award", LIKE, 5, 12)), method, [0], 1e300
    )
    np.testing.assert_allclose(run.strategies[0].sum(1), 1)


def test_long_axes_are_summed_like_short_ones(monkeypatch):
    approximation = Approximation.of(make_game("split_award", UNLIKE, 3, 9))
    by_product = make_gradient(approximation)(random_strategies(approximation))
    monkeypatch.setattr(split_award, "_BY_PRODUCT", 0)
    for one, other in zip(
        by_product, make_gradient(approximation)(random_strategies(approximation)), strict=True
    ):
        np.testing.assert_allclose(one, other, atol=1e-12)
