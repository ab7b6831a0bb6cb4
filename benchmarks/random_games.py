"""Seeded random single-item games with 2 to 5 unlike bidders."""

from pathlib import Path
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


def any_prior(rng: np.random.Generator, folder: Path) -> dict[str, Any]:
    """Each of the nine families equally often. Made-up data goes into `folder`."""
    family = rng.integers(9)
    if family == 0:
        weights = rng.uniform(0.2, 1, 2).round(2).tolist()
        return {"name": "mixture", "components": [random_prior(rng), random_prior(rng)], "weights": weights}
    if family == 1:
        values = rng.lognormal(rng.uniform(-0.8, 0), rng.uniform(0.2, 0.6), rng.integers(10, 300)).round(3)
        path = folder / f"made_up_{rng.integers(10**12)}.csv"
        path.write_text("\n".join(["value", *map(str, values)]))
        return {"name": "empirical", "file": str(path), "decimal": "point"}
    return random_prior(rng)


def own_price_game(seed: int, folder: Path, mechanism: str = "first_price") -> dict[str, Any]:
    """2 to 4 unlike roles of 1 to 3 bidders, with a reserve in four games of ten."""
    rng = np.random.default_rng(seed)
    rule: dict[str, Any] = {"name": mechanism}
    if rng.random() < 0.4:
        rule["reserve"] = round(float(rng.uniform(0.05, 0.5)), 2) + (mechanism == "procurement")
    bidders = {
        f"role{i + 1}": {
            "count": int(rng.choice([1, 1, 2, 3])),
            "prior": any_prior(rng, folder),
            "utility": random_utility(rng),
        }
        for i in range(rng.integers(2, 5))
    }
    return {"name": f"random_{seed}", "mechanism": rule, "bidders": bidders}
