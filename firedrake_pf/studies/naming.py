"""Values as text: for people, for tables, and as the name of a run's folder."""

import csv
import io
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

_LONGEST_NAME = 100


def spelt(value: Any) -> str:
    """As `--set` takes it. 50.0 and 50 are the same."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list):
        return f"[{', '.join(map(spelt, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {spelt(value)}" for name, value in values.items())


def folder_name(values: Mapping[str, Any]) -> str:
    """It follows from the values alone, so a study that resumes with more finds its runs."""
    whole = ",".join(f"{name}={spelt(values[name])}" for name in sorted(values))
    safe = re.sub(r"^\W|[^\w.,=+-]", "_", whole, flags=re.ASCII)[:_LONGEST_NAME]
    return safe if safe == whole else f"{safe}-{zlib.crc32(ascii(whole).encode()):08x}"


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: v if isinstance(v, float) else spelt(v) for k, v in row.items()})
    return text.getvalue()
