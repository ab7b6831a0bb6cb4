"""verify.png: each reading of a strategy against its best response, and what each type would gain."""

from matplotlib.figure import Figure

from soda_cli.evaluation.deviation import Deviation
from soda_cli.model.game import Game
from soda_cli.results import drawing
from soda_cli.results.strategy_plot import bid_label, type_label

READINGS = {
    "continuous": "Bid function",
    "mixed": "Mixed strategy",
    "mean_bid": "Mean-bid function",
    "csv": "Given strategy",
}


def verdict_figure(game: Game, readings: dict[str, list[Deviation]]) -> Figure:
    parts = len(game.mechanism.components)
    figure, axes = drawing.panels(
        parts + 1, len(readings), f"{drawing.text(game.name)}: strategy and best response"
    )
    for row, (name, roles) in enumerate(readings.items()):
        *bid_axes, gain_axis = axes[row * (parts + 1) : (row + 1) * (parts + 1)]
        for index, role in enumerate(roles):
            colour, few = drawing.colour(index, len(roles)), len(role.types) < 40
            line = {"color": colour, "marker": "o" if few else "", "linestyle": "" if few else "-"}
            label = drawing.text(role.role) if len(roles) > 1 else "strategy"
            for part, axis in enumerate(bid_axes):
                axis.plot(role.types, role.bids[:, part], linewidth=2.5, alpha=0.7, label=label, **line)
                best = "best response" if index == len(roles) - 1 else None
                axis.plot(
                    role.types,
                    role.best_bids[:, part],
                    ".",
                    color="black",
                    markersize=5 if few else 1,
                    label=best,
                    zorder=4,
                )
            gain_axis.plot(role.types, role.gains, linewidth=1, **line)
        for part, axis in enumerate(bid_axes):
            axis.set(xlabel=type_label(game), ylabel=bid_label(game, part), title=READINGS[name])
        drawing.legend(bid_axes[0], markerscale=1 if few else 4)
        worst = max(role.rel_epsilon for role in roles)
        gain_axis.set(
            xlabel=type_label(game),
            ylabel="gain from deviating",
            title=f"Estimated relative gain {worst:.1e}",
        )
        gain_axis.set_ylim(bottom=0)
    return figure
