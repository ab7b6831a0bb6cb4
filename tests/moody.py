"""A mechanism that fails on request until a file `go` exists, and sweeps of it in processes of their own."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

PLUGIN = """
import os, signal, time
from dataclasses import dataclass
from soda_cli import Mechanism, Outcome

@dataclass(frozen=True)
class Moody(Mechanism):
    name = "moody"
    mood: str = "fine"

    def outcomes(self, bids):
        if bids.own.size < 10:  # the trial call when a game is read
            return [Outcome(0, 0, 0)]
        if self.mood == "raises":
            raise ZeroDivisionError("on purpose")
        if self.mood == "dies" and not os.path.exists("go"):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.mood == "greedy" and not os.path.exists("go"):
            hoard = b"x" * 2_000_000_000
            time.sleep(30)
        if self.mood == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        while self.mood == "waits" and not os.path.exists("go"):
            time.sleep(0.05)
        return [Outcome(bids.win_probability(), 1, bids.own)]
"""
MOODY = (
    "run -m game=fpsb --plugin moody.py game.mechanism.name=moody learner=frank_wolfe runs=1 out=s "
    "game.mechanism.mood="
)


def start(line, folder):
    command = [sys.executable, "-m", "soda_cli", *line.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell ignores Ctrl-C in its background jobs, and children would inherit that.
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    return subprocess.Popen(command, cwd=folder, text=True, start_new_session=True, **pipes, **restore)


def finish(process, seconds=120):
    try:
        return process.communicate(timeout=seconds)[1], process.returncode
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def finished_jobs(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("*/config.yaml")}
