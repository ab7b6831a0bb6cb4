"""Euclidean projection of rows onto scaled simplices, without sorting.

The projection of a row y is max(y - tau, 0), with the tau that makes it sum to the row's mass. For any
set S of entries, (sum of y over S - mass) / |S| is at most tau. So the previous support gives a bound
that rules out most entries in one pass, and Michelot's iteration finishes on the few that remain.
"""

import numpy as np

from soda_cli.arrays import Array, row_argmax


def project(
    y: Array, mass: Array, guess: Array | None = None, zeros: Array | None = None
) -> tuple[Array, Array]:
    """Rows of `y[run, type, bid]` projected to sum to `mass[type]`, and their support as flat positions.

    `guess` is such a support, with at least one entry in every row. `zeros` is memory for the result.
    """
    width, flat = y.shape[-1], y.reshape(-1)
    masses = np.tile(mass, len(y))
    boundaries = np.arange(0, flat.size + 1, width)

    guess = row_argmax(y).ravel() if guess is None else guess
    starts = np.searchsorted(guess, boundaries)
    bound = (np.add.reduceat(flat.take(guess), starts[:-1]) - masses) / np.diff(starts)
    bound -= 1e-12 * np.abs(bound)  # rounding must not rule out a row's largest entry
    support = np.flatnonzero(y.reshape(-1, width) >= bound[:, None])

    starts = np.searchsorted(support, boundaries)
    counts, values = np.diff(starts), flat.take(support)
    values -= np.maximum.reduceat(values, starts[:-1]).repeat(counts)  # a huge y must not swallow the mass
    while True:
        excess = values - ((np.add.reduceat(values, starts[:-1]) - masses) / counts).repeat(counts)
        if excess.min() > 0:
            break
        kept = np.flatnonzero(excess > 0)
        support, values, starts = support.take(kept), values.take(kept), np.searchsorted(kept, starts)
        counts = np.diff(starts)
    result = np.zeros(y.shape) if zeros is None else zeros
    result.reshape(-1)[support] = excess
    return result, support
