"""Truthful rules, smooth payoffs, signals, and the games whose answer stays the grid's."""

import numpy as np
import pytest
from helpers import discrete, make_game, uniform, with_reserve

import soda_cli
from soda_cli.model.mechanisms import FirstPrice


@pytest.mark.parametrize(
    ("game", "revenue"),
    [
        ("fpsb_risk", 4 / 9),
        ("common_value", None),
        ("affiliated_values", 7 / 9),
        (make_game("second_price", correlation="affiliated"), 5 / 6),
        *(
            (soda_cli.load_game(name, {"correlation.gamma": 0.9}), None)
            for name in ("llg_nz", "llg_nvcg", "llg_nb")
        ),
        (make_game("third_price", 4), 3 / 5),
        (make_game(with_reserve("all_pay", 0.25)), 5 / 12),
        (make_game({"name": "rank_contest", "prizes": [1, 0.5]}, 4), 0.7),
        (make_game("tullock", 3, prior=discrete(1)), 2 / 3),
        (make_game(with_reserve("first_price", 0.2), utility="roi"), None),
        (make_game("first_price", 1000), 999 / 1001),
    ],
)
def test_closed_forms_are_met_to_four_places(game, revenue):
    result = soda_cli.solve(game)
    row = result.runs.iloc[0]
    assert row.solution == "continuous" and row.l2_pure < 1e-4 and result.converged and not result.warnings
    assert revenue is None or abs(row.revenue - revenue) < max(3 * row.revenue_error, 1e-6)


@pytest.mark.parametrize("utility", ["quasilinear", "crra"])
def test_a_truthful_rule_is_exact(utility):
    roles = {"a": {"utility": utility}, "b": {"prior": uniform(0, 2)}}
    runs = soda_cli.solve(make_game(with_reserve("second_price", 0.4), roles)).runs
    assert runs.revenue[0] == pytest.approx(0.494, abs=1e-7) and not runs.epsilon.any()
    assert runs.win_probability.tolist() == pytest.approx([0.21, 0.71]) and runs.sale_probability[
        0
    ] == pytest.approx(0.92)


@pytest.mark.parametrize(
    "game",
    [
        soda_cli.load_game("tullock_asymmetric", {"mechanism.r": 1.5}),
        make_game("tullock", {"many": {"count": 20}, "one": {"prior": uniform(0, 2), "utility": "crra"}}),
        make_game(with_reserve("third_price", 0.3), 4, utility="cara"),
        make_game(with_reserve("first_price", 0.5), 4, correlation="affiliated"),
        make_game("first_price", 3, correlation="common_value"),
        "llg_first_price",
    ],
)
def test_games_without_a_closed_form_leave_little_to_gain(game):
    runs = soda_cli.solve(game).runs
    assert (runs.solution == "continuous").all() and runs.epsilon.max() < 1e-4
    assert (runs.epsilon < 1e-3 * runs.utility).all()


def test_the_judge_rejects_a_candidate_that_is_no_equilibrium():
    """In all pay with a common value, the bids that solve the first-order condition lose money."""
    runs = soda_cli.solve(make_game("all_pay", 3, 12, 12, correlation="common_value"), tol=1e-3).runs
    assert runs.solution[0] == "grid"


def test_other_games_get_an_error_from_several_grids_and_a_warning():
    result = soda_cli.solve(make_game("war_of_attrition", types=16, bids=16))
    row = result.runs.iloc[0]
    assert row.solution == "grid" and abs(row.revenue - 1 / 3) < 3 * row.revenue_error < 0.2
    assert "revenue may be off" in result.warnings[-1] and result.bid_function.empty


def test_without_refining_the_error_is_that_against_the_continuous_answer():
    result = soda_cli.solve(
        make_game("first_price", {"a": {"prior": uniform(45, 55)}, "b": {"prior": uniform(0, 100)}}),
        refine=False,
    )
    row = result.runs.iloc[0]
    assert row.solution == "grid" and row.revenue_error == pytest.approx(
        abs(row.revenue - 38.43079), abs=1e-3
    )


def test_bids_that_would_leave_a_given_range_keep_the_grids_answer():
    result = soda_cli.solve(make_game("first_price", bid_range=[0, 0.3]))
    assert result.runs.solution[0] == "grid" and "upper edge" in result.warnings[0]


def test_a_finite_game_is_not_refined_and_stays_so_when_saved(tmp_path):
    data = {
        "mechanism": "first_price",
        "bidders": {"all": {"count": 2, "prior": discrete(2, 5), "bid_range": [0, 5]}},
    }
    for grids, solution in (({"bids": 6}, "grid"), ({}, "continuous")):
        result = soda_cli.solve(data | {"discretization": grids})
        assert result.runs.solution[0] == solution and result.runs.epsilon[0] < 1e-3
        result.save(tmp_path / solution, plot=False)
        assert soda_cli.solve(tmp_path / solution / "config.yaml").runs.solution[0] == solution


def test_a_paper_learner_is_refined_on_request_only():
    plain, refined = (
        soda_cli.solve("fpsb", "frank_wolfe", runs=2, **more).runs for more in ({}, {"refine": True})
    )
    assert (plain.solution == "grid").all() and plain.epsilon.isna().all()
    np.testing.assert_allclose(refined.revenue, 1 / 3, atol=1e-6)
    assert refined.rel_loss.tolist() == plain.rel_loss.tolist()


def test_a_subclass_with_another_rule_loses_the_declared_structure():
    class Other(FirstPrice):
        def outcomes(self, bids):
            return super().outcomes(bids)

    assert FirstPrice().structure is not None and Other().structure is None
