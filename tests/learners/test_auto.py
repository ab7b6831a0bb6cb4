import numpy as np
import pytest
from helpers import PAPER_GAMES, make_game, slow, solve_on_grid, uniform, with_reserve
from random_games import benchmark_game, random_game

import soda_cli
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.gradient import make_gradient
from soda_cli.learners.logit_marginals import MarginalSystem
from soda_cli.learners.logit_payoffs import PayoffSystem, gmres
from soda_cli.learners.precision import Precision
from soda_cli.learners.proximal import proximal_steps
from soda_cli.learners.search import Attempt, Search


@pytest.mark.parametrize("name", [*PAPER_GAMES, "fpsb_asymmetric"])
def test_auto_solves_every_built_in_game_once(name):
    result = solve_on_grid(name)
    assert result.converged and not result.warnings
    assert result.summary.runs.tolist() == [1] * len(result.game.roles)
    if name.startswith("split"):
        assert result.runs.l2[0] <= (0.02 if name.endswith("uniform") else 0.07)


@pytest.mark.parametrize(
    "name", ["fpsb", "fpsb_asymmetric", "all_pay_risk", "common_value", "tullock_asymmetric"]
)
def test_auto_reaches_a_tight_tolerance(name):
    assert solve_on_grid(name, tol=1e-6).runs.rel_loss.max() < 1e-6


@pytest.mark.parametrize(
    ("name", "changes", "limit"),
    [
        ("fpsb_asymmetric", {"discretization.types": 128, "discretization.bids": 128}, 0.002),
        ("fpsb", {"bidders.all.count": 5}, 0.005),
        ("fpsb", {"bidders.all.count": 10}, 0.005),
    ],
)
def test_types_that_rarely_win_get_the_right_bid(name, changes, limit):
    assert solve_on_grid(soda_cli.load_game(name, changes)).runs.l2_pure.max() <= limit


@pytest.mark.parametrize("seed", [*range(20, 25), *slow(*range(25, 30))])
def test_auto_solves_random_games(seed):
    assert solve_on_grid(random_game(seed)).converged


def in_units(name, unit):
    weak, strong = {"prior": uniform(0, unit)}, {"prior": uniform(0, 2 * unit)}
    return {
        "first_price": lambda: make_game(
            with_reserve(name, 0.2 * unit), {"a": weak | {"utility": "crra"}, "b": strong}
        ),
        "second_price": lambda: make_game(name, {"a": weak, "b": strong}),
        "tullock": lambda: make_game(name, {"a": weak, "b": strong}),
        "llg": lambda: make_game(name, {"local": weak | {"count": 2}, "global": strong}),
        "split_award": lambda: make_game(name, types=8, bids=16, prior=uniform(unit, 1.4 * unit)),
    }[name]()


@pytest.mark.parametrize("name", ["first_price", "second_price", "tullock", "llg", "split_award"])
def test_auto_is_indifferent_to_units_and_seeds(name):
    small, large = solve_on_grid(in_units(name, 1)), solve_on_grid(in_units(name, 3e6), seed=5)
    assert small.converged
    np.testing.assert_allclose(large.bids.bid / 3e6, small.bids.bid, atol=1e-5)


def test_out_of_time_returns_the_best_profile_and_advice():
    result = solve_on_grid("llg_first_price", tol=1e-12, max_seconds=0.2)
    assert not result.converged and "learner.max_seconds" in result.warnings[0]
    assert result.runs.rel_loss.max() == result.history.rel_loss[1:].min()


def test_the_matrix_free_path_ends_where_the_explicit_one_does():
    game = soda_cli.load_game("tullock_asymmetric", {"discretization.types": 12, "discretization.bids": 12})
    explicit, free = (
        solve_on_grid(game, "logit_path", tol=1e-7, gradient=form) for form in ("auto", "dense")
    )
    np.testing.assert_allclose(free.bids.bid, explicit.bids.bid, atol=3e-3)


@pytest.mark.parametrize("matrix_free", [False, True])
@pytest.mark.parametrize(
    "mechanism",
    [
        with_reserve("first_price", 0.2),
        "second_price",
        with_reserve("third_price", 0.2),
        "procurement",
        "war_of_attrition",
        "tullock",
        {"name": "rank_contest", "prizes": [2, 1]},
    ],
    ids=str,
)
def test_newton_steps_use_the_true_jacobian(mechanism, matrix_free):
    roles = {"a": {"count": 2, "utility": "crra"}, "b": {"prior": uniform(0, 2), "bid_range": [0, 1.3]}}
    approximation = Approximation.of(make_game(mechanism, roles, 6, 7))
    gradient, precision = make_gradient(approximation), Precision.of(approximation, 0.5)
    sizes = [bids for _, bids in approximation.shapes]
    system = (
        PayoffSystem(approximation, gradient, precision, lambda: None)
        if matrix_free
        else MarginalSystem(gradient, sizes, precision)
    )
    z = np.append(system.start, 2.0)
    point, rising = system.evaluate(z), np.eye(len(z))[-1]
    move = system.linearize(point, rising).solve(np.append(point.residual, 1.0))
    change = (system.evaluate(z + 1e-6 * move).residual - system.evaluate(z - 1e-6 * move).residual) / 2e-6
    np.testing.assert_allclose(change, point.residual, atol=2e-3 if matrix_free else 1e-5)


def test_gmres_equals_a_direct_solve():
    rng = np.random.default_rng(0)
    matrix, side = np.eye(30) + 0.3 * rng.normal(size=(30, 30)), rng.normal(size=30)
    np.testing.assert_allclose(
        gmres(matrix.__matmul__, side, 40, 1e-10), np.linalg.solve(matrix, side), atol=1e-6
    )


@pytest.mark.parametrize(
    "bidders", [2, {"a": {}, "b": {"utility": "crra", "budget": 0.5}}], ids=["like", "unlike"]
)
def test_the_path_passes_where_bidders_may_share_their_value(bidders):
    game = make_game("first_price", bidders, 12, 24, correlation={"name": "bernoulli_weights", "gamma": 0.5})
    assert solve_on_grid(game, "logit_path").converged


@pytest.mark.parametrize(
    "seed", [23, 101, 80], ids=["known all pay", "linked first price", "unlike third price"]
)
def test_implicit_steps_pass_where_the_path_crawls(seed):
    approximation = Approximation.of(
        soda_cli.load_game(benchmark_game(seed)[1], {"discretization.types": 24, "discretization.bids": 24})
    )
    search = Search(approximation, make_gradient(approximation), 1e-4, 600, lambda done, loss: None, 400)
    run = search.run(lambda own: [Attempt("proximal", proximal_steps(own, 30.0 * (seed == 23)), 400)], 0)
    assert run.losses.max() < 1e-4


def test_the_path_in_moments_solves_a_widely_spread_split_award_as_the_plain_one_does():
    game = make_game("split_award", types=4, bids=10, prior=uniform(1, 3))
    fast, plain = (solve_on_grid(game, "logit_path", gradient=form).runs for form in ("auto", "dense"))
    assert fast.converged[0] and fast.revenue[0] == pytest.approx(plain.revenue[0], rel=2e-3)
