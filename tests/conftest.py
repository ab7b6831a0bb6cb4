from dataclasses import dataclass

import pytest

from soda_cli.cli.main import main
from soda_cli.memory import collect_rarely

collect_rarely()


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def soda(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. A string is split at spaces."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Finished(status, *capsys.readouterr())

    return run
