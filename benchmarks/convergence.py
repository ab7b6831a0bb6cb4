"""`make bench-auto`: what the `auto` learner reaches, and how fast."""

from collections.abc import Iterator
from typing import Any

from random_games import benchmark_game
from seeded_arguments import seeded_arguments
from tqdm import tqdm

import soda_cli
from soda_cli.results.files import csv_bytes, write_files

ON_THE_GRID: dict[str, Any] = {"refine": False, "errors": False}
GAMMA = ("correlation.gamma", (0.1, 0.5, 0.9))
RHO = ("bidders.all.utility.rho", (0.5, 0.7, 0.9))
R = ("mechanism.r", (0.5, 1, 1.5))
SINGLE_ITEM = {
    "fpsb": None,
    "common_value": None,
    "affiliated_values": None,
    "fpsb_risk": RHO,
    "all_pay_risk": RHO,
    "tullock": R,
    "tullock_asymmetric": R,
    "fpsb_asymmetric": None,
}
COMBINATORIAL = dict.fromkeys(("llg_nz", "llg_nvcg", "llg_nb", "llg_first_price"), GAMMA) | dict.fromkeys(
    ("split_award_uniform", "split_award_gaussian")
)


def cases() -> Iterator[tuple[str, dict[str, Any], float]]:
    for tol, games in ((1e-4, SINGLE_ITEM | COMBINATORIAL), (1e-6, SINGLE_ITEM)):
        for name, varied in games.items():
            for changes in [{varied[0]: value} for value in varied[1]] if varied else [{}]:
                yield name, changes, tol
    yield "fpsb_asymmetric", {"discretization.types": 128, "discretization.bids": 128}, 1e-4
    for count in (5, 10):
        for ties in ("lose", "random"):
            yield "fpsb", {"bidders.all.count": count, "tie_breaking": ties}, 1e-4


def listed_game(name: str, changes: dict[str, Any], tol: float) -> dict[str, Any]:
    """The worst figure over all roles."""
    game = soda_cli.load_game(name, changes)
    runs = soda_cli.solve(game, tol=tol, **ON_THE_GRID).runs.to_dict("records")
    setting = " ".join(f"{key.rsplit('.', 1)[-1]}={value}" for key, value in changes.items())
    worst = {
        column: float(f"{max(run[column] for run in runs):.3g}")
        for column in ("rel_loss", "l2", "l2_pure", "seconds")
    }
    return {
        "game": name,
        "setting": setting,
        "tol": tol,
        "method": runs[0]["method"],
        "converged": runs[0]["converged"],
    } | worst


def drawn_game(seed: int) -> dict[str, Any]:
    family, data = benchmark_game(seed)
    result = soda_cli.solve(data, errors=False)
    runs = result.runs
    return {
        "seed": seed,
        "family": family,
        "mechanism": data["mechanism"]["name"],
        "bidders": len(data["bidders"]),
        "solution": runs.solution[0],
        "method": runs.method[0],
        "converged": result.converged,
        "rel_loss": float(f"{runs.rel_loss.max():.3g}"),
        "seconds": float(f"{runs.seconds[0]:.3g}"),
        "edge_warnings": sum("edge" in warning for warning in result.warnings),
    }


def main() -> None:
    arguments = seeded_arguments(__doc__)
    listed = [listed_game(*case) for case in tqdm(list(cases()), "listed games")]
    seeds = range(arguments.first_seed, arguments.first_seed + 100)
    drawn = [drawn_game(seed) for seed in tqdm(seeds, "random games")]
    write_files(arguments.out, {"auto_listed.csv": csv_bytes(listed), "auto_random.csv": csv_bytes(drawn)})
    print(f"{sum(row['converged'] for row in listed)} of {len(listed)} listed cases converged.")
    print(f"{sum(row['converged'] for row in drawn)} of 100 random games converged, from seed {seeds[0]}.")
    for row in drawn:
        if not row["converged"]:
            print("failed:", row)


if __name__ == "__main__":
    main()
