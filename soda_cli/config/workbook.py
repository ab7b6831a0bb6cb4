"""A sheet of an .xlsx workbook as tab-separated text, so that one reader serves all tables.

Line n of the text is row n of the sheet.
"""

import io
import re
import warnings
import zipfile
from datetime import date, time
from itertools import repeat
from pathlib import Path
from typing import Any

from soda_cli.config.text import normal_name
from soda_cli.errors import InputError, unknown

MAX_UNPACKED_MB = 400
UNSTORED = "#FORMULA!"
"""Stands for a formula whose value the file does not hold."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return "" if formula is None else UNSTORED
    if isinstance(value, float):  # a fourth decimal keeps 1.125 from looking like a thousands point
        text = repr(int(value) if value.is_integer() and abs(value) < 1e15 else value)
        return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    if isinstance(value, date | time):
        return value.isoformat()
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _has_formulas(data: bytes, path: Path) -> bool:
    """Also refuses a file that is too large once it is unpacked."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_MB * 10**6:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED_MB} MB. Save the sheet as CSV."
            )
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)


def _rows(data: bytes, path: Path, sheet: str | None, stored: bool) -> tuple[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=stored, keep_links=False)
    sheets = {normal_name(own.title): own for own in book.worksheets}
    for own in sheets.values():
        own.reset_dimensions()  # some programs write wrong ones
    if sheet is not None and normal_name(sheet) not in sheets:
        raise unknown("sheet", sheet, [own.title for own in sheets.values()], str(path))
    if sheet is not None:
        chosen = [sheets[normal_name(sheet)]]
    else:
        visible = [own for own in sheets.values() if own.sheet_state == "visible"]
        chosen = (
            [own for own in visible if _holds_numbers(own)] or visible[:1] if len(visible) > 1 else visible
        )
    if len(chosen) != 1:
        raise InputError(
            f"{path} has several sheets with numbers. Set `sheet` to one of: "
            f"{', '.join(own.title for own in chosen[:30])}."
        )
    return chosen[0].title, chosen[0].iter_rows(values_only=True)


def _holds_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, values_only=True)
    return sum(any(type(value) in (int, float) for value in row) for row in rows) > 1


def sheet_text(data: bytes, path: Path, sheet: str | None, limit: int) -> str:
    """Without a name: the one visible sheet that holds numbers. `limit` is on the text's length."""
    lines, size = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            formulas = _has_formulas(data, path)
            title, rows = _rows(data, path, sheet, stored=True)
            for row, written in zip(
                rows, _rows(data, path, title, stored=False)[1] if formulas else repeat(None), strict=False
            ):
                lines.append("\t".join(map(_text, row, written or repeat(None))).rstrip("\t"))
                size += len(row) + len(lines[-1]) + 1
                if size > limit:
                    raise InputError(
                        f"{path}: the sheet is larger than the limit of {limit // 10**6} MB as text. "
                        "Use a part of it."
                    )
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways, deep inside the library
        raise InputError(
            f"{path} is not a readable .xlsx workbook. Save it as CSV, or as .xlsx again."
        ) from None
    return "\n".join(lines)
