"""What the commands show: tables on stdout; progress and warnings on stderr."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from tqdm import tqdm

from soda_cli.results.files import Rows

_SUMMARY = ("iterations", "rel_loss", "utility_loss", "l2", "l2_pure", "utility", "revenue", "efficiency")


class Figure(str):
    """A number that is already written out."""


def note(message: str) -> None:
    tqdm.write(message, file=sys.stderr)


def progress_bar(label: str, total: int, unit: str, initial: int = 0) -> tqdm:
    layout = "{desc}: {percentage:3.0f}%|{bar:20}| {n:.0f}/{total} " + unit + " [{elapsed}{postfix}]"
    interval = 0.1 if sys.stderr.isatty() else 5.0
    return tqdm(desc=label, total=total, initial=initial, bar_format=layout, mininterval=interval, miniters=0)


def _cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if column == "iterations" or 1e5 <= abs(value) < 1e12:
        return f"{value:.0f}"
    if column.startswith("rel_") or "loss" in column or "epsilon" in column or "gain" in column:
        return f"{value:.2e}"
    return (
        f"{value:.3g}" if column.startswith("l2") else f"{value:.5g}" if abs(value) >= 1 else f"{value:.4g}"
    )


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Text to the left and numbers to the right. A column without any value is left out."""
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [_cell(name, row.get(name, math.nan)) for row in rows]
        if set(cells) != {"-"}:
            width, pad = (
                max(map(len, [name, *cells])),
                str.ljust if type(rows[0].get(name)) is str else str.rjust,
            )
            columns.append([pad(cell, width) for cell in [name, *cells]])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def to_error(value: float, error: float) -> Figure:
    """A number to the last place in which the error is at most two units, and to at most seven digits."""
    if not (math.isfinite(value) and value):
        return Figure("-" if value else "0")
    size = math.floor(math.log10(abs(value)))
    place = min(max(math.ceil(math.log10(error / 2)) if error > 0 else -400, size - 6), size)
    if -5 <= size < 12:
        return Figure(f"{round(value, -place):.{max(-place, 0)}f}")
    return Figure(f"{value:.{size - place}e}")


def _summary_row(row: Mapping[str, Any], can_fail: bool) -> dict[str, Any]:
    means = {
        name.removesuffix("_mean"): float(value) for name, value in row.items() if name.endswith("_mean")
    }
    error, revenue = means.get("revenue_error", math.nan), abs(means["revenue"])
    if math.isnan(error):
        return {name: means[name] for name in _SUMMARY}
    # The other figures are taken to be as exact, relatively, as the revenue or the gain allows.
    share = error / revenue if revenue else error
    shown = ("l2_pure",) if row["solution"] == "continuous" else _SUMMARY[:5]
    return {
        "solution": row["solution"],
        **{name: means[name] if name in shown else math.nan for name in _SUMMARY[:5]},
        "utility": to_error(means["utility"], 10 * share * abs(means["utility"]) + means["epsilon"]),
        "epsilon": Figure(f"{means['epsilon']:.1e}"),
        "win_probability": to_error(means["win_probability"], 10 * share * means["win_probability"]),
        "revenue": to_error(means["revenue"], error),
        "revenue_error": Figure(f"{error:.1e}"),
        "buyer_cost": to_error(means["buyer_cost"], share * means["buyer_cost"]) if can_fail else math.nan,
        "efficiency": to_error(means["efficiency"], max(share, 1e-5)),
        "sale_probability": to_error(means["sale_probability"], share) if can_fail else math.nan,
    }


def print_summary(summary: Rows, keys: Sequence[str] = ()) -> None:
    """The means over the runs. Figures that have an error estimate show no more digits than it leaves."""
    can_fail = any(row.get("sale_probability_mean", 1) < 1 - 1e-6 for row in summary)
    print_table(
        [
            {key.removeprefix("game."): row[key] for key in keys}
            | {"role": row["role"], "converged": f"{row['converged_runs']}/{row['runs']}"}
            | _summary_row(row, can_fail)
            for row in summary
        ]
    )


def conclude(result: object, warnings: Sequence[str]) -> None:
    print(f"Result: {result}", flush=True)
    for warning in warnings:
        note(f"warning: {warning}")
