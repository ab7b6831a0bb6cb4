"""The one reader of users' CSV files, for values and for strategies."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from soda_cli.arrays import Array
from soda_cli.config.numbers import is_number, parse_numbers
from soda_cli.config.text import decode, normal_name
from soda_cli.errors import InputError, shown

MAX_MB = 200
MAX_ROWS = 10_000_000

_DELIMITERS = "\t;|,"
_TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt", "average", "mean"}
_HEAD = 100
"""The header must stand within this many rows that are not empty."""


@dataclass(frozen=True)
class Table:
    """Some columns of a file, as text, with the line on which each row stands."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    commas_split: bool

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def numbers(self, names: Sequence[str], decimal: str | None, may_be_empty: Sequence[str] = ()) -> Array:
        """[column, row], with NaN for an allowed empty cell.

        Columns share a decimal mark, so are read together.
        """
        cells = [cell for name in names for cell in self.columns[name]]
        empty = [
            index * len(self.lines) + row
            for index, name in enumerate(names)
            if name in may_be_empty
            for row, cell in enumerate(self.columns[name])
            if not cell
        ]
        for index in empty:
            cells[index] = "0"
        values = parse_numbers(
            cells, lambda index: self.place(index % len(self.lines)), decimal, self.commas_split
        )
        values[empty] = float("nan")
        return values.reshape(len(names), -1)


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip() and not (row[0].startswith("# ") and not any(row[1:])):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes.") from None


def _width(row: list[str]) -> int:
    return max(index for index, cell in enumerate(row) if cell.strip()) + 1


def _find_header(text: str, path: Path, wanted: Sequence[str]) -> tuple[str, int, list[str]] | None:
    """The delimiter, the header's line and its names. A title may repeat a name, so the last match counts."""
    matches = []
    for delimiter in _DELIMITERS:
        found = None
        for line, row in islice(_rows(text[:1_000_000], delimiter, path), _HEAD):
            names = [normal_name(cell) for cell in row]
            if set(wanted) <= set(names):
                found = (delimiter, line, names)
            elif found and any(map(is_number, row)):
                break
        matches += [found] if found else []
    return max(matches, key=lambda match: len(match[2]), default=None)


def _head_names(text: str, path: Path) -> tuple[int, list[str]]:
    """The line and the cells of the last row above the first number; (0, []) if the file starts with one."""
    head = text[:1_000_000]
    delimiter = next((mark for mark in _DELIMITERS[:3] if mark in head), ",")
    found: tuple[int, list[str]] = (0, [])
    for line, row in islice(_rows(head, delimiter, path), _HEAD):
        if any(map(is_number, row)):
            break
        found = (line, [normal_name(cell) for cell in row if cell.strip()])
    return found


def read_table(data: bytes, path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """The named columns. Names match whatever their letter case and spacing."""
    text = decode(data, path)
    header = _find_header(text, path, required)
    if header is None:
        names = _head_names(text, path)[1]
        if not names:
            raise InputError(f"{path} has no header. Add a first row with: {', '.join(required)}.")
        missing = next((name for name in required if name not in names), required[0])
        nearest = "".join(f" Did you mean '{name}'?" for name in get_close_matches(missing, names, n=1))
        raise InputError(
            f"{path} has no column {shown(missing)}; it has {', '.join(name[:40] for name in names[:30])}."
            f"{nearest or ' Add it, or correct the name.'}"
        )
    return _read_body(text, path, *header, [*required, *optional])


def read_column(data: bytes, path: Path, name: str | None, decimal: str | None) -> Array:
    """One column of numbers. Without a name: `value`, or the only column, which needs no header."""
    if name is None:
        text = decode(data, path)
        line, names = _head_names(text, path)
        if not line:
            return _read_body(text, path, ";", 0, ["value"], ["value"]).numbers(["value"], decimal)[0]
        if len(names) > 1 and "value" not in names:
            raise InputError(f"{path} has several columns. Set `column` to one of: {', '.join(names[:30])}.")
        name = names[0] if len(names) == 1 else "value"
    return read_table(data, path, [normal_name(name)]).numbers([normal_name(name)], decimal)[0]


def _read_body(
    text: str, path: Path, delimiter: str, header: int, names: list[str], wanted: Sequence[str]
) -> Table:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a sample of them.")
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {header}: column {shown(name)} stands twice. Rename one.")
    width = _width(names)
    picks = [(names.index(name), list[str]()) for name in wanted if name in names]
    lines = []
    for line, row in _rows(text, delimiter, path):
        if line <= header:
            continue
        if len(row) > width and "".join(row[width:]).strip():
            hint = "Put numbers with commas in quotes" if delimiter == "," else "Correct the row"
            raise InputError(
                f"{path}, line {line}: the row has more cells than the header's {width}. {hint}."
            )
        lines.append(line)
        last = row
        for position, cells in picks:
            cells.append(row[position].strip() if position < len(row) else "")
    if not lines:
        raise InputError(f"{path} has no rows of data. Add some under the header.")
    if "role" not in wanted and (
        label := _TOTALS.intersection(normal_name(cell).rstrip(":") for cell in last)
    ):
        raise InputError(f"{path}, line {lines[-1]}: this row is a {label.pop()}, not a value. Delete it.")
    plain = delimiter == "," or (len(names) == 1 and not re.search(r"\d,\d", text))
    return Table(path, {names[position]: cells for position, cells in picks}, lines, plain)
