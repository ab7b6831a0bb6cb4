"""The structured gradient of the local-local-global auction.

The global bid is summed out once. A winning local bidder pays its bid less a discount, and under every
rule the expected discount is a sum of values of H(x) = E[max(x - global bid, 0)]. On an equidistant grid
these, and the chance to win, depend on the own bid l and the partner's bid m through l + m or l - m.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from soda_cli.arrays import Array, along_rows, ones
from soda_cli.discrete.approximation import Approximation
from soda_cli.discrete.strategy import Strategy
from soda_cli.model.mechanisms.llg import TIE_SHARES, LocalLocalGlobal, compare


def _by_sum(values: Array) -> Array:
    """A view [run, m, l] of `values[run, 0, m + l]`."""
    size, (run, _, step) = (values.shape[2] + 1) // 2, values.strides
    return as_strided(values, (len(values), size, size), (run, step, step), writeable=False)


class LlgGradient:
    def __init__(self, approximation: Approximation) -> None:
        game = approximation.game
        assert isinstance(game.mechanism, LocalLocalGlobal)
        self.payment, self.gamma = game.mechanism.payment, approximation.gamma
        self.local = [role.name for role in game.roles].index("local")
        order = (self.local, 1 - self.local)
        self.local_mass, self.global_mass = (approximation.types[role].mass for role in order)
        local_values, global_values = (approximation.types[role].points[:, None] for role in order)
        bids, global_bids = (approximation.bids[role].points for role in order)
        local_utility, global_utility = (approximation.utilities[role] for role in order)

        sums = np.concatenate([bids[0] + bids, bids[1:] + bids[-1]])
        lead = compare(sums, global_bids[:, None])  # [global bid, sum]
        local_share, global_share = TIE_SHARES[approximation.tie_breaking]
        self.local_wins = (lead > 0) + local_share * (lead == 0)
        self.global_wins = ((lead < 0) + global_share * (lead == 0)).T.copy()
        self.at_own_bid = local_utility(local_values, bids)
        self.same_value = (self.gamma / self.local_mass[:, None]).repeat(len(bids), axis=1)
        self.sums, self._skewed = sums, np.zeros(0)
        if self.payment == "first_price":
            self.global_table = global_utility(global_values, global_bids)
            return
        assert local_utility.weights and global_utility.weights
        self.global_table = np.hstack(
            [
                global_utility.weights[0] * global_values,
                np.full_like(global_values, global_utility.weights[1]),
            ]
        )

        on_payment = local_utility.weights[1]

        def slack(x: Array) -> Array:
            """[global bid, x]: times the global distribution, the utility of a discount H(x)."""
            return -on_payment * np.maximum(x - global_bids[:, None], 0)

        gaps = sums - bids[0] - bids[-1]
        self.slack_of_sum = slack(sums)
        self.slack = slack(gaps) - slack(-gaps) if self.payment == "nearest_bid" else slack(bids)
        self.partner_lower = np.triu(np.ones((len(bids), len(bids)), dtype=bool), 1)

    def __call__(self, strategies: Sequence[Strategy]) -> list[Array]:
        local, rival = strategies[self.local], strategies[1 - self.local].marginal(self.global_mass)
        own = partner = local.marginal(self.local_mass)  # [run, type or 1, bid]
        if self.gamma:
            width, totals = own.shape[-1], np.ones(1) if local.totals is None else local.totals
            own = local.weights * along_rows(self.local_mass / totals, width)
            partner = ((1 - self.gamma) * partner).repeat(len(self.local_mass), axis=1)
            partner += own * self.same_value

        local_gradient = partner @ _by_sum(rival @ self.local_wins).copy()
        local_gradient = np.multiply(
            local_gradient, self.at_own_bid, out=local_gradient if self.gamma else None
        )
        local_sums = self._distribution_of_sum(own, partner)
        if self.payment == "first_price":
            global_gradient = self.global_table * (local_sums @ self.global_wins)
        else:
            local_gradient += partner @ self._discount(rival)
            moments = np.concatenate([local_sums, local_sums * self.sums], axis=1) @ self.global_wins
            global_gradient = self.global_table @ moments
        return [local_gradient, global_gradient] if self.local == 0 else [global_gradient, local_gradient]

    def _discount(self, rival: Array) -> Array:
        """[run, partner's bid, own bid]"""
        of_sum, size = rival @ self.slack_of_sum, len(self.partner_lower)
        if self.payment == "nearest_zero":
            half = of_sum[..., ::2] / 2  # H(2 b) / 2
            discount = _by_sum(of_sum).copy()
            discount -= along_rows(half[:, 0], size)
            np.copyto(discount, half, where=~self.partner_lower)
            return discount
        share = 1.0 if self.payment == "vcg" else 0.5
        discount, other = _by_sum(share * of_sum).copy(), share * (rival @ self.slack)
        if self.payment == "nearest_bid":
            discount += _by_sum(other)[:, ::-1].copy()
            return discount
        discount -= along_rows(other[:, 0], size)
        if self.payment == "nearest_vcg":
            discount += other.repeat(size, axis=1)
        return discount

    def _distribution_of_sum(self, own: Array, partner: Array) -> Array:
        """Sums the joint distribution along its antidiagonals, by shifting row l by l places."""
        runs, _, size = own.shape
        if len(self._skewed) != runs:
            self._skewed = np.zeros((runs, size, 2 * size))
        np.matmul(own.mT, partner, out=self._skewed[:, :, :size])
        return ones(size)[None] @ self._skewed.reshape(runs, -1)[:, :-size].reshape(runs, size, -1)
