"""sweep.png: revenue and efficiency against the one numeric key of a sweep."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from soda_cli.results import drawing
from soda_cli.results.files import Rows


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
            axis.errorbar(
                xs, means, np.nan_to_num(spread), label=drawing.text(label) if label else None, **style
            )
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
