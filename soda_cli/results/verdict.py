"""What verifying a strategy returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from soda_cli.evaluation.verification import Deviation
from soda_cli.model.game import Game
from soda_cli.results.files import Rows, csv_bytes, require_free, write_files
from soda_cli.results.result import frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("verify.csv", "verify.png")


def figures(deviation: Deviation) -> dict[str, float]:
    return {
        "epsilon": deviation.epsilon,
        "rel_epsilon": deviation.rel_epsilon,
        "worst_type": deviation.worst_type,
        "worst_type_gain": float(deviation.gains.max()),
    }


@dataclass(frozen=True, eq=False)
class Verdict:
    """Estimated gains from deviating, for each reading of a strategy: `mixed` and `mean_bid`, or `csv`."""

    _game: Game = field(repr=False)
    _readings: dict[str, list[Deviation]] = field(repr=False)

    @property
    def recommended(self) -> str:
        """The reading with least to gain. By relative gains, a role that earns nothing would decide."""
        return min(
            self._readings, key=lambda name: max(r.epsilon / r.payoff_scale for r in self._readings[name])
        )

    @property
    def table(self) -> pd.DataFrame:
        """The rows of verify.csv."""
        return frame(self._rows())

    def _rows(self) -> Rows:
        rows: list[dict[str, Any]] = []
        for index, chosen in enumerate(self._readings[self.recommended]):
            rows.append({"role": chosen.role, **figures(chosen), "strategy": self.recommended})
            for name, reading in self._readings.items() if len(self._readings) > 1 else ():
                rows[-1] |= {f"{name}_{column}": value for column, value in figures(reading[index]).items()}
            rows[-1] |= {"searched_types": len(chosen.types), "searched_bids": chosen.searched_bids}
        return rows

    def plot(self) -> Figure:
        from soda_cli.results.verdict_plot import verdict_figure

        return verdict_figure(self._game, self._readings)

    def save(self, out: str | Path, *, plot: bool = True, overwrite: bool = False) -> None:
        require_free(Path(out), FILES, overwrite)
        files = {"verify.csv": csv_bytes(self._rows())}
        if plot:
            from soda_cli.results.drawing import png

            files["verify.png"] = png(self.plot())
        write_files(Path(out), files)
