"""Where a command's result goes."""

from collections.abc import Sequence
from pathlib import Path

from soda_cli.cli.arguments import Arguments
from soda_cli.config import schema
from soda_cli.config.settings import Output
from soda_cli.results.files import require_free


def take_output(arguments: Arguments) -> Output:
    return Output(**schema.arguments(Output, arguments.take("out", "plot", "overwrite"), "", {}))


def checked_out(output: Output, files: Sequence[str]) -> Path | None:
    """The folder that was asked for, once it is known that these files can be written there."""
    out = Path(output.out).expanduser() if output.out else None
    require_free(out or Path("outputs"), files if out else (), output.overwrite)
    return out
