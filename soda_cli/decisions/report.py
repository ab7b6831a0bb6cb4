"""The report: one page that needs no other file, no network and no script."""

import base64
import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from soda_cli.decisions.scenarios import Plan
from soda_cli.decisions.wording import amount
from soda_cli.results.files import Rows
from soda_cli.version import __version__

_MOST_IMAGES = 12


def report_files(
    plan: Plan, rows: Rows, roles: Rows, out: Path, plot: bool, **words: Any
) -> dict[str, bytes]:
    files, images = {}, dict[str, bytes]()
    if plot:
        from soda_cli.decisions.plots import change_figure
        from soda_cli.results.drawing import png

        files["comparison.png"] = png(change_figure(rows, plan.objective.label))
        for name, caption in (("curve.png", "The search for"), ("strategy.png", "Equilibrium bids under")):
            paths = {f"{caption} “{row['scenario']}”": out / row["folder"] / name for row in rows}
            images |= {title: path.read_bytes() for title, path in paths.items() if path.is_file()}
    pages = Environment(
        loader=PackageLoader("soda_cli.decisions", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {
        "amount": amount,
        "percent": lambda share: f"{share:.1%}" if math.isfinite(share) else "-",
        "embedded": lambda image: f"data:image/png;base64,{base64.b64encode(image).decode()}",
    }
    page = pages.get_template("report.html").render(
        rows=list(zip(rows, plan.scenarios, strict=True)),
        roles=roles,
        objective=plan.objective,
        bounded=any(math.isfinite(row["ceiling"]) for row in rows),
        changes=files.get("comparison.png"),
        images=list(images.items())[:_MOST_IMAGES],
        game=plan.scenarios[0].draft.game().name,
        version=__version__,
        **words,
    )
    return files | {"report.html": page.encode(errors="replace")}
