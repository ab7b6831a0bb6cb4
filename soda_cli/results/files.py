"""Writing files atomically, and CSV in which users' text stays text."""

import csv
import io
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import chain, count
from pathlib import Path
from typing import Any

from soda_cli.errors import InputError

Rows = Sequence[Mapping[str, Any]]


def as_text(words: str) -> str:
    """Marks what a spreadsheet would run as a formula."""
    return "'" + words if words.lstrip()[:1] in tuple("=+-@") else words


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float.__repr__(value) if value == value else ""
    if isinstance(value, bool):
        return str(value).lower()
    return as_text(value) if isinstance(value, str) else value


def _cells(column: list[Any]) -> Iterable[Any]:
    """Long columns repeat their values, and writing out a float is slow."""
    if len(column) < 100 or set(map(type, column)) not in ({float}, {str}):
        return map(_cell, column)
    return map({value: _cell(value) for value in set(column)}.__getitem__, column)


def csv_bytes(rows: Rows) -> bytes:
    columns = list(dict.fromkeys(chain.from_iterable(rows)))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(_cells([row.get(column) for row in rows]) for column in columns), strict=True))
    return text.getvalue().encode()


def read_rows(path: Path) -> list[dict[str, Any]]:
    """The rows of a CSV that `csv_bytes` wrote, with numbers, booleans and NaN restored."""
    with path.open(encoding="utf-8", newline="") as file:
        return [
            {column: _value(column, cell) for column, cell in row.items()} for row in csv.DictReader(file)
        ]


def _value(column: str, cell: str) -> Any:
    if column in ("game", "role", "learner", "method", "component", "scenario"):
        return cell[1:] if _cell(cell[1:]) == cell else cell
    if cell in ("", "true", "false"):
        return math.nan if cell == "" else cell == "true"
    try:
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    except ValueError:
        return cell


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Commands take turns in a folder, where the file system can lock."""
    handle = None
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)


def write_files(
    folder: Path, files: Mapping[str, bytes], claims: Sequence[str] = (), overwrite: bool = True
) -> None:
    """Writes all files or none, in order. No file is ever seen half written.

    `claims` are all the names that belong together. Unless `overwrite`, none may exist; those that are not
    among the files are removed.
    """

    def temporary(target: Path) -> Path:
        return target.with_name(f".{secrets.token_hex(4)}.partial")

    staged: dict[Path, Path] = {}
    replaced: dict[Path, Path | None] = {}
    try:
        for name, content in files.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = temporary(target)
            staged[target].write_bytes(content)
        with _locked(folder):
            if not overwrite:
                require_free(folder, claims, overwrite)
            try:
                # The last file marks a set as whole, so it is the first to go.
                for target in [*list(staged)[::-1], *(folder / name for name in claims if name not in files)]:
                    aside = temporary(target) if target.is_file() and len(staged) + len(claims) > 1 else None
                    if aside:
                        os.replace(target, aside)
                    replaced[target] = aside
                for target, written in staged.items():
                    os.replace(written, target)
            except BaseException:
                _restore(replaced, staged)
                raise
        for aside in filter(None, replaced.values()):
            aside.unlink()
    finally:
        for written in staged.values():
            written.unlink(missing_ok=True)


def _restore(replaced: Mapping[Path, Path | None], staged: Mapping[Path, Path]) -> None:
    """An old file that cannot be put back stays under its temporary name."""
    for target, aside in reversed(list(replaced.items())):
        with suppress(OSError):
            if target in staged and not staged[target].exists():
                target.unlink()
            if aside:
                os.rename(aside, target)


def require_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuses a folder that cannot be written, or in which any of `names` would be replaced unasked."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        taken = [name for name in names if (folder / name).exists()]
    except (OSError, ValueError) as error:
        raise InputError(f"out={folder} is not a usable path ({error}). Choose another.") from None
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write to out={folder}: {existing} is not a writable folder. Choose another."
        )
    if taken and not overwrite:
        raise InputError(f"{folder} already holds {taken[0]}. Choose another out, or add overwrite=true.")


def safe_name(text: str, length: int = 80) -> str:
    return "".join(c if c.isascii() and (c.isalnum() or c in "._-=,") else "_" for c in text)[:length].lstrip(
        ".-="
    )


def new_folder(label: str) -> Path:
    """A folder under outputs/ that nobody else gets, even within the same second."""
    stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{safe_name(label, 40)}"
    require_free(Path("outputs"), (), False)
    for number in count(1):
        folder = Path("outputs", stem if number == 1 else f"{stem}_{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder
