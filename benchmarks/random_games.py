"""Seeded random single-item games with 2 to 5 unlike bidders."""

from typing import Any

import numpy as np

FORMATS = ["first_price", "second_price", "third_price", "all_pay", "procurement", "war_of_attrition"]


def random_prior(rng: np.random.Generator) -> dict[str, Any]:
    def draw(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 2)

    low = draw(0, 0.4) if rng.random() < 0.4 else 0.0
    high = round(low + draw(0.6, 1.8), 2)
    options: dict[str, dict[str, Any]] = {
        "uniform": {},
        "normal": {"mean": draw(low, high), "std": draw(0.15, 0.6)},
        "lognormal": {"mu": draw(-1.2, 0), "sigma": draw(0.3, 0.9)},
        "exponential": {"rate": draw(0.5, 3)},
        "beta": {"a": draw(0.7, 4), "b": draw(0.7, 4)},
        "power": {"alpha": draw(0.5, 3)},
    }
    name = str(rng.choice([*options, "discrete"]))
    if name == "discrete":
        return {"name": name, "values": [draw(low, high) for _ in range(rng.integers(2, 7))]}
    return {"name": name, "low": low, "high": high, **options[name]}


def random_utility(rng: np.random.Generator) -> dict[str, Any]:
    options: list[dict[str, Any]] = [
        {"name": "quasilinear"},
        {"name": "crra", "rho": round(float(rng.uniform(0.4, 1)), 2)},
        {"name": "cara", "a": round(float(rng.uniform(0.2, 3)), 2)},
    ]
    return options[rng.integers(3)]


def random_game(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    mechanism: dict[str, Any] = {"name": str(rng.choice(FORMATS, p=[0.35, 0.15, 0.1, 0.2, 0.1, 0.1]))}
    if mechanism["name"] not in ("procurement", "war_of_attrition") and rng.random() < 0.3:
        mechanism["reserve"] = round(float(rng.uniform(0.05, 0.4)), 2)
    count = rng.integers(3 if mechanism["name"] == "third_price" else 2, 6)
    bidders = {
        f"bidder{i + 1}": {"prior": random_prior(rng), "utility": random_utility(rng)} for i in range(count)
    }
    return {"name": f"random_{seed}", "mechanism": mechanism, "bidders": bidders}
