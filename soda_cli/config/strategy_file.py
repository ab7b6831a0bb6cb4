"""A user's bid functions: a CSV of type and bid, with role and component where the game has several."""

from pathlib import Path

import numpy as np

from soda_cli.arrays import Array
from soda_cli.config import csv_file
from soda_cli.config.text import normal_name, read_bytes
from soda_cli.errors import InputError, unknown
from soda_cli.evaluation.behaviour import Rule, interpolated
from soda_cli.model.game import Game, Role


def read_strategy(path: Path, game: Game, decimal: str | None = None) -> list[Rule]:
    """By role, the linear interpolation of its rows."""
    labels = {"role": [role.name for role in game.roles], "component": list(game.mechanism.components)}
    needed = ["type", "bid", *(column for column, names in labels.items() if len(names) > 1)]
    table = csv_file.read_table(
        read_bytes(path, csv_file.MAX_MB), path, needed, [c for c in labels if c not in needed]
    )
    types, bids = table.numbers(["type", "bid"], decimal)
    roles, parts = (_positions(table, column, names) for column, names in labels.items())

    def line(role: int, part: int) -> tuple[Array, Array]:
        rows = np.flatnonzero((roles == role) & (parts == part))
        rows = rows[np.argsort(types[rows], kind="stable")]
        spec = game.roles[role]
        whose = f"role '{spec.name}'" + f", component '{labels['component'][part]}'" * (
            len(labels["component"]) > 1
        )
        for row in rows[1:][(np.diff(types[rows]) == 0) & (np.diff(bids[rows]) != 0)][:1]:
            raise InputError(
                f"{table.place(row)}: type {types[row]:g} has two different bids for {whose}. Keep one."
            )
        for row in rows[(bids[rows] < min(game.type_span[0], 0)) | (bids[rows] > (spec.budget or np.inf))][
            :1
        ]:
            raise InputError(
                f"{table.place(row)}: bid {bids[row]:g} is negative or over budget for {whose}. Correct it."
            )
        points, first = np.unique(types[rows], return_index=True)
        _require_cover(path, whose, game, spec, points)
        return points, bids[rows[first]]

    return [
        _rule([line(index, part) for part in range(len(labels["component"]))], role)
        for index, role in enumerate(game.roles)
    ]


def _positions(table: csv_file.Table, column: str, names: list[str]) -> Array:
    """Each row's index in `names`. An apostrophe may shield a name from a spreadsheet."""
    known = {shield + normal_name(name): index for index, name in enumerate(names) for shield in ("'", "")}
    known |= {normal_name("'" + name): index for index, name in enumerate(names)}
    cells = table.columns.get(column, names[:1] * len(table.lines))
    found = {cell: known.get(normal_name(cell)) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if found[cell] is None:
            raise unknown(column, cell, names, table.place(row))
    return np.array([found[cell] for cell in cells])


def _require_cover(path: Path, whose: str, game: Game, role: Role, points: Array) -> None:
    """Rows at cell midpoints stop short of the ends, so a gap under one step and 5% is extrapolated."""
    low, high = game.type_range(role)
    if not len(points):
        raise InputError(
            f"{path} has no rows for {whose}. Add rows that cover its types, {low:g} to {high:g}."
        )
    steps = np.diff(points)[[0, -1]] if len(points) > 1 else np.zeros(2)
    gaps = np.array([points[0] - low, high - points[-1]])
    shares = gaps / max(high - low, 1e-300)
    if game.correlation.private:  # the far end of a long tail is wide, but hardly matters
        tails = np.abs(role.prior.cdf(points[[0, -1]]) - [0, 1])
        shares = np.where(tails < 0.005, 0.0, shares)
        steps = np.where(tails < 0.005, 10 * steps, steps)
    if ((gaps > 1e-9 * max(abs(high), abs(low))) & ((gaps > 0.99 * steps) | (shares > 0.05))).any():
        raise InputError(
            f"{path} does not cover the type range of {whose}: its rows run from {points[0]:g} to "
            f"{points[-1]:g}, but the types from {low:g} to {high:g}. Add rows up to both ends."
        )


def _rule(lines: list[tuple[Array, Array]], role: Role) -> Rule:
    def bid(types: Array, draws: Array) -> Array:
        parts = [
            np.clip(interpolated(types, *line), min(line[1].min(), 0), role.budget or np.inf)
            for line in lines
        ]
        return np.stack(parts, axis=-1)

    return bid
