"""Reading a user's file as text, however it was saved. Every reader goes through here."""

import codecs
import re
from pathlib import Path
from unicodedata import normalize

from soda_cli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if not path.is_file():
            cause = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}. Check the path.")
        if path.stat().st_size > limit_mb * 10**6:
            raise InputError(f"{path} is larger than the limit of {limit_mb} MB. Use a smaller file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None


def decode(data: bytes, path: Path) -> str:
    """Text with \\n line ends: by the byte-order mark, else UTF-16 by its zero bytes, UTF-8, or cp1252."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path} is an old or locked workbook, or an archive; not text. Save it as CSV or .xlsx."
        )
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
            # Pasted from a page or a chat, with its code fence. Lines keep their numbers.
            return (
                re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
                if text.lstrip(" \n").startswith("```")
                else text
            )
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def normal_name(name: object) -> str:
    """A key, column or choice, without its letter case and stray spaces."""
    return "_".join(normalize("NFKC", str(name)).casefold().replace("-", " ").split())
