"""The text of a case file, however an editor saved it, and the TOML in it."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from firedrake_pf.core.errors import InputError

_LARGEST = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_HINTS = (
    (r"[“”‘’]", "Use straight quotes."),
    (r'"[^"]*\\', "Write paths with /, or in single quotes."),
    (r"[−–]\s*\d", "Use a plain - as the minus sign."),
    (r"=\s*-?\d+,\d", "Use a point as the decimal mark."),
    (r"(?<![\w.\"])\.\d|\d\.(?![\d\"a-df-z])", "Put a digit on each side of a decimal point."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\W\d]", 'Put words in "quotes".'),
    (r"^\s*\[(boundary|crack|material)\]", "Use [[double brackets]] for a table that repeats."),
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path of the case file.") from None
    if len(data) > _LARGEST:
        raise InputError("it is too large for a case file. Name the mesh inside a .toml file.")
    text = data.decode(_encoding(data), errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")
    return unicodedata.normalize("NFC", text)


def parse(text: str) -> dict[str, Any]:
    # Text pasted from a web page is often spaced with no-break spaces; quoted ones are meant.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text)) from None
    except (RecursionError, ValueError):
        raise InputError("it nests too deeply or holds an endless number. Correct it.") from None
    # Comments may be in any code page, but which one a name is in could only be guessed.
    if name := next((part for part in repr(tables).split("'") if _UNREADABLE in part), None):
        raise InputError(f"the text {name!r} is in an unknown encoding. Save the file as UTF-8.")
    return tables


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1::2].count(0) > len(data) / 4:
        return "utf-16-le"
    return "utf-16-be" if data[::2].count(0) > len(data) / 4 else "utf-8"


def _explain(error: str, text: str) -> str:
    place = re.search(r"line (\d+)", error)
    lines = text.rstrip("\n").split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    setting = line.split("#")[0]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, setting)), "Correct it.")
    if "overwrite" in error:
        hint = "Give each key once."
    return f"it is not valid TOML: {error}, in {line[:80]!r}. {hint}"
