"""The command line of the benchmarks that draw random games."""

import argparse
import secrets
from pathlib import Path


def seeded_arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--first-seed", type=int, default=1000 + secrets.randbelow(10**9), help="default: a fresh one"
    )
    return parser.parse_args()
