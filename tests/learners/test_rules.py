import numpy as np
import pytest
from helpers import PAPER_LEARNERS, make_game, random_strategies
from scipy.optimize import linprog

import soda_cli
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.dense import DenseGradient
from soda_cli.discrete.gradient import make_gradient
from soda_cli.discrete.strategy import Strategy
from soda_cli.learners.logits import Logits
from soda_cli.learners.loop import assess, random_start
from soda_cli.learners.projection import project

SMALL = {"discretization.types": 9, "discretization.bids": 12}


def sorted_projection(y, mass):
    ranked = -np.sort(-y, axis=-1)
    levels = (ranked.cumsum(-1) - mass[:, None]) / np.arange(1, y.shape[-1] + 1)
    return np.maximum(y - levels.max(-1, keepdims=True), 0)


def plain_softmax(logits):
    weights = np.exp(logits - logits.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


@pytest.mark.parametrize("seed", range(10))
def test_projection_equals_the_sorting_one_from_any_guess(seed):
    rng = np.random.default_rng(seed)
    mass, support = rng.dirichlet(np.ones(5)), None
    for scale in (1e-3, 1, 0.1, 100):
        y = scale * rng.normal(size=(3, 5, 30)).round(1)
        projected, support = project(y, mass, support)
        np.testing.assert_allclose(projected, sorted_projection(y, mass), atol=1e-12)


def test_logits_that_wait_to_be_centred_give_the_plain_softmax():
    rng = np.random.default_rng(0)
    total = rng.normal(size=(2, 3, 8))
    logits, trend = Logits(total.copy()), rng.uniform(-1, 1, total.shape)
    for t in range(400):  # entries sink far below the floor, and come back
        bound = 60 if t % 50 < 3 else 9
        step = bound * trend * (1 if t < 150 else -1)
        total += step
        np.testing.assert_allclose(logits.add(step, bound).rows, plain_softmax(total), atol=1e-10)


@pytest.mark.parametrize("method", PAPER_LEARNERS)
def test_each_learner_is_its_equation_on_the_dense_gradient(method):
    game = soda_cli.load_game(
        "fpsb_asymmetric",
        SMALL | {"bidders.weak.prior.name": "exponential", "bidders.strong.utility": "crra"},
    )
    approximation = Approximation.of(game)
    masses, gradient = [types.mass for types in approximation.types], DenseGradient(approximation)
    s = [rows * f[:, None] for rows, f in zip(random_start(approximation, [4]), masses, strict=True)]
    y = [0.0, 0.0]
    for t in range(1, 16):
        eta = 0.7 * t**-0.3
        for role, c in enumerate(gradient([Strategy(joint, f) for joint, f in zip(s, masses, strict=True)])):
            f, weight = masses[role], (2 if method == "frank_wolfe" else 1) / (1 + t)
            y[role] = y[role] + eta * c
            s[role] = {
                "soda_entropic": plain_softmax(np.log(s[role] + 1e-300) + eta * c) * f[:, None],
                "soda_euclidean": sorted_projection(y[role], f),
                "soma_euclidean": sorted_projection(s[role] + eta * c, f),
            }.get(method, (1 - weight) * s[role] + weight * np.eye(12)[c.argmax(-1)] * f[:, None])
    found = soda_cli.solve(game, method, runs=1, seed=4, max_iter=15, tol=0, eta0=0.7, beta=0.3).strategies
    for role, joint, f in zip(("weak", "strong"), s, masses, strict=True):
        np.testing.assert_allclose(found[f"{role}.strategy"], joint / f[:, None], atol=1e-9)


@pytest.mark.parametrize("eta0", [1e-9, 1, 1e6, 1e308])
@pytest.mark.parametrize("method", PAPER_LEARNERS)
def test_strategies_stay_feasible_at_any_step_size(method, eta0):
    for name in ("llg_nb", "split_award_gaussian"):
        result = soda_cli.solve(
            soda_cli.load_game(name, SMALL | {"mechanism.split_cost": 0.35} if "split" in name else SMALL),
            method,
            runs=2,
            max_iter=30,
            eta0=eta0,
        )
        assert np.isfinite(result.runs[["rel_loss", "revenue"]]).all().all()
        for key, rows in result.strategies.items():
            if key.endswith(".strategy"):
                assert rows.min() >= 0
                np.testing.assert_allclose(rows.sum(-1), 1, atol=1e-9)


def test_the_best_response_solves_the_linear_programme():
    approximation = Approximation.of(make_game("all_pay", 3, 6, 7, prior={"name": "beta", "a": 2, "b": 3}))
    judged = assess(approximation, make_gradient(approximation), random_strategies(approximation, runs=1))
    rows_sum = np.kron(np.eye(6), np.ones(7))
    best = -linprog(-judged.gradients[0].ravel(), A_eq=rows_sum, b_eq=approximation.types[0].mass).fun
    assert judged.losses[0, 0] == pytest.approx((best - judged.utilities[0, 0]) / abs(best))


@pytest.mark.parametrize("method", PAPER_LEARNERS)
@pytest.mark.parametrize("name", ["llg_nvcg", "common_value", "tullock"])
def test_a_seed_gives_the_same_result_alone_or_among_ten(name, method):
    together = soda_cli.solve(name, method, tol=2e-3, max_iter=60)
    alone = soda_cli.solve(name, method, tol=2e-3, max_iter=60, runs=1, seed=7)
    among = together.runs[together.runs.seed == 7].reset_index(drop=True)
    assert alone.runs.drop(columns="seconds").equals(among.drop(columns="seconds"))
    key = f"{alone.game.roles[0].name}.strategy"
    assert np.array_equal(alone.strategies[key][0], together.strategies[key][7])


@pytest.mark.parametrize("method", [*PAPER_LEARNERS, "auto", "logit_path"])
def test_the_reported_loss_is_that_of_the_returned_strategy(method):
    result = soda_cli.solve(soda_cli.load_game("fpsb_risk", SMALL), method, runs=1, max_iter=7)
    approximation = Approximation.of(result.game)
    judged = assess(
        approximation, DenseGradient(approximation), [Strategy(result.strategies["all.strategy"])]
    )
    assert result.runs.rel_loss[0] == pytest.approx(judged.losses[0, 0], abs=1e-12)
    assert result.runs.rel_loss[0] == result.history.rel_loss.iloc[-1]
