"""Drawing continuous bid functions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from soda_cli.model.bid_function import BidFunction
from soda_cli.results import drawing

_MANY_ATOMS = 40


def _atoms(function: BidFunction) -> tuple[np.ndarray, np.ndarray]:
    """The first and last row of each type that has probability."""
    _, first, rows = np.unique(function.types, return_index=True, return_counts=True)
    heavy = function.quantiles[first + rows - 1] - function.quantiles[first] > 1e-6
    return first[heavy], (first + rows - 1)[heavy]


def mixes(function: BidFunction) -> bool:
    """Whether it has a few atoms, of which some spread their bids."""
    first, last = _atoms(function)
    spread = np.abs(np.nan_to_num(function.bids[last] - function.bids[first]))
    return len(first) <= _MANY_ATOMS and bool(
        (spread > 1e-6 * np.abs(np.nan_to_num(function.bids)).max()).any()
    )


def draw_function(axis: Axes, function: BidFunction, colour: Any, label: str) -> None:
    """A line, broken where the prior has a gap. A few atoms get dots."""
    types, bids, (first, last) = function.types, function.bids, _atoms(function)
    few = len(first) <= _MANY_ATOMS
    gaps = (
        np.flatnonzero(
            (np.diff(function.quantiles) == 0)
            & (np.diff(types) > 0.01 * np.ptp(types))
            & (few and len(first) > 0)
        )
        + 1
    )
    axis.plot(
        np.insert(types, gaps, np.nan),
        np.insert(bids, gaps, np.nan),
        color=colour,
        linewidth=1.8,
        label=label,
    )
    if few:
        axis.plot(
            types[np.append(first, last)], bids[np.append(first, last)], "o", color=colour, markersize=4
        )
    out = types[np.isnan(bids)]
    drawing.mark_staying_out(axis, out[:: len(out) // 40 + 1], colour)


def draw_bid_cdf(axis: Axes, function: BidFunction, colour: Any, label: str) -> None:
    axis.plot(function.bids, function.quantiles, color=colour, linewidth=1.8, label=label)
