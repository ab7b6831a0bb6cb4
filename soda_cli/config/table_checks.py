"""Signs that a table would be misread: swallowed rows, totals among the data, a bad first row."""

import re
from collections.abc import Sequence
from pathlib import Path

from soda_cli.config.numbers import is_number
from soda_cli.errors import InputError, shown

_TOTAL = re.compile(
    r"(sub-? ?totals?|grand total|zwischensumme|sous-total|gesamtsumme)\b"
    r"|(totals?|sum|summe|gesamt|average|mean|mittelwert)\W*$",
    re.IGNORECASE,
)
_MAYBE_TOTAL = re.compile(r"\b(totals?|sum|summe|gesamt|ergebnis)\b", re.IGNORECASE)
_MISSING = re.compile(r"#.*|n\.?/?a\.?|nan|null|none|tbd|[-?.]+", re.IGNORECASE)


def check_quotes(path: Path, line: int, row: Sequence[str], delimiter: str, width: int) -> None:
    """A cell may span lines, but not lines that look like rows. `line` is the row's last."""
    for cell in row:
        _, *others = cell.strip().split("\n")
        if any(
            text.count(delimiter) >= width - 1 and any(map(is_number, text.split(delimiter)))
            for text in others
        ):
            first = line - "".join(row).rstrip("\n").count("\n")
            raise InputError(
                f"{path}, line {first}: a quote opens here and swallows the next rows. Close or remove it."
            )


def may_hold_totals(text: str) -> bool:
    return bool(re.search("total|sum|gesamt|average|mean|mittelwert|ergebnis", text.lower()))


def total_label(cells: Sequence[str], values: Sequence[float]) -> tuple[int, str] | None:
    """The first row that sums up others, and its label. `cells` are the rows, joined by tabs.

    A name such as Total Energies counts only if its number is the sum of the rows just above it.
    """
    for row in (row for row, text in enumerate(cells) if may_hold_totals(text)):
        for label in map(str.strip, cells[row].split("\t")):
            if _TOTAL.match(label) or (_MAYBE_TOTAL.search(label) and ends_a_sum(values, row)):
                return row, label
    return None


def ends_a_sum(values: Sequence[float], row: int) -> bool:
    total = 0.0
    for count, value in enumerate(reversed(values[max(row - 10_000, 0) : row])):
        total += value
        if count and abs(total - values[row]) <= 1e-6 * abs(total):
            return True
    return False


def check_header(path: Path, above: Sequence[tuple[int, list[str]]]) -> None:
    """`above` are the rows before the first number.

    The last is taken for the header, but may be a bad row.
    """
    (line, cells), earlier = above[-1], above[:-1]
    names = [cell.strip() for cell in cells if cell.strip()]
    botched = [
        name for name in names if _MISSING.fullmatch(name) or 2 * sum(map(str.isdigit, name)) > len(name)
    ]
    if earlier and earlier[-1][0] == line - 1 and "value" not in map(str.lower, names):
        before = earlier[-1][1]
        full = len(before) == len(cells) and all(map(str.strip, before))
        if full and (len(cells) > 1 or " " not in before[0].strip()):
            botched = botched or [cells[-1].strip()]
    if botched:
        raise InputError(
            f"{path}, line {line}: {shown(botched[0])} is not a number. Correct it or delete the row; "
            "if it is the column's name, set `column` to it."
        )
