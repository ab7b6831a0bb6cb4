"""`make wheel`: builds the wheel, installs it afresh, and runs every command outside the checkout.

`make wheel URL=git+https://...` builds it from there instead.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

with tempfile.TemporaryDirectory() as name:
    work = Path(name)
    shutil.copytree(
        ROOT, work / "source", ignore=shutil.ignore_patterns(".*", "build", "outputs", "runs", "*.egg-info")
    )
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", *(sys.argv[1:] or ["./source"])],
        cwd=work,
        check=True,
    )
    shutil.rmtree(work / "source")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], cwd=work, check=True)
    install = [sys.executable, "-m", "pip", "--python", work / "env/bin/python", "install", "--quiet"]
    subprocess.run([*install, "--no-deps", *work.glob("*.whl")], check=True)
    # The dependencies are borrowed. The checkout's own link is not, since .pth files do not nest.
    (next(work.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    (work / "what_if.yaml").write_text("{game: fpsb, scenarios: {today: {}}}")
    bids = [f"{row // 3},{row * 0.618 % 1 + 1}\n" for row in range(300)]  # made up
    (work / "bids.csv").write_text("".join(["auction,bid\n", *bids]))
    for line in (
        "list",
        "-sc install=bash",
        "estimate bids=bids.csv auction=auction bid=bid plot=false",
        "optimize game=fpsb over=game.mechanism.reserve plot=false",
        "run game=llg_nvcg learner=soda_entropic out=demo",
        "verify demo",
        "compare scenarios=what_if.yaml out=study plot=false hydra/launcher=basic",
        "reproduce common_value",
        "reproduce check common_value",
    ):
        subprocess.run(
            [work / "env/bin/soda", *line.split()], cwd=work, check=True, stdout=subprocess.DEVNULL
        )
    assert (work / "demo/strategy.png").exists() and (work / "results/tables/common_value.csv").exists()
print("The wheel installs and runs outside the checkout.")
