"""sweep.png: revenue and efficiency against the one numeric key of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from soda_cli.results import drawing
from soda_cli.results.files import Rows


def _mark(axis: Axes, jobs: dict[float, Any], colour: Any) -> None:
    """Stars the best point, and crosses those that did not converge.

    A buyer's best is the lowest whole cost.
    """
    revenues = {x: row["revenue_mean"] for x, row in jobs.items()}
    failed = [x for x, row in jobs.items() if row["converged_runs"] < row["runs"]]
    costs = {x: row.get("buyer_cost_mean", np.nan) for x, row in jobs.items()}
    procures = any(row["procures"] for row in jobs.values())
    scores = {x: -cost for x, cost in costs.items() if cost == cost} if procures else revenues
    best = [max(scores, key=lambda x: (x not in failed, scores[x]))] if len(scores) == len(jobs) else []
    name = "lowest buyer's cost" if procures else "highest revenue"
    for points, marker, size, shade, label in (
        (best, "*", 15, colour, name),
        (failed, "x", 10, "black", "not converged"),
    ):
        if points:
            shown = None if label in axis.get_legend_handles_labels()[1] else label
            axis.plot(
                points,
                [revenues[x] for x in points],
                marker,
                markersize=size,
                color=shade,
                label=shown,
                zorder=4,
            )


def sweep_figure(summary: Rows, key: str, others: Sequence[str]) -> Figure:
    """A line for each combination of the `others`, the swept keys that are not numeric."""
    figure, axes = drawing.panels(3, title=f"Sweep over {drawing.text(key)}")
    lines: dict[str, dict[float, list]] = {}
    for row in summary:
        lines.setdefault(", ".join(str(row[other]) for other in others), {}).setdefault(row[key], []).append(
            row
        )
    for index, (label, jobs) in enumerate(lines.items()):
        xs, colour = sorted(jobs), drawing.colour(index, len(lines))
        style = {"color": colour, "marker": "o", "markersize": 4}
        for axis, metric in zip(axes, ("revenue", "efficiency"), strict=False):
            means, spread = (
                [jobs[x][0][f"{metric}_{statistic}"] for x in xs] for statistic in ("mean", "std")
            )
            errors = [jobs[x][0].get(f"{metric}_error_mean", np.nan) for x in xs]
            axis.errorbar(
                xs,
                means,
                np.nan_to_num(np.fmax(spread, errors)),
                label=drawing.text(label) if label else None,
                **style,
            )
        _mark(axes[0], {x: jobs[x][0] for x in xs}, colour)
        axes[2].plot(xs, [max(1e-9, *(row["rel_loss_mean"] for row in jobs[x])) for x in xs], **style)
    for axis, name in zip(axes, ("revenue", "efficiency", "relative utility loss"), strict=True):
        axis.set(xlabel=drawing.text(key.rsplit(".", 1)[-1]), ylabel=name)
        if min(values := [row[key] for row in summary]) > 0 and max(values) >= 100 * min(values):
            axis.set_xscale("log")
    drawing.logarithmic(axes[2])
    low, high = axes[2].get_ylim()
    axes[2].set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    drawing.legend(axes[0])
    return figure
