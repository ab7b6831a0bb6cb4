"""Games of unlike bidders with a known, model-computed revenue in the continuous game."""

from typing import Any


def uniform(low: float, high: float, count: int = 1, **more: Any) -> dict[str, Any]:
    return {"count": count, "prior": {"name": "uniform", "low": low, "high": high}, **more}


def power(alpha: float, count: int = 1) -> dict[str, Any]:
    return {"count": count, "prior": {"name": "power", "alpha": alpha}}


def lognormal(mu: float, count: int) -> dict[str, Any]:
    return {"count": count, "prior": {"name": "lognormal", "mu": mu, "sigma": 0.4, "high": 5}}


def game(*roles: dict[str, Any], name: str = "first_price", **rule: Any) -> dict[str, Any]:
    return {"mechanism": {"name": name, **rule}, "bidders": {f"role{i + 1}": r for i, r in enumerate(roles)}}


KNOWN_REVENUES = {
    "U[0,1], U[0,2]": (game(uniform(0, 1), uniform(0, 2)), 0.4590051),
    "F = v, F = v^2": (game(uniform(0, 1), power(2)), 0.4262907),
    "2 of F = v^1.5, 3 of U[0,1]": (game(power(1.5, 2), uniform(0, 1, 3)), 0.7078553),
    "Lognormal: 2 of mu 0, 3 of mu .2": (game(lognormal(0, 2), lognormal(0.2, 3)), 1.4226628),
    "2 of U[0,1], 2 of U[0,1.3], reserve .4": (
        game(uniform(0, 1, 2), uniform(0, 1.3, 2), reserve=0.4),
        0.690725,
    ),
    "U[0,1], U[.2,1.2]": (game(uniform(0, 1), uniform(0.2, 1.2)), 0.4318281),
    "2 of U[0,1], U[0,.6]": (game(uniform(0, 1, 2), uniform(0, 0.6)), 0.4207363),
    "U[0,1], U[0,2], reserve .4": (game(uniform(0, 1), uniform(0, 2), reserve=0.4), 0.5289023),
    "U[0,1], U[.8,2], reserve .6": (game(uniform(0, 1), uniform(0.8, 2), reserve=0.6), 0.7540766),
    "U[45,55], U[0,100]": (game(uniform(45, 55), uniform(0, 100)), 38.43079),
    "U[0,5], U[6,7]": (game(uniform(0, 5), uniform(6, 7)), 3.990993),
    "U[0,1] with CRRA .5, U[0,1]": (game(uniform(0, 1, utility="crra"), uniform(0, 1)), 0.3860475),
    "Procurement: U[60,80], U[70,120]": (
        game(uniform(60, 80), uniform(70, 120), name="procurement"),
        88.11444,
    ),
    "Procurement: 4 of U[1,2], two with a 5% preference": (
        game(uniform(1, 2, 2), uniform(1, 2, 2, preference=0.05), name="procurement"),
        1.4032544,
    ),
    "All pay: U[0,1], U[0,2]": (game(uniform(0, 1), uniform(0, 2), name="all_pay"), 13 / 30),
}
