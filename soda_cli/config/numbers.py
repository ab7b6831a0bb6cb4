"""Numbers as spreadsheets write them: decimal commas, thousands separators and currency signs."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from soda_cli.arrays import Array
from soda_cli.errors import InputError, shown
from soda_cli.model.parts import LARGEST_NUMBER

_TIDY = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"})
_CURRENCY = "$€£¥ "


def _form(mark: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{separators}]\d{{2}})*[{separators}]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_FORMS = {"point": _form(".", ", '"), "comma": _form(",", ". '")}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip(_CURRENCY).lstrip("'")


def is_number(cell: str) -> bool:
    return any(form.fullmatch(_tidy(cell)) for form in _FORMS.values())


def parse_numbers(
    cells: Sequence[str], place: Callable[[int], str], decimal: str | None, commas_split: bool
) -> Array:
    """All cells must follow one convention. If two fit and disagree, as for 1,234, the file is refused.

    Where commas separate the columns, a point is taken as the decimal mark unless a cell shows otherwise.
    """
    values = None
    if decimal == "point" or (decimal is None and commas_split):
        with suppress(ValueError):
            values = None if "_" in "".join(cells) else np.array(cells, dtype=float)
    if values is None:
        cells = [_tidy(cell) for cell in cells]
        plain = _PLAIN[_convention(cells, place, decimal)]
        values = np.array([cell.translate(plain) for cell in cells], dtype=float)
    for index in np.flatnonzero(~(np.abs(values) <= LARGEST_NUMBER))[:1]:
        raise InputError(
            f"{place(index)}: {shown(cells[index])} is not a finite number under 1e15. Correct it."
        )
    return values


def _convention(cells: Sequence[str], place: Callable[[int], str], decimal: str | None) -> str:
    misfits = {
        name: next((index for index, cell in enumerate(cells) if not form.fullmatch(cell)), None)
        for name, form in _FORMS.items()
        if decimal in (None, name)
    }
    fitting = [name for name, misfit in misfits.items() if misfit is None]
    if not fitting:
        index = max(misfit or 0 for misfit in misfits.values())
        if not cells[index]:
            raise InputError(f"{place(index)}: the cell is empty. Fill it in or delete the row.")
        cause = "has another decimal mark than the rest" if is_number(cells[index]) else "is not a number"
        raise InputError(f"{place(index)}: {shown(cells[index])} {cause}. Correct it or delete the row.")
    marked = next((index for index, cell in enumerate(cells) if "," in cell or "." in cell), None)
    if len(fitting) == 2 and marked is not None:
        raise InputError(
            f"{place(marked)}: the mark in {shown(cells[marked])} is ambiguous: it could be a decimal mark "
            "or a thousands separator. Set `decimal` to point or comma."
        )
    return fitting[0]
