"""The figures of an estimate, an optimum and a comparison."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from soda_cli.decisions.fit_check import RANKS, FitCheck
from soda_cli.estimation.fit import Fit
from soda_cli.results.drawing import colour, legend, panels, text
from soda_cli.results.files import Rows

_CELLS_SHOWN = 4


def _log_x(axis: Axes) -> None:
    axis.set_xscale("log")
    low, high = axis.get_xlim()
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.xaxis.set_major_formatter(EngFormatter(sep="") if low >= 1 else "{x:g}")
    axis.minorticks_off()


def fit_figure(fit: Fit, check: FitCheck) -> Figure:
    figure, (values, markups, bids, prices) = panels(2, 2)
    kind, used, inner = "cost" if fit.side < 0 else "value", fit.used, slice(2, -2)
    for index, role in enumerate(fit.priors):
        own, name = used.roles == role, text(fit.data.role_names[role])
        style = {"color": colour(index, len(fit.priors)), "label": name}
        values.plot(np.quantile(fit.private[1][own], RANKS[inner]), RANKS[inner], **style)
        bins = np.array_split(np.flatnonzero(own)[np.argsort(fit.private[1][own])], 15)
        bins = [rows for rows in bins if len(rows)]
        markups.plot(
            [np.median(fit.private[1][rows]) for rows in bins],
            [100 * np.median(fit.markups[rows]) for rows in bins],
            "o-",
            ms=3,
            **style,
        )
    for index, (label, (observed, solved)) in enumerate(list(check.bids.items())[:_CELLS_SHOWN]):
        bids.plot(observed[inner], RANKS[inner], color=colour(index), linewidth=4, alpha=0.3)
        bids.plot(solved[inner], RANKS[inner], color=colour(index), linewidth=1.1, label=text(label))
    counts = [row["bidders"] for row in check.rows]
    prices.plot(counts, [row["observed_price"] for row in check.rows], "o", color="black", label="observed")
    prices.plot(counts, [row["revenue"] for row in check.rows], "x-", color=colour(1), label="re-solved")
    prices.set(title="Mean price", xlabel="bids in the auction", xticks=counts[:: len(counts) // 10 + 1])
    prices.set_ylim(0, 1.1 * prices.get_ylim()[1])
    if fit.long_tail:
        for axis in (values, markups):
            _log_x(axis)
    values.set(title=f"Estimated {kind}s", xlabel=kind, ylabel="share below")
    markups.set(title="Median markup", xlabel=kind, ylabel=f"% of the {'bid' if fit.side < 0 else 'value'}")
    bids.set(
        title="Bids: observed (wide), re-solved (thin)",
        xlabel="bid" + ", net of the hidden factor" * bool(fit.hidden),
        ylabel="share below",
    )
    for axis in figure.axes:
        legend(axis)
    return figure


def curve_figure(curve: pd.DataFrame, key: str, objective: str, best: float) -> Figure:
    figure, (axis,) = panels(1)
    figure.set_size_inches(6, 3.6)
    heights, errors = curve.objective_value, curve.objective_error
    axis.fill_between(
        curve.value, heights - errors, heights + errors, color=colour(0), alpha=0.2, linewidth=0
    )
    axis.plot(curve.value, heights, ".-", color=colour(0))
    axis.plot(best, heights[curve.value == best].iloc[0], "o", color=colour(1), label=f"best: {best:.4g}")
    if 0 < 20 * curve.value.min() < curve.value.max() and best < curve.value.max() / 10:
        _log_x(axis)
    axis.set(xlabel=text(key.removeprefix("game.")), ylabel=objective.replace("_", " "))
    legend(axis)
    return figure


def change_figure(rows: Rows, label: str) -> Figure:
    figure, (axis,) = panels(1)
    figure.set_size_inches(7, 1 + 0.4 * len(rows))
    for index, row in enumerate(rows):
        shade = {"better": colour(2, 3), "worse": colour(1, 3)}.get(row["verdict"], "#555555")
        axis.plot([row["change_low"], row["change_high"]], [index, index], color=shade, linewidth=2)
        axis.plot(row["change"], index, "o", color=shade)
    axis.axvline(0, color="black", linewidth=0.8)
    axis.set_yticks(range(len(rows)), [text(row["scenario"]) for row in rows])
    axis.set(xlabel=f"change in {label}", ylim=(len(rows) - 0.5, -0.5))
    axis.locator_params(axis="x", nbins=6)
    return figure
