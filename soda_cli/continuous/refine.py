"""Choosing the continuous method that a game's declared structure allows."""

from time import perf_counter

import numpy as np

from soda_cli.continuous import rows
from soda_cli.continuous.bidders import Bidder, bidders_of, lowest_offer
from soda_cli.continuous.coalition import solve_core
from soda_cli.continuous.coalition_own_bids import solve_own_bids
from soda_cli.continuous.lottery import solve_lottery
from soda_cli.continuous.own_price import solve_own_price
from soda_cli.continuous.signals import solve_signals
from soda_cli.continuous.third_price import solve_third_price
from soda_cli.model.bid_function import BidFunction, Profile
from soda_cli.model.correlation import Interdependent
from soda_cli.model.game import Game, Role
from soda_cli.model.structures import Coalition, Lottery, Ranked


def refine(game: Game, seconds: float) -> list[Profile]:
    """Candidate equilibria at rising resolution, for a judge to accept.

    Empty where no method applies or ends.
    """
    rule, deadline = game.mechanism.structure, perf_counter() + seconds
    if rule is None or not all(role.utility.breaks_even for role in game.roles):
        return []
    if game.correlation.private and all(game.mechanism.truthful(role.name) for role in game.roles):
        return [tuple(_truthful(game, role) for role in game.roles)] * 2
    with np.errstate(all="ignore"):
        if isinstance(rule, Ranked):
            return _ranked(game, rule, deadline)
        if isinstance(rule, Lottery):
            return solve_lottery(game, rule, deadline) if game.correlation.independent else []
        return _coalition(game, rule, deadline)


def _truthful(game: Game, role: Role) -> BidFunction:
    bidder = Bidder(
        role.count, role.prior, role.utility, -1.0 if game.mechanism.sells(role.name) else 1.0, False
    )
    reserve, budget = lowest_offer(game), role.budget or np.inf
    table = rows.bidding_value(bidder, rows.prior_rows(bidder, reserve, budget), reserve)
    table[2] = np.minimum(table[2], budget)
    return rows.bid_function(bidder, table)


def _ranked(game: Game, rule: Ranked, deadline: float) -> list[Profile]:
    (bidders, kinds), reserve, correlation = bidders_of(game, rule), lowest_offer(game), game.correlation
    neutral, alike = all(bidder.utility.risk_neutral for bidder in bidders), len(bidders) == 1
    if rule.losers_pay and rule.price_rank > 1:  # bids have no bound, and equilibria are many
        return []
    found: list[list[BidFunction]] = []
    if isinstance(correlation, Interdependent):
        if alike and neutral and bidders[0].side > 0 and rule.price_rank < 3 and len(rule.prizes) == 1:
            found = [[solve_signals(game, correlation, rule, bidders[0], count)] for count in (1000, 2000)]
    elif not correlation.independent:
        return []
    elif rule.price_rank == 1 and (neutral or len(rule.prizes) == 1):
        found = solve_own_price(bidders, rule.prizes, reserve, deadline)
    elif rule.price_rank == 3 and alike and not len(bidders[0].atoms) and bidders[0].support[1] > reserve:
        found = [[solve_third_price(bidders[0], reserve, count)] for count in (1500, 3000)]
    return [tuple(functions[kind] for kind in kinds) for functions in found]


def _coalition(game: Game, rule: Coalition, deadline: float) -> list[Profile]:
    pair, rival = sorted(game.roles, key=lambda role: role.name != rule.pair)
    if pair.prior.support[1] <= 0 or rival.prior.support[1] <= 0:
        return []
    if rule.pays_own_bid:
        found = solve_own_bids(game, pair, rival, deadline)
    elif pair.utility.risk_neutral:
        found = [
            (solve_core(game, rule, pair, rival, n, deadline), _truthful(game, rival)) for n in (256, 512)
        ]
    else:
        return []
    return [functions if game.roles[0] is pair else functions[::-1] for functions in found]
