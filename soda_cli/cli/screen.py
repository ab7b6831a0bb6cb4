"""What the commands show: tables on stdout; progress and warnings on stderr."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from tqdm import tqdm

from soda_cli.results.files import Rows

_SUMMARY = ("iterations", "rel_loss", "utility_loss", "l2", "l2_pure", "utility", "revenue", "efficiency")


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
    for name in rows[0]:
        cells = [_cell(name, row[name]) for row in rows]
        if set(cells) != {"-"}:
            width, pad = (
                max(map(len, [name, *cells])),
                str.ljust if isinstance(rows[0][name], str) else str.rjust,
            )
            columns.append([pad(cell, width) for cell in [name, *cells]])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def print_summary(summary: Rows, keys: Sequence[str] = ()) -> None:
    """The means over the runs."""
    print_table(
        [
            {key.removeprefix("game."): row[key] for key in keys}
            | {"role": row["role"], "converged": f"{row['converged_runs']}/{row['runs']}"}
            | {name: float(row[f"{name}_mean"]) for name in _SUMMARY}
            for row in summary
        ]
    )
