"""Short ways to write games and strategies in tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soda_cli
from soda_cli.config.game_schema import GameReader
from soda_cli.discrete.strategy import Strategy

ROOT = Path(__file__).resolve().parent.parent
PAPER_GAMES = [
    "fpsb",
    "common_value",
    "affiliated_values",
    "llg_nz",
    "llg_nvcg",
    "llg_nb",
    "llg_first_price",
    "split_award_uniform",
    "split_award_gaussian",
    "fpsb_risk",
    "all_pay_risk",
    "tullock",
    "tullock_asymmetric",
]
PAPER_LEARNERS = ["soda_entropic", "soda_euclidean", "soma_euclidean", "frank_wolfe", "fictitious_play"]


def slow(*cases):
    """Cases of a parametrized test that `make bench-cases` runs, and `make test` does not."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.slow) for case in cases
    ]


def uniform(low, high):
    return {"name": "uniform", "low": low, "high": high}


def make_game(mechanism, bidders=2, types=64, bids=64, ties="random", correlation="independent", **role):
    """`bidders` is a mapping of roles, or the count of one role that has the other keywords."""
    return GameReader(Path.cwd()).game(
        {
            "mechanism": mechanism,
            "bidders": bidders if isinstance(bidders, dict) else {"all": {"count": bidders, **role}},
            "tie_breaking": ties,
            "correlation": correlation,
            "discretization": {"types": types, "bids": bids},
        }
    )


def random_strategies(approximation, seed=0, runs=2):
    """Unnormalised, with many exact zeros, as learners leave them."""
    rng, strategies = np.random.default_rng(seed), []
    for shape in approximation.shapes:
        weights = rng.random((runs, *shape)) * (rng.random((runs, 1, shape[1])) < 0.7)
        weights[..., -1] += 0.1
        strategies.append(Strategy(weights, weights.sum(-1)))
    return strategies


def with_reserve(name, reserve):
    return {"name": name, "reserve": reserve}


def discrete(*values):
    return {"name": "discrete", "values": list(values)}


def solve_on_grid(game, *learner, **settings):
    """The grid stage alone, in full."""
    return soda_cli.solve(game, *learner, refine=False, errors=False, **settings)


def uniform_bids(counts, auctions):
    """Made-up equilibrium bids of first-price auctions with values on U[0, 1], which are in `truth`."""
    rng = np.random.default_rng(0)
    sizes = rng.choice(counts, auctions)
    names = np.repeat(np.arange(auctions), sizes)
    values = rng.random(len(names))
    return pd.DataFrame({"auction": names, "bid": values * (1 - 1 / sizes[names]), "truth": values})
