"""The few bids that can matter, where utility is a line in the type for each bid."""

import numpy as np

from soda_cli.arrays import Array


def near_envelope(basis: Array, moments: Array, slack: Array | float = 0.0) -> Array:
    """[run, bid]: true at least where `basis @ moments` is within `slack` of some type's best.

    `basis` is [type, 2], with a constant second column, and `moments` is [run, 2, bid]. The best bids of
    the two extreme types give a floor under the upper envelope. A line's lead over that floor is concave,
    so it peaks at an end or at the floor's kink.
    """
    ends, runs = basis[[basis[:, 0].argmin(), basis[:, 0].argmax()]], np.arange(len(moments))[:, None]
    at_ends = ends @ moments
    best = at_ends.argmax(2)
    # [run, the end whose best bid it is, the end at which it is valued]
    lines = at_ends[runs, :, best]
    leads = lines[:, [0, 1], [0, 1]] - lines[:, [1, 0], [0, 1]]
    kink = leads[:, :1] / np.maximum(leads.sum(1, keepdims=True), 1e-300)
    weights = np.stack([1 - kink, kink], -1)
    at_kink = (weights @ at_ends)[:, 0]
    slack = np.reshape(slack, (-1, 1)) + 1e-13 * np.abs(lines).max((1, 2))[:, None]
    near = at_kink >= at_kink[runs, best].min(1, keepdims=True) - slack
    for end in range(2):
        near |= at_ends[:, end] >= lines[:, end, end, None] - slack
    return near
