import numpy as np
import pytest
from scipy.optimize import minimize

from soda_cli.model.mechanisms import MECHANISMS
from soda_cli.model.mechanisms.base import Bids


def expected(name, own, rivals, ties="random", role="all", rival_roles=None, **parameters):
    bids = Bids(
        np.array(own, float), np.array(rivals, float), role, rival_roles or ("all",) * len(rivals), ties
    )
    outcomes = MECHANISMS[name](**parameters).outcomes(bids)
    return tuple(
        float(sum(o.probability * getattr(o, field) for o in outcomes)) for field in ("allocation", "payment")
    )


@pytest.mark.parametrize(
    ("name", "own", "rivals", "options", "answer"),
    [
        ("first_price", 5, [3, 1], {}, (1, 5)),
        ("first_price", 5, [5, 5], {}, (1 / 3, 5 / 3)),
        ("first_price", 5, [5, 1], {"ties": "lose"}, (0, 0)),
        ("first_price", 5, [3, 1], {"reserve": 6}, (0, 0)),
        ("second_price", 5, [3, 1], {}, (1, 3)),
        ("second_price", 5, [3, 1], {"reserve": 4}, (1, 4)),
        ("third_price", 5, [3, 1], {}, (1, 1)),
        ("all_pay", 2, [3, 1], {}, (0, 2)),
        ("all_pay", 2, [0, 0], {"reserve": 3}, (0, 0)),
        ("war_of_attrition", 5, [3], {}, (1, 3)),
        ("war_of_attrition", 2, [3], {}, (0, 2)),
        ("procurement", 2, [3, 4], {}, (-1, -2)),
        ("procurement", 2, [3, 4], {"reserve": 1}, (0, 0)),
        ("tullock", 2, [1, 1], {"r": 2}, (4 / 6, 2)),
        ("tullock", 0, [0, 0], {}, (1 / 3, 0)),
        ("rank_contest", 3, [4, 3, 1], {"prizes": (8, 4, 2)}, (3, 3)),
        ("rank_contest", 3, [4, 3, 1], {"prizes": (8, 4, 2), "ties": "lose"}, (2, 3)),
        ("split_award", [1.4, 0.7], [[1.5, 0.7]], {}, (-0.3, -0.7)),
        ("split_award", [1.3, 0.7], [[1.5, 0.7]], {}, (-1, -1.3)),
        ("split_award", [1.5, 0.7], [[1.3, 0.7]], {}, (0, 0)),
        ("double_auction", 8, [4], {"role": "buyer", "k": 0.25}, (1, 5)),
        ("double_auction", 4, [8], {"role": "seller", "k": 0.25}, (-1, -5)),
    ],
)
def test_ex_post_rules(name, own, rivals, options, answer):
    assert expected(name, own, rivals, **options) == pytest.approx(answer)


def local(payment, own, partner, rival, ties="local"):
    return expected("llg", own, [partner, rival], ties, "local", ("local", "global"), payment=payment)


@pytest.mark.parametrize(("ties", "chance"), [("local", 1), ("random", 0.5), ("lose", 0)])
def test_llg_sees_a_tie_that_floats_miss(ties, chance):
    assert 0.1 + 0.2 != 0.3
    assert local("first_price", 0.1, 0.2, 0.3, ties)[0] == chance


@pytest.mark.parametrize("payment", ["nearest_zero", "nearest_vcg", "nearest_bid"])
def test_llg_payments_are_the_nearest_point_of_the_bidder_optimal_core(payment):
    rng = np.random.default_rng(0)
    for _ in range(40):
        bids = rng.random(2)
        rival = rng.random() * bids.sum()
        paid = np.array([local(payment, *bids, rival)[1], local(payment, *bids[::-1], rival)[1]])
        vickrey = np.maximum(rival - bids[::-1], 0)
        assert paid.sum() == pytest.approx(rival)
        assert (vickrey - 1e-12 <= paid).all() and (paid <= bids + 1e-12).all()
        reference = {"nearest_zero": 0, "nearest_vcg": vickrey, "nearest_bid": bids}[payment]
        nearest = minimize(
            lambda p, reference=reference: ((p - reference) ** 2).sum(),
            bids,
            bounds=list(zip(vickrey, bids, strict=True)),
            constraints={"type": "eq", "fun": lambda p, rival=rival: p.sum() - rival},
            tol=1e-12,
        )
        np.testing.assert_allclose(paid, nearest.x, atol=1e-5)
